//! The admin API, under `/admin/v1`: what the console does, for programs. It acts only within the caller's account.

mod applications;
mod audit;
pub(super) mod error;
pub(super) mod input;
mod usage;
pub(super) mod users;

use axum::{
    Router,
    extract::FromRequestParts,
    http::request::Parts,
    middleware::map_response,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use utoipa::OpenApi;

use self::error::ApiError;
use crate::{
    context::Context,
    guard::{Caller, GuardLayer},
    manage::{Error, Manager},
    model::Refusal,
};

pub fn routes() -> Router {
    let application =
        get(applications::show).patch(applications::update).put(applications::update).delete(applications::delete);
    Router::new()
        .route("/admin/v1/applications", get(applications::list).post(applications::create))
        .route("/admin/v1/applications/{client_id}", application)
        .route("/admin/v1/applications/{client_id}/regenerate-secret", post(applications::regenerate_secret))
        .route("/admin/v1/applications/{client_id}/end-overlap", post(applications::end_overlap))
        .route("/admin/v1/applications/{client_id}/revoke-tokens", post(applications::revoke_tokens))
        .route("/admin/v1/users", get(users::list).post(users::create))
        .route("/admin/v1/users/{id}", get(users::show).patch(users::update).put(users::update).delete(users::delete))
        .route("/admin/v1/users/{id}/reset-password", post(users::reset_password))
        .route("/admin/v1/usage", get(usage::show))
        .route("/admin/v1/audit", get(audit::list))
        .route("/admin/v1/audit/export", get(audit::export))
        .route_layer(GuardLayer::new())
        .route_layer(map_response(error::render))
}

#[derive(OpenApi)]
#[openapi(
    paths(
        applications::list,
        applications::create,
        applications::show,
        applications::update,
        applications::delete,
        applications::regenerate_secret,
        applications::end_overlap,
        applications::revoke_tokens,
        users::list,
        users::create,
        users::show,
        users::update,
        users::delete,
        users::reset_password,
        usage::show,
        audit::list,
        audit::export,
    ),
    components(schemas(error::ApiError))
)]
pub struct Api;

/// A request by an administrator. Every handler takes it first, so nobody else learns even that their input is bad.
struct Admin(Context, Manager);

impl<S: Send + Sync> FromRequestParts<S> for Admin {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Response> {
        let cx = Context::from_request_parts(parts, state).await.map_err(IntoResponse::into_response)?;
        let manager = match parts.extensions.get::<Caller>() {
            Some(caller) => Manager::caller(&cx, caller).await,
            None => Err(Error::Forbidden(Refusal::AdministratorRequired.to_string())),
        };
        manager.map(|manager| Self(cx, manager)).map_err(|error| ApiError::from(error).into_response())
    }
}
