//! A token response, as it is sent.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    model::Secret,
    oauth::{TokenResponse, grants::ACCESS_TOKEN_TYPE},
};

#[derive(Serialize, ToSchema)]
pub struct Token<'a> {
    access_token: &'a str,
    /// Always `Bearer`.
    token_type: &'static str,
    /// Seconds.
    expires_in: i64,
    /// Not for `client_credentials`, or an exchange.
    #[serde(skip_serializing_if = "Option::is_none")]
    refresh_token: Option<&'a str>,
    /// With the scope `openid`.
    #[serde(skip_serializing_if = "Option::is_none")]
    id_token: Option<&'a str>,
    scope: String,
    /// Unix seconds.
    created_at: i64,
    /// For an exchange: `urn:ietf:params:oauth:token-type:access_token`.
    #[serde(skip_serializing_if = "Option::is_none")]
    issued_token_type: Option<&'static str>,
}

impl<'a> Token<'a> {
    pub fn of(issued: &'a TokenResponse) -> Self {
        Self {
            access_token: issued.access_token.expose(),
            token_type: "Bearer",
            expires_in: issued.expires_in.0,
            refresh_token: issued.refresh_token.as_ref().map(Secret::expose),
            id_token: issued.id_token.as_ref().map(Secret::expose),
            scope: issued.scope.to_string(),
            created_at: issued.created_at.0,
            issued_token_type: issued.is_exchanged.then_some(ACCESS_TOKEN_TYPE),
        }
    }
}
