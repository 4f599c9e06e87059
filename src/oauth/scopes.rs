//! The scopes that a request gets (RFC 6749 3.3).

use super::{ErrorCode, OAuthError};
use crate::{
    access::Principal,
    context::Context,
    model::{ApiName, Application, Issued, Scopes, describe_identity_scope},
};

/// With this, clients of other servers ask for a refresh token, which every grant here has. It grants nothing, and is
/// carried along because some libraries fail if `scope` comes back without it. A policy's scope of this name is an
/// ordinary one.
const OFFLINE_ACCESS: &str = "offline_access";

/// A request's scopes.
pub(super) struct Requested {
    pub scopes: Scopes,
    /// Those of OpenID Connect.
    pub identity: Scopes,
}

/// Takes the scopes of OpenID Connect that `is_open` allows out of a request, and has `judge` decide on the rest. One
/// that the policy has too also stays in the rest, if it is `allowed` there.
fn split_identity(
    cx: &Context,
    requested: Option<&str>,
    (is_open, allowed): (impl Fn(&str) -> bool, &Scopes),
    judge: impl FnOnce(Option<&str>) -> Result<Scopes, OAuthError>,
) -> Result<Requested, OAuthError> {
    let sent: Scopes = requested.and_then(|text| text.parse().ok()).unwrap_or_default();
    let identity: Scopes =
        sent.iter().filter(|scope| describe_identity_scope(scope).is_some() && is_open(scope)).collect();
    let is_for_api = |scope: &&str| !identity.iter().any(|one| one == *scope) || cx.policy.known(allowed).covers(scope);
    let rest: Scopes = sent.iter().filter(is_for_api).collect();
    let scopes = match identity.is_empty() {
        true => judge(requested)?,
        // This request did name its scopes, so it does not get the default of all.
        false if rest.iter().all(|scope| is_inert(cx, scope)) => rest,
        false => judge(Some(&rest.to_string()))?,
    };
    Ok(Requested { scopes, identity })
}

/// What a request asks for, or all that it may have if it does not say.
pub(super) fn requested_scopes(cx: &Context, requested: Option<&str>, allowed: &Scopes) -> Result<Scopes, OAuthError> {
    let invalid = |invalid| ErrorCode::InvalidScope.because(invalid);
    let sent: Scopes = requested.unwrap_or_default().parse().map_err(invalid)?;
    let requested: Scopes = sent.iter().filter(|scope| !is_inert(cx, scope)).collect();
    let is_identity = |scope: &&str| describe_identity_scope(scope).is_some() && cx.policy.describe(scope).is_none();
    if let Some(scope) = requested.iter().find(is_identity) {
        let description = format!("{scope} is only for a user's grant to an application that has OpenID Connect on");
        return Err(ErrorCode::InvalidScope.because(description));
    }
    cx.policy.check_scopes(&requested).map_err(invalid)?;
    let known = cx.policy.known(allowed);
    if requested.is_empty() {
        return Ok(with_inert(cx, known, &sent.union(allowed)));
    }
    match known.first_missing(&requested) {
        Some(scope) => Err(ErrorCode::InvalidScope.because(format!("{scope} is more than is allowed: {known}"))),
        None => Ok(sent),
    }
}

/// A token with no scope could call nothing, not even userinfo.
pub(super) fn usable_scopes(cx: &Context, wanted: &Scopes, principal: &Principal) -> Result<Scopes, OAuthError> {
    match wanted.cut_to(&principal.scopes) {
        scopes if scopes.is_empty() && principal.identity.is_empty() => {
            Err(ErrorCode::InvalidGrant.because("the application or the user no longer has any of these scopes"))
        }
        scopes => Ok(with_inert(cx, scopes, wanted)),
    }
}

/// What is left for a machine token in an account with this ceiling.
pub(super) fn under_ceiling(cx: &Context, wanted: &Scopes, ceiling: Option<&Scopes>) -> Result<Scopes, OAuthError> {
    match cx.policy.within(wanted, ceiling) {
        scopes if scopes.is_empty() => Err(ErrorCode::InvalidScope.because("the account has none of these scopes")),
        scopes => Ok(with_inert(cx, scopes, wanted)),
    }
}

/// What is left in a token that is bound to this API. Clients ask for more than it has, so the rest is dropped.
pub(super) fn bound_to(cx: &Context, api: Option<&ApiName>, wanted: Scopes) -> Result<Scopes, OAuthError> {
    let Some(limit) = api.and_then(|name| cx.policy.api(name)?.scopes.as_ref()) else { return Ok(wanted) };
    match wanted.cut_to(limit) {
        scopes if scopes.is_empty() => {
            Err(ErrorCode::InvalidScope.because(format!("the resource has none of these scopes; it has {limit}")))
        }
        scopes => Ok(with_inert(cx, scopes, &wanted)),
    }
}

/// What a user is asked to grant the application, for this API or for all.
pub(super) fn scopes_to_grant(
    cx: &Context,
    requested: Option<&str>,
    application: &Application,
    api: Option<&ApiName>,
) -> Result<Requested, OAuthError> {
    // An unverified application has no scopes of its own. Its API is its only limit.
    let sent: Scopes = requested.and_then(|text| text.parse().ok()).unwrap_or_default();
    let allowed = match application.is_unverified() {
        true => cx.policy.self_registration_scopes().union(&sent),
        false => application.scopes.clone(),
    };
    let judge = |requested: Option<&str>| bound_to(cx, api, requested_scopes(cx, requested, &allowed)?);
    split_identity(cx, requested, (|_| application.openid, &allowed), judge)
}

/// What a refresh asks for. A client may repeat its first request, of which the API had dropped a part.
pub(super) fn scopes_within(cx: &Context, requested: Option<&str>, granted: &Issued) -> Result<Requested, OAuthError> {
    let judge = |requested: Option<&str>| {
        let sent = requested.and_then(|text| text.parse().ok()).filter(|_| granted.api.is_some());
        let kept = sent.and_then(|sent| bound_to(cx, granted.api.as_ref(), sent).ok()).map(|kept| kept.to_string());
        requested_scopes(cx, kept.as_deref().or(requested), &granted.scopes)
    };
    match requested {
        Some(_) => split_identity(cx, requested, (|scope| granted.identity.covers(scope), &granted.scopes), judge),
        None => Ok(Requested { scopes: judge(None)?, identity: granted.identity.clone() }),
    }
}

/// Adds those of `wanted` that grant nothing.
pub(super) fn with_inert(cx: &Context, granted: Scopes, wanted: &Scopes) -> Scopes {
    match wanted.iter().find(|scope| is_inert(cx, scope)) {
        Some(inert) => granted.iter().chain([inert]).collect(),
        None => granted,
    }
}

fn is_inert(cx: &Context, scope: &str) -> bool {
    scope == OFFLINE_ACCESS && cx.policy.describe(scope).is_none()
}
