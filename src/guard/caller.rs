//! The authorizer context of an allowed request.

use serde::{Deserialize, Serialize};

/// Who is calling, as the authorizer established it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Caller {
    /// The tenant. Take it from here, never from the host.
    pub account: String,
    /// The application that holds the token, or `personal` for a user's API key.
    pub client_id: String,
    /// The token's effective scopes, separated by spaces.
    pub scope: String,
    /// Names the token in logs. It is no credential.
    pub token_id: String,
    /// The HTTP method that the authorizer decided on.
    pub method: String,
    /// The operator's own id for the account.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account_external_id: Option<String>,
    /// The user that the application acts for. A machine token has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_id: Option<String>,
    /// The operator's own id for the user.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_external_id: Option<String>,
    /// The user's email address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_email: Option<String>,
    /// `admin` or `developer`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_role: Option<String>,
    /// The application that got the token by exchange, and now acts for `client_id`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor_client_id: Option<String>,
    /// The `sub` with which a trusted workload took the token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workload: Option<String>,
    /// What the operator has noted on the three records, if on any, as JSON:
    /// `{"account": {…}, "application": {…}, "user": {…}}`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub attributes: Option<String>,
}
