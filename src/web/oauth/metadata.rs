//! `GET /.well-known/oauth-authorization-server`

use axum::response::Response;

use super::json;
use crate::{context::Context, oauth, web::Site};

/// Describe this server (RFC 8414)
#[utoipa::path(
    get, path = "/.well-known/oauth-authorization-server", tag = "OAuth", security(()),
    responses((status = 200, description = "The endpoints, grant types and scopes", body = Object)),
)]
pub async fn metadata(cx: Context, site: Site) -> Response {
    json(oauth::metadata::document(&site.base_url(), &cx.policy))
}
