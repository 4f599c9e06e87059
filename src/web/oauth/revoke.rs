//! `POST /oauth/revoke`

use axum::response::Response;
use bytes::Bytes;
use http::{HeaderMap, Uri};
use utoipa::ToSchema;

use super::{OAuthError, credentials, json, parameters, respond};
use crate::{context::Context, oauth, web::Site};

/// Revoke a token (RFC 7009)
#[utoipa::path(
    post, path = "/oauth/revoke", tag = "OAuth", security(("client" = []), ()),
    request_body(content((AboutToken = "application/x-www-form-urlencoded"), (AboutToken = "application/json"))),
    responses(
        (status = 200, description = "The token is revoked, or was not one of this application's", body = Object),
        (status = 400, description = "The request is not valid", body = OAuthError),
        (status = 401, description = "The client is not authenticated", body = OAuthError),
        (status = 413, description = "The body is over 64 KiB", body = OAuthError),
        (status = 503, description = "The token may still work: try again", body = OAuthError),
    ),
)]
pub async fn revoke(cx: Context, site: Site, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let outcome = async {
        let params = parameters(&uri, &headers, body).await?;
        let client = credentials::of_request(&headers, &params, site.account)?;
        oauth::revoke::revoke(&cx, &client, &params.required("token")?.into()).await?;
        Ok(json(serde_json::Map::new()))
    };
    respond(&cx, outcome.await)
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the parameters")]
pub(super) struct AboutToken {
    /// An access token or a refresh token. No hint is needed.
    token: String,
    /// With `client_secret`, in place of HTTP Basic.
    client_id: Option<String>,
    client_secret: Option<String>,
}
