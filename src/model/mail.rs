//! The mail that gatepass sends, and the links that only a mailbox gets.

use serde::{Deserialize, Serialize};

use super::{AccountId, Domain, Email, HOUR, Hash, Invalid, Seconds, Secret, Time, User, UserId};

pub const MAILED_LINK_LIFETIME: Seconds = HOUR;

/// Plain text. The body holds a link, so it is a secret.
pub struct Mail {
    pub to: Mailbox,
    pub subject: String,
    pub body: Secret,
}

/// An address that every mail program reads in the same way, in ASCII.
#[derive(Clone, Debug, PartialEq)]
pub struct Mailbox(String);

impl Mailbox {
    /// Quotes, comments, routes and encoded words could each have a mail delivered elsewhere than the address reads.
    pub fn of(email: &Email) -> Result<Self, Invalid> {
        let is_atom = |part: &str| {
            !part.is_empty() && part.bytes().all(|b| b.is_ascii_alphanumeric() || b"#$&'*+-/=^_{}~".contains(&b))
        };
        let (name, domain) = email.split_once('@').unwrap_or_default();
        match domain.parse::<Domain>() {
            Ok(domain) if name.split('.').all(is_atom) => Ok(Self(format!("{name}@{domain}"))),
            _ => Err(Invalid::new("the address has characters that mail cannot be sent to")),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// A link that was mailed and shown to nobody. It is stored apart from its user, so asking for one changes nothing.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MailedLink {
    pub purpose: LinkPurpose,
    pub account: AccountId,
    pub user_id: UserId,
    /// Of the address that it went to.
    email: Hash,
    /// The user's, which every new password raises.
    sign_in_epoch: u64,
    pub expires_at: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LinkPurpose {
    ResetPassword,
    VerifyEmail,
}

impl MailedLink {
    /// With its token, which starts with the user's id as that of an invitation does.
    pub fn new(purpose: LinkPurpose, user: &User, now: Time) -> (Secret, Self) {
        let link = Self {
            purpose,
            account: user.account.clone(),
            user_id: user.id.clone(),
            email: Hash::of(&*user.email),
            sign_in_epoch: user.sign_in_epoch,
            expires_at: now + MAILED_LINK_LIFETIME,
        };
        (Secret::generate(&format!("{}_", user.id)), link)
    }

    pub fn is_open(&self, purpose: LinkPurpose, user: &User, now: Time) -> bool {
        (self.purpose, &self.user_id, self.sign_in_epoch) == (purpose, &user.id, user.sign_in_epoch)
            && self.email == Hash::of(&*user.email)
            && now < self.expires_at
    }
}
