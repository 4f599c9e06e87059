//! Who did what, and when.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{AccountId, ClientId, Email, Hash, Seconds, Time, User, UserId};

pub const AUDIT_RETENTION: Seconds = Seconds::days(400);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AuditEvent {
    /// Sorts by time.
    pub id: String,
    pub account: AccountId,
    pub at: Time,
    pub actor: Actor,
    /// One of [`Action`]'s words. Kept as text, so that events written by a later version still open.
    pub action: String,
    /// The id of the account, application, user or API key that it was done to.
    pub target: String,
    pub detail: String,
    /// The one-time id of the form that asked for the change. It is stored as a [`Receipt`], and not with the event.
    #[serde(skip)]
    pub form: Option<Hash>,
}

/// What a form did, kept under its one-time id so that a repeat can be told. A receipt with no fields is the answer
/// to a consent page, and does not say which answer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Receipt {
    pub account: Option<AccountId>,
    /// One of [`Action`]'s words, or [`Receipt::DENIED`].
    pub action: String,
    pub target: String,
}

impl Receipt {
    /// A denial changes nothing, so it has no audit event.
    pub const DENIED: &str = "consent.denied";
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Actor {
    /// Whoever runs the deployment, and by which means: the command line, an import, an IAM principal.
    Operator { via: String },
    /// In the browser, or through the application named.
    User {
        id: UserId,
        email: Email,
        client_id: Option<ClientId>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        workload: Option<String>,
    },
    /// A machine token.
    Application {
        client_id: ClientId,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        workload: Option<String>,
    },
    /// gatepass itself.
    System,
}

impl Actor {
    pub fn user(user: &User) -> Self {
        Self::User { id: user.id.clone(), email: user.email.clone(), client_id: None, workload: None }
    }

    /// The subject of the workload that took the token, if one did.
    pub fn workload(&self) -> Option<&str> {
        match self {
            Self::User { workload, .. } | Self::Application { workload, .. } => workload.as_deref(),
            Self::Operator { .. } | Self::System => None,
        }
    }
}

impl fmt::Display for Actor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Operator { via } => write!(f, "operator ({via})"),
            Self::User { email, client_id: None, .. } => write!(f, "{email}"),
            Self::User { email, client_id: Some(client_id), .. } => write!(f, "{email} via application {client_id}"),
            Self::Application { client_id, .. } => write!(f, "application {client_id}"),
            Self::System => f.write_str("gatepass"),
        }?;
        self.workload().map_or(Ok(()), |workload| write!(f, ", as the workload {workload}"))
    }
}

macro_rules! actions {
    ($($variant:ident = $word:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Action {
            $($variant,)*
        }

        impl Action {
            pub const WORDS: &[&str] = &[$($word,)*];

            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)*
                }
            }

            pub fn of_word(word: &str) -> Option<Self> {
                match word {
                    $($word => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

actions! {
    AccountCreated = "account.created",
    AccountUpdated = "account.updated",
    AccountSuspended = "account.suspended",
    AccountResumed = "account.resumed",
    AccountDeleting = "account.deleting",
    AccountDeleted = "account.deleted",
    SsoSet = "account.sso_set",
    SsoRemoved = "account.sso_removed",
    ApplicationCreated = "application.created",
    ApplicationUpdated = "application.updated",
    ApplicationDeleted = "application.deleted",
    TokensRevoked = "application.tokens_revoked",
    SecretRegenerated = "application.secret_regenerated",
    OverlapEnded = "application.overlap_ended",
    TrustAdded = "application.trust_added",
    TrustRemoved = "application.trust_removed",
    UserCreated = "user.created",
    UserUpdated = "user.updated",
    UserDisabled = "user.disabled",
    UserEnabled = "user.enabled",
    UserMoved = "user.moved",
    UserDeleted = "user.deleted",
    PasswordReset = "user.password_reset",
    PasswordChanged = "user.password_changed",
    EmailVerified = "user.email_verified",
    TotpEnabled = "user.totp_enabled",
    TotpRemoved = "user.totp_removed",
    RecoveryCodesRenewed = "user.recovery_codes_renewed",
    RecoveryCodeUsed = "user.recovery_code_used",
    ConsentGiven = "consent.given",
    ConsentRevoked = "consent.revoked",
    InstallationRequested = "installation.requested",
    InstallationAllowed = "installation.allowed",
    InstallationBlocked = "installation.blocked",
    BlocklistAdded = "blocklist.added",
    BlocklistRemoved = "blocklist.removed",
    ApiKeyCreated = "api_key.created",
    ApiKeyRevoked = "api_key.revoked",
    PolicyApplied = "policy.applied",
    PolicyReset = "policy.reset",
    CodeReused = "grant.code_reused",
    RefreshTokenReused = "grant.refresh_token_reused",
}
