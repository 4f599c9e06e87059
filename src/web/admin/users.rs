//! `/admin/v1/users`

use std::collections::BTreeMap;

use axum::{Json, http::StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{
    Admin,
    error::ApiResult,
    input::{Body, Ids, Query, clearable, parse, parse_scopes},
};
use crate::{
    context::Context,
    manage::{
        Manager, links,
        mail::{self, Cause},
        users::{self, ProfileChange},
    },
    model::{self, AttributeChange, Paging, UserId},
    view::User,
    web::Site,
};

/// List the users, in the order of their emails
#[utoipa::path(get, path = "/admin/v1/users", operation_id = "listUsers", tag = "Users",
    params(("email" = Option<String>, Query, description = "Only those whose email starts with this"), Paging),
    responses((status = 200, description = "One page", body = UserPage)))]
pub(super) async fn list(Admin(cx, manager): Admin, query: Query) -> ApiResult<Json<UserPage>> {
    page(&cx, &manager, &query).await
}

pub async fn page(cx: &Context, manager: &Manager, query: &Query) -> ApiResult<Json<UserPage>> {
    let page = users::list(cx, manager, &query.text("email")?.unwrap_or_default(), &query.paging()?).await?;
    let data = page.items.into_iter().map(User::from).collect();
    Ok(Json(UserPage { data, next_cursor: page.next.map(|cursor| cursor.to_string()) }))
}

/// Invite a user
///
/// `email` is required. The caller's scopes must cover the user's ceiling or, if there is none, every scope.
#[utoipa::path(post, path = "/admin/v1/users", operation_id = "createUser", tag = "Users", request_body = UserFields,
    responses((status = 201, description = "The user; for an admin user's token, with a link", body = User)))]
pub(super) async fn create(
    Admin(cx, manager): Admin,
    site: Site,
    Body(fields): Body<UserFields>,
) -> ApiResult<(StatusCode, Json<User>)> {
    invite(&cx, &manager, &site, &fields.parse()?).await
}

pub async fn invite(
    cx: &Context,
    manager: &Manager,
    site: &Site,
    profile: &ProfileChange,
) -> ApiResult<(StatusCode, Json<User>)> {
    let user = match users::create(cx, manager, profile).await? {
        (user, Some(token)) => with_link(cx, manager, Cause::Invitation, (user, site.link(&token))).await,
        (user, None) => user.into(),
    };
    Ok((StatusCode::CREATED, Json(user)))
}

pub async fn reset(cx: &Context, manager: &Manager, site: &Site, id: &UserId) -> ApiResult<Json<User>> {
    let (user, token) = links::reset_password(cx, manager, id).await?;
    Ok(Json(with_link(cx, manager, Cause::Reset, (user, site.link(&token))).await))
}

async fn with_link(cx: &Context, manager: &Manager, cause: Cause, (user, url): (model::User, String)) -> User {
    let mailed = mail::send_link(cx, manager, cause, (&user, &url)).await;
    User::with_link(user, Some((url, &mailed)))
}

/// Show a user
#[utoipa::path(get, path = "/admin/v1/users/{id}", operation_id = "showUser", tag = "Users",
    params(("id" = String, Path)), responses((status = 200, description = "The user", body = User)))]
pub(super) async fn show(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<Json<User>> {
    Ok(Json(users::show(&cx, &manager, &ids.get("id")?).await?.into()))
}

/// Change, disable or enable a user
///
/// Only the fields that are sent change. The caller's scopes must cover the user's, before and after.
#[utoipa::path(patch, path = "/admin/v1/users/{id}", operation_id = "updateUser", tag = "Users",
    params(("id" = String, Path)), request_body = UserFields,
    responses((status = 200, description = "The user", body = User)))]
pub(super) async fn update(
    Admin(cx, manager): Admin,
    ids: Ids,
    Body(fields): Body<UserFields>,
) -> ApiResult<Json<User>> {
    Ok(Json(users::update(&cx, &manager, &ids.get("id")?, &fields.parse()?).await?.into()))
}

/// Delete a user
///
/// The caller's scopes must cover the user's.
#[utoipa::path(delete, path = "/admin/v1/users/{id}", operation_id = "deleteUser", tag = "Users",
    params(("id" = String, Path)), responses((status = 204, description = "Deleted")))]
pub(super) async fn delete(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<StatusCode> {
    users::delete(&cx, &manager, &ids.get("id")?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Reset a user's password
///
/// Their password, sign-ins, grants and API keys end at once. It needs an admin user's token, whose scopes cover the
/// user's.
#[utoipa::path(post, path = "/admin/v1/users/{id}/reset-password", operation_id = "resetPassword", tag = "Users",
    params(("id" = String, Path)), responses((status = 200, description = "The user, with a link", body = User)))]
pub(super) async fn reset_password(Admin(cx, manager): Admin, site: Site, ids: Ids) -> ApiResult<Json<User>> {
    reset(&cx, &manager, &site, &ids.get("id")?).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UserFields {
    #[schema(example = "ann@example.com")]
    pub email: Option<String>,
    /// Stand for an address that a machine token set, so that mail and single sign-on may go by it. No machine token can.
    confirm_email: Option<bool>,
    /// `admin` or, by default, `developer`.
    #[schema(example = "developer")]
    role: Option<String>,
    /// The ceiling: the most that any token of the user may do. Null, the default, is no ceiling.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<Vec<String>>, min_items = 1, example = json!(["api:read"]))]
    scopes: Option<Option<Vec<String>>>,
    disabled: Option<bool>,
    /// What backends get with each call. A null value removes its key. Only the operator may set these.
    attributes: Option<BTreeMap<String, Option<String>>>,
    /// The operator's own id for the user. Only the operator API may set it.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>)]
    external_id: Option<Option<String>>,
}

impl UserFields {
    pub fn parse(self) -> ApiResult<ProfileChange> {
        Ok(ProfileChange {
            email: parse("email", self.email)?,
            role: parse("role", self.role)?,
            ceiling: self.scopes.map(parse_scopes).transpose()?,
            external_id: self.external_id.map(|id| parse("external_id", id)).transpose()?,
            attributes: AttributeChange(self.attributes.unwrap_or_default()),
            disabled: self.disabled,
            confirm_email: self.confirm_email == Some(true),
            ..ProfileChange::default()
        })
    }
}

#[derive(Serialize, ToSchema)]
pub struct UserPage {
    data: Vec<User>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}
