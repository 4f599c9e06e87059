//! `/installations`, in the admin API and in the operator API.

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use super::{
    Admin,
    error::ApiResult,
    input::{Ids, Query},
};
use crate::{manage::installations, model::Paging, view::Installation};

/// List the shared applications that are allowed, pending or blocked, in the order of their ids
///
/// Unverified programs on users' devices come last. In the routes below, `client_id` may also be an installation's `id`.
#[utoipa::path(get, path = "/installations", operation_id = "listInstallations", tag = "Installations",
    params(Paging), responses((status = 200, description = "One page", body = InstallationPage)))]
pub async fn list(Admin(cx, manager): Admin, query: Query) -> ApiResult<Json<InstallationPage>> {
    let page = installations::list(&cx, &manager, &query.paging()?).await?;
    let data = page.items.into_iter().map(Installation::from).collect();
    Ok(Json(InstallationPage { data, next_cursor: page.next.map(|cursor| cursor.to_string()) }))
}

/// Show an installation
#[utoipa::path(get, path = "/installations/{client_id}", operation_id = "showInstallation",
    tag = "Installations", params(("client_id" = String, Path)),
    responses((status = 200, description = "The installation", body = Installation)))]
pub async fn show(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<Json<Installation>> {
    Ok(Json(installations::show(&cx, &manager, &ids.get("client_id")?).await?.into()))
}

/// Let the account's users authorize a shared application
///
/// No user need have asked yet. The caller's scopes must cover the application's.
#[utoipa::path(post, path = "/installations/{client_id}/allow", operation_id = "allowInstallation",
    tag = "Installations", params(("client_id" = String, Path)),
    responses((status = 200, description = "The installation", body = Installation)))]
pub async fn allow(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<Json<Installation>> {
    Ok(Json(installations::allow(&cx, &manager, &ids.get("client_id")?).await?.into()))
}

/// Block a shared application, and end its tokens in this account for good
#[utoipa::path(post, path = "/installations/{client_id}/block", operation_id = "blockInstallation",
    tag = "Installations", params(("client_id" = String, Path)),
    responses((status = 200, description = "The installation", body = Installation)))]
pub async fn block(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<Json<Installation>> {
    Ok(Json(installations::block(&cx, &manager, &ids.get("client_id")?).await?.into()))
}

#[derive(Serialize, ToSchema)]
pub struct InstallationPage {
    data: Vec<Installation>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}
