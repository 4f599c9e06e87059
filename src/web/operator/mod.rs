//! The operator API, under `/operator/v1`: how the product's backend passes on its own sign-ups and removals.
//!
//! API Gateway authorizes it by IAM. No token of ours opens it.

mod accounts;
mod users;

use axum::{
    Router,
    extract::FromRequestParts,
    http::request::Parts,
    middleware::map_response,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use utoipa::OpenApi;

use super::{
    IamPrincipal,
    admin::error::{self, ApiError},
};
use crate::{
    context::Context,
    manage::{Error, Manager},
    model::AccountId,
};

pub fn routes() -> Router {
    Router::new()
        .route("/operator/v1/accounts", get(accounts::list).post(accounts::create))
        .route("/operator/v1/accounts/{account}", get(accounts::show).delete(accounts::delete))
        .route("/operator/v1/accounts/{account}/suspend", post(accounts::suspend))
        .route("/operator/v1/accounts/{account}/resume", post(accounts::resume))
        .route("/operator/v1/accounts/{account}/users", post(users::create))
        .route("/operator/v1/accounts/{account}/users/{external_id}", get(users::show).delete(users::delete))
        .route("/operator/v1/accounts/{account}/users/{external_id}/disable", post(users::disable))
        .route("/operator/v1/accounts/{account}/users/{external_id}/enable", post(users::enable))
        .route_layer(map_response(error::render))
}

#[derive(OpenApi)]
#[openapi(paths(
    accounts::list,
    accounts::create,
    accounts::show,
    accounts::delete,
    accounts::suspend,
    accounts::resume,
    users::create,
    users::show,
    users::delete,
    users::disable,
    users::enable,
))]
pub struct Api;

/// A request that the gateway has authenticated by IAM. If a route ever loses that setting, it refuses everyone.
struct Operator {
    cx: Context,
    principal: String,
}

impl Operator {
    fn of(&self, account: AccountId) -> Manager {
        Manager::operator(account, &self.principal)
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Operator {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Response> {
        let cx = Context::from_request_parts(parts, state).await.map_err(IntoResponse::into_response)?;
        match parts.extensions.get::<IamPrincipal>() {
            Some(IamPrincipal(principal)) => Ok(Self { cx, principal: principal.clone() }),
            None => {
                let message = "the operator API needs a request that is signed with IAM credentials";
                Err(ApiError::from(Error::Forbidden(message.to_owned())).into_response())
            }
        }
    }
}
