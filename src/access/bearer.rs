//! Is this access token alive. The authorizer, introspection, token info and `explain` all ask here.

use http::{HeaderMap, header::AUTHORIZATION};

use super::{Denial, Principal, Unproven};
use crate::{
    context::{Context, SecretSource},
    model::{AccessToken, AccountId, Claims, Secret, jwt::Unverified},
    store::{BearerRecords, StoreError},
};

#[derive(Clone, Debug)]
pub struct LiveToken {
    pub token: AccessToken,
    pub principal: Principal,
    /// Whether this rests on anything that the authorizer had kept from an earlier request.
    pub cached: bool,
}

/// RFC 6750 2.1. The other two ways of sending a token put it in logs and histories (RFC 9700 4.3.2).
pub fn bearer_token(headers: &HeaderMap) -> Result<Secret, Denial> {
    let mut values = headers.get_all(AUTHORIZATION).iter();
    let (Some(value), None) = (values.next(), values.next()) else {
        return Err(Denial::invalid_token("the request must have one Authorization header, with a Bearer token"));
    };
    match value.to_str().ok().and_then(|value| value.trim().split_once([' ', '\t'])) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("Bearer") => Ok(token.trim().into()),
        _ => Err(Denial::invalid_token("the Authorization header is not 'Bearer' and a token")),
    }
}

/// `host` is the account that the request's host names, if it names one.
pub async fn check_bearer(cx: &Context, token: &Secret, host: Option<&AccountId>) -> Result<LiveToken, Unproven> {
    check(cx, token, host, false).await
}

pub(super) async fn check(
    cx: &Context,
    token: &Secret,
    host: Option<&AccountId>,
    may_use_cache: bool,
) -> Result<LiveToken, Unproven> {
    let claims = verified_claims(cx, token).await?;
    cx.note(|line| {
        line.account = Some(claims.account.clone());
        line.client_id = Some(claims.client_id.clone());
        line.user_id = claims.sub.clone();
    });
    if cx.now >= claims.exp {
        return Err(Denial::invalid_token(format!("the token expired at {}", claims.exp)).into());
    }
    if let Some(host) = host.filter(|host| **host != claims.account) {
        return Err(Denial::invalid_token(format!("the host names another account, {host}")).into());
    }

    let (hash, cache) = (token.hash(), cx.cache.as_ref().filter(|_| may_use_cache));
    let records = cx.store.bearer_records(&hash, &claims, cache, cx.now).await?;
    match (records.cached, judge(cx, records).await) {
        // The cache may delay a revocation. It must not refuse a token that is good again.
        (true, Err(_)) => judge(cx, cx.store.bearer_records(&hash, &claims, None, cx.now).await?).await,
        (_, verdict) => verdict,
    }
}

/// Costs no read, so garbage costs nothing.
async fn verified_claims(cx: &Context, token: &Secret) -> Result<Claims, Unproven> {
    let jwt = Unverified::<Claims>::parse(token.expose())
        .map_err(|invalid| Denial::invalid_token(format!("the token {invalid}")))?;
    if !jwt.claims.are_well_formed() {
        return Err(Denial::invalid_token("the token does not have the expected claims").into());
    }
    // `explain --table` has no key, and can do without: the signature only spares reads.
    if matches!(cx.signing_keys.source, SecretSource::Absent) {
        return Ok(jwt.claims);
    }
    let (keys, fresh) = cx.signing_keys.get(cx.now).await?;
    match keys.verifying(&jwt.claims.kid, cx.now) {
        Some(key) if jwt.is_signed_by(key) => Ok(jwt.claims),
        Some(_) => Err(Denial::invalid_token("the token's signature is wrong").into()),
        None if fresh => Err(Denial::invalid_token("the token names a signing key that is unknown or retired").into()),
        None => Err(Unproven::Failed(StoreError::Unavailable {
            operation: "fetching a key",
            cause: "the token names a key that may be newer than the last successful fetch".to_owned(),
        })),
    }
}

async fn judge(cx: &Context, records: BearerRecords) -> Result<LiveToken, Unproven> {
    let BearerRecords { token, application, parties, cached } = records;
    let token = token.ok_or_else(|| Denial::invalid_token("the token was revoked, or was never issued"))?;
    if token.grant_id.is_some() {
        Principal::live_grant(parties.grant, cx.now)?;
    }
    let principal = Principal::of(cx, &token.issued, application, parties.account, parties.user).await?;
    Ok(LiveToken { token, principal, cached })
}
