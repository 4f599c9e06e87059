//! `POST /oauth/revoke`

use axum::response::Response;
use bytes::Bytes;
use http::{HeaderMap, Uri};
use serde::Deserialize;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, RefOr, Schema, Type},
};

use super::{
    ErrorBody,
    credentials::{self, ClientParameters},
    json, merged_schema, parameters, respond,
};
use crate::{context::Context, model::Secret, oauth, web::Site};

/// Revoke a token (RFC 7009)
#[utoipa::path(
    post, path = "/oauth/revoke", tag = "OAuth", security(("client" = []), ()),
    request_body(content((AboutToken = "application/x-www-form-urlencoded"), (AboutToken = "application/json"))),
    responses(
        (status = 200, description = "The token is revoked, or was not one of this application's", body = Object),
        (status = 400, description = "The request is not valid", body = ErrorBody),
        (status = 401, description = "The client is not authenticated", body = ErrorBody),
        (status = 413, description = "The body is over 64 KiB", body = ErrorBody),
        (status = 503, description = "The token may still work: try again", body = ErrorBody),
    ),
)]
pub async fn revoke(cx: Context, site: Site, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let outcome = async {
        let params = parameters(&uri, &headers, body).await?;
        let client = credentials::of_request(&headers, &params, &site)?;
        oauth::revoke::revoke(&cx, &client, &params.parse::<AboutToken>()?.token).await?;
        Ok(json(serde_json::Map::new()))
    };
    respond(&cx, outcome.await)
}

/// The client's credentials are the rest of the body.
#[derive(Deserialize)]
pub(super) struct AboutToken {
    pub token: Secret,
}

impl ToSchema for AboutToken {}

impl PartialSchema for AboutToken {
    fn schema() -> RefOr<Schema> {
        let description = "An access token, a refresh token or an API key. No hint is needed.";
        let token = ObjectBuilder::new().schema_type(Type::String).description(Some(description));
        merged_schema([
            ObjectBuilder::new().property("token", token).required("token").into(),
            ClientParameters::schema(),
        ])
    }
}
