//! `/.well-known/openid-configuration`, `/oauth/jwks` and `/oauth/userinfo`

use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::{
    HeaderMap, StatusCode, Uri,
    header::{AUTHORIZATION, WWW_AUTHENTICATE},
};
use serde_json::Value;

use super::{ErrorBody, error, json, parameters, refuse_bearer, respond};
use crate::{
    access::{Audience, bearer_token, check_bearer},
    context::Context,
    model::{IdTokenKeys, Invalid, Secret},
    oauth::{metadata, openid},
    web::Site,
};

/// Describe this OpenID provider
#[utoipa::path(
    get, path = "/.well-known/openid-configuration", operation_id = "openidConfiguration", tag = "OAuth", security(()),
    responses(
        (status = 200, description = "The endpoints, scopes and claims", body = Object),
        (status = 404, description = "OpenID Connect is off", body = ErrorBody),
    ),
)]
pub async fn configuration(cx: Context, site: Site) -> Response {
    if_on(&cx, |_| metadata::openid_document(&site.base_url(), &cx.policy)).await
}

/// List the public keys that verify ID tokens
#[utoipa::path(
    get, path = "/oauth/jwks", tag = "OAuth", security(()),
    responses(
        (status = 200, description = "A JSON Web Key Set", body = Object),
        (status = 404, description = "OpenID Connect is off", body = ErrorBody),
    ),
)]
pub async fn jwks(cx: Context) -> Response {
    if_on(&cx, |keys| keys.published(cx.now)).await
}

async fn if_on(cx: &Context, document: impl FnOnce(&IdTokenKeys) -> Value) -> Response {
    let off = || error(StatusCode::NOT_FOUND, "not_found", openid::IS_OFF);
    let outcome = openid::keys(cx).await.map(|keys| keys.map_or_else(off, |keys| json(document(&keys))));
    respond(cx, outcome.map_err(Into::into))
}

/// Describe the user of the bearer token. A POST may have the token in its body, as `access_token`
#[utoipa::path(
    get, path = "/oauth/userinfo", tag = "OAuth", security(("bearer" = [])),
    responses(
        (status = 200, description = "The claims that the token's scopes show", body = Object),
        (status = 400, description = "The token is in the URL, or is sent twice", body = ErrorBody),
        (status = 401, description = "The token is not alive", body = ErrorBody),
        (status = 403, description = "The token lacks the scope `openid`", body = ErrorBody),
        (status = 503, description = "Nothing is known about the token: try again", body = ErrorBody),
    ),
)]
pub async fn userinfo(cx: Context, site: Site, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let outcome = async {
        // RFC 6750 2.
        let token = match parameters(&uri, &headers, body).await?.get("access_token")?.map(Secret::from) {
            Some(_) if headers.contains_key(AUTHORIZATION) => {
                return Err(Invalid::new("send the token in the Authorization header or in the body, not both").into());
            }
            Some(token) => Ok(token),
            None => bearer_token(&headers),
        };
        let live = async { check_bearer(&cx, &token?, site.account.as_ref(), Audience::Any).await };
        match live.await {
            Ok(live) => {
                Ok(openid::user_claims(&cx, &live.principal, &live.issued).map_or_else(|| lacks_scope(&cx), json))
            }
            Err(error) => refuse_bearer(&cx, error),
        }
    };
    respond(&cx, outcome.await)
}

fn lacks_scope(cx: &Context) -> Response {
    let description = "userinfo takes a user's access token with the scope openid";
    cx.note_reason(description);
    let challenge = [(WWW_AUTHENTICATE, r#"Bearer error="insufficient_scope", scope="openid""#)];
    (challenge, error(StatusCode::FORBIDDEN, "insufficient_scope", description)).into_response()
}
