//! `POST /oauth/introspect`

use axum::response::Response;
use bytes::Bytes;
use http::{HeaderMap, Uri};
use serde::Serialize;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{RefOr, Schema},
};

use super::{ErrorBody, credentials, json, merged_schema, parameters, resource_schema, respond, revoke::AboutToken};
use crate::{
    access::{Audience, bearer_token},
    context::Context,
    oauth::{self, introspect::Active, resources},
    web::Site,
};

/// Inspect a token of the same account (RFC 7662)
#[utoipa::path(
    post, path = "/oauth/introspect", tag = "OAuth", security(("client" = []), ("bearer" = []), ()),
    request_body(content(
        (IntrospectionRequest = "application/x-www-form-urlencoded"), (IntrospectionRequest = "application/json"),
    )),
    responses(
        (status = 200, description = "For a token that is not active, only `active`", body = Introspection),
        (status = 400, description = "The request is not valid", body = ErrorBody),
        (status = 401, description = "The client is not authenticated, or is public", body = ErrorBody),
        (status = 413, description = "The body is over 64 KiB", body = ErrorBody),
        (status = 503, description = "Nothing is known about the token: try again", body = ErrorBody),
    ),
)]
pub async fn introspect(cx: Context, site: Site, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let outcome = async {
        let params = parameters(&uri, &headers, body).await?;
        let token = || params.parse().map(|AboutToken { token }| token);
        // A mistyped resource must not pass for none, which would get round `require_resource`.
        let target = resources::target(&cx, &site.base_url(), &params);
        let audience = match &target {
            Ok(target) => Audience::Api(target.as_ref().map(|target| &*target.api)),
            Err(_) => Audience::Unknown,
        };
        let active = match bearer_token(&headers) {
            // A client that authenticates in the body may have a default header with any token in it.
            Ok(bearer) if params.get("client_secret")?.or(params.get("client_assertion")?).is_none() => {
                let (asker, client_id) = ((&bearer, site.account.as_ref()), params.get("client_id")?);
                oauth::introspect::introspect_as_bearer(&cx, asker, client_id, (&token()?, audience)).await?
            }
            _ => {
                let client = credentials::of_request(&headers, &params, &site)?;
                oauth::introspect::introspect(&cx, &client, (&token()?, audience)).await?
            }
        };
        let resource = target.ok().flatten().map(|target| target.url);
        Ok(json(active.map(|active| Introspection::of(active, resource)).unwrap_or_default()))
    };
    respond(&cx, outcome.await)
}

/// The whole body, which is read in parts.
struct IntrospectionRequest;

impl ToSchema for IntrospectionRequest {}

impl PartialSchema for IntrospectionRequest {
    fn schema() -> RefOr<Schema> {
        let resource =
            resource_schema("The asking API's own URL. Without it, no token that is bound to one is active.");
        merged_schema([AboutToken::schema(), resource])
    }
}

#[derive(Default, Serialize, ToSchema)]
struct Introspection {
    active: bool,
    /// The effective scopes.
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    client_id: Option<String>,
    /// `Bearer` or `refresh_token`.
    #[serde(skip_serializing_if = "Option::is_none")]
    token_type: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    iat: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    exp: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    account: Option<String>,
    /// The user's id.
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<String>,
    /// The user's email.
    #[serde(skip_serializing_if = "Option::is_none")]
    username: Option<String>,
    /// The resource that the token is bound to.
    #[serde(skip_serializing_if = "Option::is_none")]
    aud: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    act: Option<TokenActor>,
    /// The subject of the trusted workload that got the token.
    #[serde(skip_serializing_if = "Option::is_none")]
    workload: Option<String>,
}

/// The application that got the token by exchange (RFC 8693 4.1).
#[derive(Serialize, ToSchema)]
struct TokenActor {
    client_id: String,
}

impl Introspection {
    fn of(Active { token_type, issued, principal, issued_at, expires_at }: Active, resource: Option<String>) -> Self {
        let shows_email = !principal.scopes.is_empty() || issued.identity.is_empty();
        Self {
            active: true,
            scope: Some(principal.scopes.to_string()),
            client_id: Some(issued.client_id.to_string()),
            token_type: Some(token_type),
            iat: Some(issued_at.0),
            exp: expires_at.map(|end| end.0),
            account: Some(principal.account.id.to_string()),
            sub: principal.user.as_ref().map(|user| user.id.to_string()),
            username: principal.user.as_ref().filter(|_| shows_email).map(|user| user.email.to_string()),
            aud: issued.api.and(resource),
            act: issued.actor.map(|actor| TokenActor { client_id: actor.client_id.to_string() }),
            workload: issued.workload,
        }
    }
}
