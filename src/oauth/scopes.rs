//! The scopes that a request gets (RFC 6749 3.3).

use super::{ErrorCode, OAuthError};
use crate::{access::Principal, context::Context, model::Scopes};

/// What a request asks for, or all that it may have if it does not say.
pub(super) fn requested_scopes(cx: &Context, requested: Option<&str>, allowed: &Scopes) -> Result<Scopes, OAuthError> {
    let requested = requested.map(|text| cx.policy.parse_scopes(text)).transpose();
    let requested = requested.map_err(|invalid| ErrorCode::InvalidScope.because(invalid))?;
    let allowed = cx.policy.known(allowed);
    let Some(requested) = requested.filter(|scopes| !scopes.is_empty()) else { return Ok(allowed) };
    match allowed.first_missing(&requested) {
        Some(scope) => Err(ErrorCode::InvalidScope.because(format!("{scope} is more than is allowed: {allowed}"))),
        None => Ok(requested),
    }
}

/// A token with no scope could call nothing.
pub(super) fn usable_scopes(wanted: &Scopes, principal: &Principal) -> Result<Scopes, OAuthError> {
    match wanted.cut_to(&principal.scopes) {
        scopes if scopes.is_empty() => {
            Err(ErrorCode::InvalidGrant.because("the application or the user no longer has any of these scopes"))
        }
        scopes => Ok(scopes),
    }
}
