//! The one line that a function logs for each request. Usage and alarms are read from it.

use serde::{Deserialize, Serialize};

use super::{AccountId, ApiKeyId, Application, ClientId, CredentialId, Issued, UserId};

/// No field can hold a credential, and `reason` repeats a caller's text only through [`super::quote`] or
/// [`super::Claim`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LogLine {
    /// RFC 3339. With `level`, it lets Lambda's JSON log format pass the line on as it is.
    pub timestamp: String,
    pub level: String,
    pub function: String,
    #[serde(default)]
    pub request_id: String,
    #[serde(default)]
    pub status: u16,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub account: Option<AccountId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<ClientId>,
    /// The installation of an unverified application, under which its usage is counted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub installation: Option<ClientId>,
    /// The application that got the token by exchange.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor_client_id: Option<ClientId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user_id: Option<UserId>,
    /// Which of the application's secrets it authenticated with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub secret_id: Option<String>,
    /// Which of its keys or trusts it authenticated with.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub credential_id: Option<CredentialId>,
    /// The subject of the workload that authenticated or, in a decision, that took the token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub workload: Option<String>,
    /// An assertion for an application with keys or trusts was refused, for `reason`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub assertion_refused: bool,
    /// That secret, key or trust is a shared application's, and so of no account.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shared: bool,
    /// The API key that was presented.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub api_key_id: Option<ApiKeyId>,
    /// What the line counts as. The log subscription selects lines by this key.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usage: Option<UsageKind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refusal: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alert: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum UsageKind {
    Token,
    Call,
    Refusal,
    /// A token request that named a known application was rejected.
    TokenFailure,
    /// A credential was presented for something other than a token or a call.
    Secret,
}

impl LogLine {
    /// The level of a request that was answered with this status.
    pub fn level_of(status: u16) -> String {
        if status >= 500 { "ERROR" } else { "INFO" }.to_owned()
    }

    /// To the application that is authenticating. An unverified one has no account, so a stranger makes no counters.
    pub fn attribute_to(&mut self, application: &Application) {
        self.account = (!application.is_unverified()).then(|| application.home().clone());
        self.client_id = Some(application.client_id.clone());
        (self.installation, self.actor_client_id) = (None, None);
        self.shared = application.is_shared();
    }

    pub fn attribute(&mut self, issued: &Issued) {
        self.account = Some(issued.account.clone());
        self.client_id = Some(issued.client_id.clone());
        self.installation = issued.unverified_installation().cloned();
        self.user_id = issued.user_id().cloned();
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).unwrap_or_default()
    }
}
