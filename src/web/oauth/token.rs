//! `POST /oauth/token`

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
    json, merged_schema, parameters, resource_schema, respond,
};
use crate::{
    context::Context,
    model::{Params, quote},
    oauth::{
        ErrorCode, OAuthError, TokenResponse,
        grants::{self, GRANT_TYPES},
        resources,
    },
    view::Token,
    web::Site,
};

/// Issue a token
#[utoipa::path(
    post, path = "/oauth/token", tag = "OAuth", security(("client" = []), ()),
    request_body(content(
        (TokenRequest = "application/x-www-form-urlencoded"), (TokenRequest = "application/json"),
    )),
    responses(
        (status = 200, description = "The token", body = Token),
        (status = 400, description = "The request or the grant is not valid", body = ErrorBody),
        (status = 401, description = "The client is not authenticated", body = ErrorBody),
        (status = 413, description = "The body is over 64 KiB", body = ErrorBody),
        (status = 503, description = "Nothing is wrong with the request: try again", body = ErrorBody),
    ),
)]
pub async fn token(cx: Context, site: Site, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let outcome = async {
        let params = parameters(&uri, &headers, body).await?;
        let issued = grant(&cx, site, &headers, &params).await?;
        Ok(json(Token::of(&issued)))
    };
    respond(&cx, outcome.await)
}

async fn grant(cx: &Context, site: Site, headers: &HeaderMap, params: &Params) -> Result<TokenResponse, OAuthError> {
    let TokenRequest { grant_type } = params.parse()?;
    let Some(entry) = GRANT_TYPES.iter().find(|entry| entry.name == grant_type) else {
        let description =
            format!("grant_type is {}; it must be one of {}", quote(&grant_type), grants::names().join(", "));
        return Err(ErrorCode::UnsupportedGrantType.because(description));
    };
    let api = resources::target(cx, &site.base_url(), params)?.map(|target| target.api);
    (entry.issue)(cx, params, api.as_ref(), credentials::of_request(headers, params, &site)).await
}

/// The client's credentials and each grant type read the rest of the body.
#[derive(Deserialize)]
struct TokenRequest {
    grant_type: String,
}

impl ToSchema for TokenRequest {}

impl PartialSchema for TokenRequest {
    fn schema() -> RefOr<Schema> {
        let names = grants::names().iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ");
        let grant_type = ObjectBuilder::new().schema_type(Type::String).description(Some(format!("One of {names}.")));
        let own = ObjectBuilder::new()
            .property("grant_type", grant_type.examples(["client_credentials"]))
            .required("grant_type");
        let of_grants = GRANT_TYPES.iter().map(|entry| (entry.parameters)());
        let resource = resource_schema("The URL of the one API that is to take the token (RFC 8707).");
        merged_schema([own.into(), ClientParameters::schema(), resource].into_iter().chain(of_grants))
    }
}
