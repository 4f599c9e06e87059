//! The operator API, under `/operator/v1`: what the command line does, for the product's backend.
//!
//! API Gateway authorizes it by IAM. No token of ours opens it.

mod accounts;
mod applications;
mod blocklist;
mod sso;
mod users;

use axum::{
    extract::FromRequestParts,
    http::request::Parts,
    middleware::map_response,
    response::{IntoResponse, Response},
};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    IamPrincipal,
    admin::error::{self, ApiError},
};
use crate::{
    context::Context,
    manage::{Error, Manager},
    model::AccountId,
};

pub fn routes() -> OpenApiRouter {
    OpenApiRouter::new()
        .routes(routes!(accounts::list, accounts::create))
        .routes(routes!(accounts::show, accounts::update, accounts::delete))
        .routes(routes!(accounts::suspend))
        .routes(routes!(accounts::resume))
        .routes(routes!(sso::show, sso::update, sso::remove))
        .routes(routes!(users::list, users::create))
        .routes(routes!(users::show, users::update, users::delete))
        .routes(routes!(users::disable))
        .routes(routes!(users::enable))
        .routes(routes!(users::reset_password))
        .routes(routes!(users::reset_totp))
        .routes(routes!(users::set_password))
        .routes(routes!(users::transfer))
        .routes(routes!(blocklist::list))
        .routes(routes!(blocklist::add))
        .routes(routes!(blocklist::remove))
        .merge(applications::routes())
        .route_layer(map_response(error::render))
}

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
