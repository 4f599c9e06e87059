//! `/operator/v1/accounts/{account}/users`: users, by the id that the product knows them by.

use axum::{Json, http::StatusCode};

use super::Operator;
use crate::{
    manage::{Error, Field, Manager, users},
    model::{self, Email},
    view::User,
    web::{
        Site,
        admin::{
            error::ApiResult,
            input::{Body, Ids},
            users::UserFields,
        },
    },
};

/// Create a user
///
/// `email` and `external_id` are required. Where passwords are on, the answer has the user's invitation link.
#[utoipa::path(post, path = "/operator/v1/accounts/{account}/users", operation_id = "createAccountUser",
    tag = "Operator", params(("account" = String, Path)), request_body = UserFields,
    responses((status = 201, description = "The user", body = User)))]
pub async fn create(
    operator: Operator,
    site: Site,
    ids: Ids,
    Body(fields): Body<UserFields>,
) -> ApiResult<(StatusCode, Json<User>)> {
    fields.email.as_deref().map(Email::exact).transpose().field("email")?;
    let profile = fields.parse()?;
    if !matches!(profile.external_id, Some(Some(_))) {
        return Err(Error::invalid("external_id", "a user needs an external_id, by which this API names them").into());
    }
    let (user, link) = users::create(&operator.cx, &operator.of(ids.get("account")?), &profile).await?;
    Ok((StatusCode::CREATED, Json(User::with_link(user, link.map(|token| site.link(&token))))))
}

/// Show a user
#[utoipa::path(get, path = "/operator/v1/accounts/{account}/users/{external_id}", operation_id = "showAccountUser",
    tag = "Operator", params(("account" = String, Path), ("external_id" = String, Path)),
    responses((status = 200, description = "The user", body = User)))]
pub async fn show(operator: Operator, ids: Ids) -> ApiResult<Json<User>> {
    Ok(Json(find(&operator, &ids).await?.1.into()))
}

/// Delete a user, even the last administrator
#[utoipa::path(delete, path = "/operator/v1/accounts/{account}/users/{external_id}",
    operation_id = "deleteAccountUser", tag = "Operator",
    params(("account" = String, Path), ("external_id" = String, Path)),
    responses((status = 204, description = "Deleted")))]
pub async fn delete(operator: Operator, ids: Ids) -> ApiResult<StatusCode> {
    let (manager, user) = find(&operator, &ids).await?;
    users::delete(&operator.cx, &manager, &user.id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Refuse a user's tokens and sign-ins until they are enabled
#[utoipa::path(post, path = "/operator/v1/accounts/{account}/users/{external_id}/disable",
    operation_id = "disableAccountUser", tag = "Operator",
    params(("account" = String, Path), ("external_id" = String, Path)),
    responses((status = 200, description = "The user", body = User)))]
pub async fn disable(operator: Operator, ids: Ids) -> ApiResult<Json<User>> {
    set_disabled(&operator, &ids, true).await
}

/// Enable a user, and with them their tokens
#[utoipa::path(post, path = "/operator/v1/accounts/{account}/users/{external_id}/enable",
    operation_id = "enableAccountUser", tag = "Operator",
    params(("account" = String, Path), ("external_id" = String, Path)),
    responses((status = 200, description = "The user", body = User)))]
pub async fn enable(operator: Operator, ids: Ids) -> ApiResult<Json<User>> {
    set_disabled(&operator, &ids, false).await
}

async fn set_disabled(operator: &Operator, ids: &Ids, disabled: bool) -> ApiResult<Json<User>> {
    let (manager, user) = find(operator, ids).await?;
    Ok(Json(users::set_disabled(&operator.cx, &manager, &user.id, disabled).await?.into()))
}

async fn find(operator: &Operator, ids: &Ids) -> ApiResult<(Manager, model::User)> {
    let manager = operator.of(ids.get("account")?);
    let user = users::by_external_id(&operator.cx, &manager, &ids.get("external_id")?).await?;
    Ok((manager, user))
}
