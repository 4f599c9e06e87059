//! The stored forms of codes, grants, refresh tokens and access tokens.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{
    AccountId, ClientId, CredentialId, GRANT_IDLE, Hash, Invalid, Issued, RedirectUri, Seconds, Time, UserId,
    random_hex, text::checked_text,
};

pub const CODE_LIFETIME: Seconds = Seconds::minutes(10);

checked_text! {
    /// 32 hex digits.
    GrantId
}

impl GrantId {
    pub fn generate() -> Self {
        Self(random_hex::<16>())
    }
}

impl FromStr for GrantId {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.len() == 32 && text.bytes().all(|b| b.is_ascii_hexdigit()) {
            true => Ok(Self(text.to_owned())),
            false => Err(Invalid::new("a grant id is 32 hex digits")),
        }
    }
}

/// An authorization code, stored under its hash.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Code {
    pub issued: Issued,
    /// The grant that its exchange creates, and that its replay revokes.
    pub grant_id: GrantId,
    /// Hashed, to keep the item small.
    pub redirect_uri: Hash,
    /// The request named no redirect URI, so the exchange need not (RFC 6749 4.1.3).
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub redirect_uri_implied: bool,
    pub challenge: Option<String>,
    /// The client's, for the ID token.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nonce: Option<String>,
    pub expires_at: Time,
    /// The nonce of the request that spent it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spent_by: Option<String>,
}

impl Code {
    pub fn hash_of(redirect_uri: &RedirectUri) -> Hash {
        Hash::of(redirect_uri.as_bytes())
    }
}

/// One code exchange, and all the refresh and access tokens that descend from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Grant {
    pub id: GrantId,
    pub issued: Issued,
    /// The generation of the refresh tokens that are not yet spent.
    pub generation: u64,
    /// Until when the generation before that still works. Zero for not at all, whatever a clock says.
    pub grace_until: Time,
    /// The nonce of the request that advanced the generation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spent_by: Option<String>,
    pub revoked: bool,
    pub created_at: Time,
    pub expires_at: Time,
}

impl Grant {
    pub fn new(id: GrantId, issued: Issued, now: Time) -> Self {
        Self {
            id,
            issued,
            generation: 0,
            grace_until: Time(0),
            spent_by: None,
            revoked: false,
            created_at: now,
            expires_at: now + GRANT_IDLE,
        }
    }

    pub fn state_of(&self, token: &RefreshToken, now: Time) -> Generation {
        match self.generation.checked_sub(token.generation) {
            Some(0) => Generation::Current,
            Some(1) if now < self.grace_until => Generation::InGrace,
            _ => Generation::Reused,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Generation {
    Current,
    InGrace,
    Reused,
}

/// A refresh token, stored under its hash. Its ids let one batch read all that decides on it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RefreshToken {
    pub grant_id: GrantId,
    pub client_id: ClientId,
    pub user_id: Option<UserId>,
    /// The account, for a shared application.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub installed_in: Option<AccountId>,
    /// The installation's id, for an unverified application.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unverified: Option<ClientId>,
    /// The key or trust with which it was got. It ends with that. The grant does not, so it can move on to another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credential: Option<CredentialId>,
    pub generation: u64,
    /// With its access token. The record stays, so that reuse is still detected and the grant can still be revoked.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub revoked: bool,
    pub issued_at: Time,
    pub expires_at: Time,
}

impl RefreshToken {
    /// A token of the grant's current generation.
    pub fn of(grant: &Grant, now: Time) -> Self {
        Self {
            grant_id: grant.id.clone(),
            client_id: grant.issued.client_id.clone(),
            user_id: grant.issued.user_id().cloned(),
            installed_in: grant.issued.installation_epoch.map(|_| grant.issued.account.clone()),
            unverified: grant.issued.unverified_installation().cloned(),
            credential: None,
            generation: grant.generation,
            revoked: false,
            issued_at: now,
            expires_at: grant.expires_at,
        }
    }
}

/// An access token, stored under the hash of the whole JWT. This record is the authority, not the claims.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AccessToken {
    pub id: String,
    pub issued: Issued,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grant_id: Option<GrantId>,
    /// The refresh token that was issued with it, and is revoked with it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refresh_token: Option<Hash>,
    /// The access token that it was exchanged for, and ends with.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subject_token: Option<Hash>,
    pub issued_at: Time,
    pub expires_at: Time,
}

/// What an access token's JWT says: enough to name every record that a decision reads.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Claims {
    /// The record's id, then 128 random bits that are stored nowhere. Without them, the signing key and a copy of
    /// the table would be enough to rebuild the token.
    pub jti: String,
    pub kid: String,
    pub account: AccountId,
    pub client_id: ClientId,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sub: Option<UserId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grant: Option<GrantId>,
    /// The application is shared, so its installation in the account is read too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shared: bool,
    /// The installation's id, for an unverified application. The blocks on it are read too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unverified: Option<ClientId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub act: Option<ActorClaims>,
    pub iat: Time,
    pub exp: Time,
}

/// Of a token that came by exchange.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ActorClaims {
    pub client_id: ClientId,
    pub shared: bool,
    pub subject_token: Hash,
}

impl Claims {
    pub fn of(token: &AccessToken, kid: &str) -> Self {
        Self {
            jti: format!("{}{}", token.id, random_hex::<16>()),
            kid: kid.to_owned(),
            account: token.issued.account.clone(),
            client_id: token.issued.client_id.clone(),
            sub: token.issued.user_id().cloned(),
            grant: token.grant_id.clone(),
            shared: token.issued.installation_epoch.is_some(),
            unverified: token.issued.unverified_installation().cloned(),
            act: token.issued.actor.as_ref().zip(token.subject_token.clone()).map(|(actor, subject_token)| {
                let (client_id, shared) = (actor.client_id.clone(), actor.installation_epoch.is_some());
                ActorClaims { client_id, shared, subject_token }
            }),
            iat: token.issued_at,
            exp: token.expires_at,
        }
    }

    /// The ids become keys, so they are checked even under a good signature.
    pub fn are_well_formed(&self) -> bool {
        fn parses<T: FromStr + PartialEq + std::ops::Deref<Target = str>>(id: &T) -> bool {
            id.parse::<T>().is_ok_and(|parsed| parsed == *id)
        }
        parses(&self.account)
            && parses(&self.client_id)
            && self.sub.as_ref().is_none_or(parses)
            && self.grant.as_ref().is_none_or(parses)
            && self.unverified.as_ref().is_none_or(parses)
            && (self.act.as_ref())
                .is_none_or(|act| parses(&act.client_id) && Hash::from_hex(act.subject_token.as_str()).is_some())
    }
}
