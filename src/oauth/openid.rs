//! gatepass as an OpenID provider: ID tokens, and the claims about a user (OpenID Connect Core 2 and 5).

use std::sync::Arc;

use serde_json::{Map, Value, json};

use super::{ErrorCode, OAuthError};
use crate::{
    access::Principal,
    context::{Context, SecretSource, ServerError},
    model::{AccountId, ClientId, IdTokenKeys, Issued, Jws, KeySet, OPENID_SCOPE, Scopes, Seconds, Secret, UserId},
};

pub const IS_OFF: &str = "OpenID Connect is off here until the operator runs `gatepass key rotate --id-tokens`";
pub const CLAIMS: [&str; 13] = [
    "iss",
    "sub",
    "aud",
    "exp",
    "iat",
    "auth_time",
    "nonce",
    "amr",
    "account",
    "email",
    "email_verified",
    "role",
    "account_name",
];
const MAX_NONCE_BYTES: usize = 512;

/// `None` while OpenID Connect is off.
pub async fn keys(cx: &Context) -> Result<Option<Arc<IdTokenKeys>>, ServerError> {
    if matches!(cx.id_token_keys.source, SecretSource::Absent) {
        return Ok(None);
    }
    Ok(Some(cx.id_token_keys.get(cx.now).await?.0).filter(|keys| !keys.is_empty()))
}

/// Before a user is asked, so that no code is made that could give no ID token.
pub(super) async fn check_on(cx: &Context, identity: &Scopes) -> Result<(), OAuthError> {
    match identity.is_empty() || keys(cx).await?.is_some() {
        true => Ok(()),
        false => Err(ErrorCode::InvalidScope.because(IS_OFF)),
    }
}

/// It is of use only with an ID token.
pub(super) fn nonce(identity: &Scopes, sent: Option<&str>) -> Result<Option<String>, OAuthError> {
    match sent.filter(|_| identity.covers(OPENID_SCOPE)) {
        Some(nonce) if nonce.len() > MAX_NONCE_BYTES => {
            Err(ErrorCode::InvalidRequest.because("nonce has at most 512 bytes"))
        }
        nonce => Ok(nonce.map(str::to_owned)),
    }
}

/// What the principal's scopes show of the user, as they are now. `None` without `openid`.
pub fn user_claims(cx: &Context, principal: &Principal, issued: &Issued) -> Option<Map<String, Value>> {
    let Principal { account, user, identity, .. } = principal;
    let (user, sign_in) = user.as_ref().zip(issued.sign_in.as_ref()).filter(|_| identity.covers(OPENID_SCOPE))?;
    let is_verified = if cx.has_handoff() { user.email_verified } else { sign_in.has_verified(&user.email) };
    let all = [
        (OPENID_SCOPE, "sub", json!(user.id)),
        (OPENID_SCOPE, "account", json!(account.id)),
        ("email", "email", json!(user.email)),
        ("email", "email_verified", json!(is_verified)),
        ("profile", "role", json!(user.role)),
        ("profile", "account_name", json!(account.name)),
    ];
    Some(
        all.into_iter()
            .filter(|(scope, ..)| identity.covers(scope))
            .map(|(_, name, value)| (name.into(), value))
            .collect(),
    )
}

/// The claims of an ID token that is yet to be signed.
pub struct IdToken(Map<String, Value>);

impl IdToken {
    /// `None` unless `issued` has `openid`.
    pub(super) fn of(cx: &Context, principal: &Principal, issued: &Issued, nonce: Option<String>) -> Option<Self> {
        let (mut claims, sign_in) = (user_claims(cx, principal, issued)?, issued.sign_in.as_ref()?);
        claims.extend([("aud".into(), json!(issued.client_id)), ("auth_time".into(), json!(sign_in.auth_time))]);
        claims.extend(nonce.map(|nonce| ("nonce".into(), nonce.into())));
        claims.extend((!sign_in.amr.is_empty()).then(|| ("amr".into(), json!(sign_in.amr))));
        Some(Self(claims))
    }

    pub(super) async fn sign(self, cx: &Context, issuer: &str, lifetime: Seconds) -> Result<Secret, ServerError> {
        let Self(mut claims) = self;
        let own = [("iss", json!(issuer)), ("iat", json!(cx.now)), ("exp", json!(cx.now + lifetime))];
        claims.extend(own.map(|(name, value)| (name.into(), value)));
        let signed = keys(cx).await?.and_then(|keys| keys.sign(&claims.into(), cx.now));
        signed.ok_or_else(|| ServerError::new("signing an ID token", "there is no key"))
    }
}

/// An ID token of ours that a client sends back as `id_token_hint`. It may have expired, so it only names someone.
pub struct Hint {
    pub account: AccountId,
    pub user_id: UserId,
    pub client_id: ClientId,
}

impl Hint {
    /// `None` unless a key that is still published has signed it.
    pub async fn parse(cx: &Context, token: &str) -> Result<Option<Self>, ServerError> {
        let published = keys(cx).await?.and_then(|keys| keys.key_set(cx.now));
        let read = |keys: &KeySet| {
            let jws = Jws::parse(&token.into()).ok().filter(|jws| jws.verify(&keys.keys).is_ok())?;
            let [account, sub, aud] = ["account", "sub", "aud"].map(|name| jws.claims.text(name));
            Some(Self { account: account?.parse().ok()?, user_id: sub?.parse().ok()?, client_id: aud?.parse().ok()? })
        };
        Ok(published.as_ref().and_then(read))
    }
}
