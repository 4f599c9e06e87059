//! The admin API, under `/admin/v1`: what the console does, for programs. It acts only within the caller's account.

mod api_keys;
mod applications;
mod audit;
pub(super) mod error;
pub(super) mod input;
mod installations;
mod trusts;
mod usage;
pub(super) mod users;

use axum::{
    extract::FromRequestParts,
    http::request::Parts,
    middleware::map_response,
    response::{IntoResponse, Response},
    routing::put,
};
use utoipa_axum::{router::OpenApiRouter, routes};

use self::error::ApiError;
use super::cors;
use crate::{
    context::Context,
    guard::{Caller, GuardLayer},
    manage::{Error, Manager},
    model::Refusal,
};

pub fn routes() -> OpenApiRouter {
    let (router, description) = OpenApiRouter::new()
        .nest("/admin/v1", application_routes().merge(account_routes()))
        .routes(routes!(users::list, users::create))
        .routes(routes!(users::show, users::update, users::delete))
        .route("/admin/v1/users/{id}", put(users::update))
        .routes(routes!(users::reset_password))
        .routes(routes!(usage::show))
        .routes(routes!(audit::list))
        .routes(routes!(audit::export))
        .route_layer(GuardLayer::new())
        .route_layer(map_response(error::render))
        .split_for_parts();
    OpenApiRouter::with_openapi(description).merge(cors::for_allowed_origins(router).into())
}

/// The operator API has these too, for each account and for the shared applications.
pub(super) fn application_routes() -> OpenApiRouter {
    OpenApiRouter::new()
        .routes(routes!(applications::list, applications::create))
        .routes(routes!(applications::show, applications::update, applications::delete))
        .route("/applications/{client_id}", put(applications::update))
        .routes(routes!(applications::regenerate_secret))
        .routes(routes!(applications::end_overlap))
        .routes(routes!(applications::revoke_tokens))
        .routes(routes!(trusts::list, trusts::add))
        .routes(routes!(trusts::show, trusts::remove))
}

/// The operator API has these too, for each account.
pub(super) fn account_routes() -> OpenApiRouter {
    OpenApiRouter::new()
        .routes(routes!(installations::list))
        .routes(routes!(installations::show))
        .routes(routes!(installations::allow))
        .routes(routes!(installations::block))
        .routes(routes!(api_keys::list, api_keys::create))
        .routes(routes!(api_keys::show, api_keys::revoke))
}

/// A request by an administrator, or one for which the operator API has made a [`Manager`]. Every handler
/// takes it first, so nobody else learns even that their input is bad.
struct Admin(Context, Manager);

impl<S: Send + Sync> FromRequestParts<S> for Admin {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Response> {
        let cx = Context::from_request_parts(parts, state).await.map_err(IntoResponse::into_response)?;
        let manager = match (parts.extensions.remove::<Manager>(), parts.extensions.get::<Caller>()) {
            (Some(operator), _) => Ok(operator),
            (None, Some(caller)) => Manager::caller(&cx, caller).await,
            (None, None) => Err(Error::Forbidden(Refusal::AdministratorRequired.to_string())),
        };
        manager.map(|manager| Self(cx, manager)).map_err(|error| ApiError::from(error).into_response())
    }
}
