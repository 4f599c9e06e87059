//! Routers and pages, named after their URLs. A handler parses, calls one function below, and renders.

mod admin;
mod audit_csv;
pub mod cors;
pub mod fallback;
pub mod oauth;
mod openapi;
mod operator;
pub mod pages;
mod params;
pub mod reply;
mod site;

use axum::Router;

pub use self::site::Site;

pub const MAX_BODY_BYTES: usize = 64 * 1024;

/// The ARN of the caller, on a route that the gateway authorized with IAM.
#[derive(Clone, Debug)]
pub struct IamPrincipal(pub String);

pub fn token() -> Router {
    oauth::token_routes()
}

pub fn introspect() -> Router {
    oauth::introspect_routes()
}

pub fn authorize() -> Router {
    pages::authorize_routes()
}

pub fn console() -> Router {
    pages::console_routes().merge(cors::for_allowed_origins(admin::routes())).merge(openapi::routes())
}

pub fn operator() -> Router {
    operator::routes()
}
