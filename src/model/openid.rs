//! What an application may learn of a user by OpenID Connect.

use serde::{Deserialize, Serialize};

use super::{Authentication, Email, Hash, SESSION_LIFETIME, Session, SignInMethod, Time};

pub const OPENID_SCOPE: &str = "openid";
/// Each with its meaning. They need no place in the policy, and open no API.
pub const IDENTITY_SCOPES: [(&str, &str); 3] = [
    (OPENID_SCOPE, "Know who you are, and in which account"),
    ("email", "See your email address"),
    ("profile", "See your role, and your account's name"),
];

pub fn describe_identity_scope(scope: &str) -> Option<&'static str> {
    IDENTITY_SCOPES.into_iter().find(|(name, _)| *name == scope).map(|(_, meaning)| meaning)
}

/// The sign-in under which a user consented. Every ID token of that grant repeats it (OpenID Connect Core 12.2).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SignIn {
    pub auth_time: Time,
    /// RFC 8176.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub amr: Vec<String>,
    /// The hash of the address that whoever consented had verified. Someone else who verifies it later adds nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    verified_email: Option<Hash>,
}

impl SignIn {
    /// By means that are not known.
    pub fn at(auth_time: Time) -> Self {
        Self { auth_time, amr: Vec::new(), verified_email: None }
    }

    pub fn having_verified(self, email: Option<&Email>) -> Self {
        Self { verified_email: email.map(|email| Hash::of(&**email)), ..self }
    }

    pub fn has_verified(&self, email: &Email) -> bool {
        self.verified_email == Some(Hash::of(&**email))
    }

    pub fn of(session: &Session) -> Self {
        let Some(how) = &session.authentication else {
            return Self::at(session.expires_at - SESSION_LIFETIME);
        };
        let amr = match how {
            Authentication { second_factor: true, .. } => ["pwd", "otp", "mfa"].map(String::from).into(),
            Authentication { method: SignInMethod::Password, .. } => vec!["pwd".to_owned()],
            Authentication { amr, .. } => amr.clone(),
        };
        Self { amr, ..Self::at(how.proved_at().unwrap_or(how.at)) }
    }
}
