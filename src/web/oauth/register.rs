//! `POST /oauth/register`

use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::{ErrorBody, error, json, respond};
use crate::{
    context::Context,
    model::Secret,
    oauth::self_registration::{self, ClientMetadata, Registered},
};

/// Register an application that nobody verifies (RFC 7591)
///
/// The body has `redirect_uris`, and may have `client_name` and `token_endpoint_auth_method`. Other fields are ignored.
#[utoipa::path(
    post, path = "/oauth/register", tag = "OAuth", security(()),
    request_body(content = Object, example = json!({
        "client_name": "Assistant", "redirect_uris": ["https://app.example/callback"], "token_endpoint_auth_method": "none",
    })),
    responses(
        (status = 201, description = "It is kept for a day, or for as long as a user's grant", body = Registration),
        (status = 400, description = "The metadata is not valid", body = ErrorBody),
        (status = 404, description = "No API of the policy has `self_registration`", body = ErrorBody),
        (status = 413, description = "The body is over 64 KiB", body = ErrorBody),
        (status = 503, description = "Nothing is wrong with the request: try again", body = ErrorBody),
    ),
)]
pub async fn register(cx: Context, body: Bytes) -> Response {
    if !cx.policy.has_self_registration() {
        let description = "clients cannot register themselves here; ask for a client id";
        cx.note_reason("no API of the policy has self_registration");
        return error(StatusCode::NOT_FOUND, "invalid_request", description);
    }
    let outcome = async {
        let metadata = ClientMetadata::of_registration(&body)?;
        let Registered { client_id, secret } = self_registration::register(&cx, &metadata).await?;
        let registration = Registration {
            client_id: &client_id,
            client_id_issued_at: cx.now.0,
            client_secret: secret.as_ref().map(Secret::expose),
            client_secret_expires_at: secret.as_ref().map(|_| 0),
            client_name: &metadata.name,
            redirect_uris: metadata.redirect_uris.iter().map(|uri| &**uri).collect(),
            token_endpoint_auth_method: metadata.method,
            grant_types: vec!["authorization_code", "refresh_token"],
            response_types: vec!["code"],
            scope: cx.policy.self_registration_scopes().to_string(),
        };
        Ok((StatusCode::CREATED, json(registration)).into_response())
    };
    respond(&cx, outcome.await)
}

#[derive(Serialize, ToSchema)]
struct Registration<'a> {
    client_id: &'a str,
    /// Unix seconds.
    client_id_issued_at: i64,
    /// Unless the method is `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    client_secret: Option<&'a str>,
    /// 0: the secret lasts as long as the registration.
    #[serde(skip_serializing_if = "Option::is_none")]
    client_secret_expires_at: Option<i64>,
    client_name: &'a str,
    redirect_uris: Vec<&'a str>,
    token_endpoint_auth_method: &'a str,
    grant_types: Vec<&'a str>,
    response_types: Vec<&'a str>,
    /// All that it can ask for now, whatever it registered.
    scope: String,
}
