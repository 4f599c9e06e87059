//! The protocol's errors (RFC 6749 4.1.2.1 and 5.2).

use crate::{
    access::AccessError,
    context::{ServerError, TRY_AGAIN},
    model::Invalid,
    store::StoreError,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorCode {
    InvalidRequest,
    InvalidClient,
    InvalidGrant,
    InvalidScope,
    UnauthorizedClient,
    UnsupportedGrantType,
    UnsupportedResponseType,
    AccessDenied,
    /// RFC 8707 2.
    InvalidTarget,
    /// These two are for a registration (RFC 7591 3.2.2).
    InvalidRedirectUri,
    InvalidClientMetadata,
    /// These three are for a device that polls (RFC 8628 3.5).
    AuthorizationPending,
    SlowDown,
    ExpiredToken,
    /// These five are for OpenID Connect (Core 3.1.2.6).
    LoginRequired,
    ConsentRequired,
    AccountSelectionRequired,
    RequestNotSupported,
    RequestUriNotSupported,
    /// RFC 6750 3.1, for a bearer token that stands in for client authentication.
    InvalidToken,
    /// A failure on our side. A client that took it for one of the others would throw away good credentials.
    TemporarilyUnavailable,
}

impl ErrorCode {
    pub fn word(self) -> &'static str {
        match self {
            Self::InvalidRequest => "invalid_request",
            Self::InvalidClient => "invalid_client",
            Self::InvalidGrant => "invalid_grant",
            Self::InvalidScope => "invalid_scope",
            Self::UnauthorizedClient => "unauthorized_client",
            Self::UnsupportedGrantType => "unsupported_grant_type",
            Self::UnsupportedResponseType => "unsupported_response_type",
            Self::AccessDenied => "access_denied",
            Self::InvalidTarget => "invalid_target",
            Self::InvalidRedirectUri => "invalid_redirect_uri",
            Self::InvalidClientMetadata => "invalid_client_metadata",
            Self::AuthorizationPending => "authorization_pending",
            Self::SlowDown => "slow_down",
            Self::ExpiredToken => "expired_token",
            Self::LoginRequired => "login_required",
            Self::ConsentRequired => "consent_required",
            Self::AccountSelectionRequired => "account_selection_required",
            Self::RequestNotSupported => "request_not_supported",
            Self::RequestUriNotSupported => "request_uri_not_supported",
            Self::InvalidToken => "invalid_token",
            Self::TemporarilyUnavailable => "temporarily_unavailable",
        }
    }

    pub fn because(self, description: impl ToString) -> OAuthError {
        OAuthError { code: self, description: description.to_string(), private_reason: None }
    }
}

#[derive(Clone, Debug)]
pub struct OAuthError {
    pub code: ErrorCode,
    /// For the client's developer.
    pub description: String,
    /// For the log, where the description must not tell a stranger which of several causes it was.
    private_reason: Option<String>,
}

impl OAuthError {
    pub fn invalid_client(reason: impl ToString) -> Self {
        let description = "client authentication failed: the client is unknown on this host, its secret is wrong or \
                           missing, or its account is suspended";
        Self { private_reason: Some(reason.to_string()), ..ErrorCode::InvalidClient.because(description) }
    }

    pub fn invalid_assertion(reason: impl ToString) -> Self {
        let description = "client authentication failed: the client is unknown on this host, or its assertion is \
                           malformed, expired, used before, or not from one of its keys or trusts. A workload must \
                           send client_id too. The application's page in the console shows the exact cause";
        Self { private_reason: Some(reason.to_string()), ..ErrorCode::InvalidClient.because(description) }
    }

    /// Another server is down. `cause` may hold something of its answer, so it is for the log.
    pub fn unreadable(what: &str, told: &str, cause: &str) -> Self {
        let description = format!("{what} cannot be read: {told}");
        ErrorCode::TemporarilyUnavailable.because(&description).with_private_reason(format!("{description}: {cause}"))
    }

    pub fn invalid_bearer(reason: impl ToString) -> Self {
        let description = "authenticate with the client's id and secret, or with a live machine token of a \
                           confidential application, other than the token that is asked about";
        Self { private_reason: Some(reason.to_string()), ..ErrorCode::InvalidToken.because(description) }
    }

    /// A code or refresh token that is not this client's looks the same as one that does not exist.
    pub fn unknown_grant(what: &str, reason: &str) -> Self {
        let description = format!("the {what} is unknown, expired or revoked, or was issued to another client");
        Self { private_reason: Some(format!("the {what} {reason}")), ..ErrorCode::InvalidGrant.because(description) }
    }

    pub fn with_private_reason(self, reason: impl ToString) -> Self {
        Self { private_reason: Some(reason.to_string()), ..self }
    }

    pub fn reason(&self) -> &str {
        self.private_reason.as_ref().unwrap_or(&self.description)
    }
}

impl From<ServerError> for OAuthError {
    fn from(error: ServerError) -> Self {
        Self { private_reason: Some(error.to_string()), ..ErrorCode::TemporarilyUnavailable.because(TRY_AGAIN) }
    }
}

impl From<StoreError> for OAuthError {
    fn from(error: StoreError) -> Self {
        ServerError::from(error).into()
    }
}

impl From<Invalid> for OAuthError {
    fn from(invalid: Invalid) -> Self {
        ErrorCode::InvalidRequest.because(invalid)
    }
}

/// What would refuse a grant's access token refuses the grant.
impl From<AccessError> for OAuthError {
    fn from(error: AccessError) -> Self {
        match error {
            AccessError::Refused { reason, .. } => ErrorCode::InvalidGrant.because(reason),
            AccessError::Server(error) => error.into(),
        }
    }
}
