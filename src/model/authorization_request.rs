//! An application's request for a user's consent.

use serde::{Deserialize, Serialize};

use super::{ApiName, ClientId, Hash, RedirectUri, Scopes};

/// A request that has been checked. It holds no credential, so it can be stored until a user answers it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AuthorizationRequest {
    pub client_id: ClientId,
    pub scopes: Scopes,
    /// The scopes of OpenID Connect, and the nonce for the ID token.
    #[serde(default, skip_serializing_if = "Scopes::is_empty")]
    pub identity: Scopes,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nonce: Option<String>,
    /// The API that the grant will be bound to (RFC 8707).
    pub api: Option<ApiName>,
    pub response: ResponseType,
}

/// What the application gets if the user consents.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ResponseType {
    /// RFC 6749 4.1.2, with the challenge of RFC 7636.
    Code { redirect: Redirect, challenge: Option<String> },
    /// The answer to the polls of the device whose code has this hash (RFC 8628 3.5).
    Device(Hash),
}

/// One of the application's own redirect URIs. Until there is one, no error may redirect (RFC 6749 4.1.2.1).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Redirect {
    pub uri: RedirectUri,
    /// The request named none, and this is the application's only one (3.1.2.3).
    pub is_implied: bool,
}
