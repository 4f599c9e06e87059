//! Sessions, and the ways of signing in.

use std::ops::Not;

use serde::{Deserialize, Serialize};

use super::{AccountId, AccountSso, CLOCK_SKEW, Seconds, Time, UserId};

pub const SESSION_LIFETIME: Seconds = Seconds::hours(12);
/// For this long after signing in, a user may make the changes that must be made in person.
pub const IN_PERSON_FOR: Seconds = Seconds::minutes(5);
const MAX_METHODS: usize = 10;
const MAX_METHOD_BYTES: usize = 64;

/// A browser's sign-in, stored under the hash of its cookie.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Session {
    pub account: AccountId,
    pub user_id: UserId,
    pub epoch: u64,
    pub expires_at: Time,
    /// `None` in a session that was stored without it, which must count as neither recent nor strong.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub authentication: Option<Authentication>,
}

impl Session {
    /// Whether the user has just proved who they are.
    pub fn is_recent(&self, now: Time) -> bool {
        self.is_within(IN_PERSON_FOR, now)
    }

    /// Whether the user is known to have proved who they are less than this long ago.
    pub fn is_within(&self, max_age: Seconds, now: Time) -> bool {
        self.authentication.as_ref().and_then(Authentication::proved_at).is_some_and(|at| now < at + max_age)
    }

    /// Once its user has set one up. What a provider has said stays as it is.
    pub fn with_second_factor(mut self) -> Self {
        if let Some(how) = self.authentication.as_mut().filter(|how| how.method == SignInMethod::Password) {
            how.second_factor = true;
        }
        self
    }

    pub fn has_second_factor(&self) -> bool {
        self.authentication.as_ref().is_some_and(|how| how.second_factor)
    }

    /// The id of the account's provider, if the user came through it.
    pub fn provider_id(&self) -> Option<&str> {
        self.authentication.as_ref()?.provider_id.as_deref()
    }
}

/// When and how the user signed in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Authentication {
    pub at: Time,
    pub method: SignInMethod,
    /// The product or the provider was asked to authenticate the user again, although it may have known them.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub reauthenticated: bool,
    /// A password came with one.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub second_factor: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub provider_id: Option<String>,
    /// When and how the product or the provider says that it authenticated the user.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub auth_time: Option<Time>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub amr: Vec<String>,
}

impl Authentication {
    pub fn new(method: SignInMethod, at: Time) -> Self {
        Self {
            at,
            method,
            reauthenticated: false,
            second_factor: false,
            provider_id: None,
            auth_time: None,
            amr: Vec::new(),
        }
    }

    pub fn by_password(at: Time, second_factor: bool) -> Self {
        Self { second_factor, ..Self::new(SignInMethod::Password, at) }
    }

    /// With the other side's `auth_time` and `amr`, as far as they are of use.
    pub fn with_reported(self, auth_time: Option<&serde_json::Value>, amr: Option<&serde_json::Value>) -> Self {
        let auth_time = auth_time.and_then(serde_json::Value::as_f64).map(|seconds| Time(seconds as i64));
        // One that lies in the future, such as a count of milliseconds, says nothing.
        let auth_time = auth_time.filter(|at| *at <= self.at + CLOCK_SKEW).map(|at| at.min(self.at));
        let methods =
            amr.map(|amr| amr.as_array().map_or(std::slice::from_ref(amr), Vec::as_slice)).unwrap_or_default();
        let methods = methods.iter().filter_map(|one| one.as_str()).filter(|one| one.len() <= MAX_METHOD_BYTES);
        Self { auth_time, amr: methods.take(MAX_METHODS).map(str::to_owned).collect(), ..self }
    }

    /// `None` if that is not known: a product or a provider that knew the user may have asked them nothing.
    pub fn proved_at(&self) -> Option<Time> {
        self.auth_time.or((self.method == SignInMethod::Password || self.reauthenticated).then_some(self.at))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SignInMethod {
    /// Typed, or just chosen with a link.
    Password,
    Handoff,
    Sso,
}

/// The ways in which an account's users can sign in.
#[derive(Clone, Copy, Debug)]
pub struct SignInMethods<'a> {
    /// With it come invitations, resets and the second factor.
    pub password: bool,
    /// The product's own sign-in page. It leaves no other way.
    pub handoff: Option<&'a str>,
    pub sso: Option<&'a AccountSso>,
}

impl SignInMethods<'_> {
    /// Whether a sign-in creates a user who does not exist, or no longer does.
    pub fn creates_users(&self) -> bool {
        self.handoff.is_some() || self.sso.is_some()
    }
}
