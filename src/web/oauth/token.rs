//! `POST /oauth/token`

use axum::response::Response;
use bytes::Bytes;
use http::{HeaderMap, Uri};
use serde::Serialize;
use utoipa::ToSchema;

use super::{OAuthError, credentials, json, parameters, respond};
use crate::{
    context::Context,
    model::{Secret, quote},
    oauth::{
        Error, ErrorCode, TokenResponse,
        grants::{GRANT_TYPES, authorization_code, client_credentials, refresh_token},
    },
    web::{Site, params::Params},
};

/// Issue a token
#[utoipa::path(
    post, path = "/oauth/token", tag = "OAuth", security(("client" = []), ()),
    request_body(content(
        (TokenRequest = "application/x-www-form-urlencoded"), (TokenRequest = "application/json"),
    )),
    responses(
        (status = 200, description = "The token", body = Token),
        (status = 400, description = "The request or the grant is not valid", body = OAuthError),
        (status = 401, description = "The client is not authenticated", body = OAuthError),
        (status = 413, description = "The body is over 64 KiB", body = OAuthError),
        (status = 503, description = "Nothing is wrong with the request: try again", body = OAuthError),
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

async fn grant(cx: &Context, site: Site, headers: &HeaderMap, params: &Params) -> Result<TokenResponse, Error> {
    let client = || credentials::of_request(headers, params, site.account);
    match params.required("grant_type")? {
        "client_credentials" => client_credentials::grant(cx, &client()?, params.get("scope")?).await,
        "authorization_code" => {
            let exchange = authorization_code::Exchange {
                code: params.required("code")?.into(),
                redirect_uri: params.get("redirect_uri")?.map(str::to_owned),
                verifier: params.get("code_verifier")?.map(Secret::from),
            };
            authorization_code::grant(cx, &client()?, &exchange).await
        }
        "refresh_token" => {
            let token = params.required("refresh_token")?.into();
            refresh_token::grant(cx, &client()?, &token, params.get("scope")?).await
        }
        other => {
            let description = format!("grant_type is {}; it must be one of {}", quote(other), GRANT_TYPES.join(", "));
            Err(ErrorCode::UnsupportedGrantType.because(description).into())
        }
    }
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the parameters")]
struct TokenRequest {
    /// `client_credentials`, `authorization_code` or `refresh_token`.
    #[schema(examples("client_credentials"))]
    grant_type: String,
    /// With `client_secret`, in place of HTTP Basic. A public application sends only this.
    client_id: Option<String>,
    client_secret: Option<String>,
    /// Separated by spaces. Without it, all that the application or the grant has.
    scope: Option<String>,
    /// For `authorization_code`.
    code: Option<String>,
    /// For `authorization_code`: the same as in the authorization request, if that had one.
    redirect_uri: Option<String>,
    /// For `authorization_code`, if the authorization request had a `code_challenge`.
    code_verifier: Option<String>,
    /// For `refresh_token`.
    refresh_token: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Token<'a> {
    access_token: &'a str,
    /// Always `Bearer`.
    token_type: &'static str,
    /// Seconds.
    expires_in: i64,
    /// Not for `client_credentials`.
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<&'a str>,
    scope: String,
    /// Unix seconds.
    created_at: i64,
}

impl<'a> Token<'a> {
    fn of(issued: &'a TokenResponse) -> Self {
        Self {
            access_token: issued.access_token.expose(),
            token_type: "Bearer",
            expires_in: issued.expires_in,
            refresh_token: issued.refresh_token.as_ref().map(Secret::expose),
            scope: issued.scope.to_string(),
            created_at: issued.created_at.0,
        }
    }
}
