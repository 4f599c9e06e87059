//! The ways to a token: a file for each grant type.

pub mod authorization_code;
pub mod client_credentials;
pub mod refresh_token;

use super::{Error, ErrorCode};
use crate::{
    access::Principal,
    context::Context,
    model::{Action, Actor, GrantId, Issued, Scopes},
};

pub const GRANT_TYPES: [&str; 3] = ["authorization_code", "client_credentials", "refresh_token"];

/// A second use means that two parties hold the credential, and nobody knows which is the thief, so the grant ends for
/// both (RFC 6749 4.1.2, RFC 9700 4.14.2). The revocation stands although the request fails.
async fn revoke_for_reuse(cx: &Context, grant_id: &GrantId, issued: &Issued, action: Action) -> Error {
    let (what, alert) = match action {
        Action::CodeReused => ("authorization code", "code_reuse"),
        _ => ("refresh token", "refresh_token_reuse"),
    };
    let user = issued.user_id().map_or_else(String::new, |id| format!(" of user {id}"));
    let detail = format!("A spent {what}{user} was presented again, so its grant was revoked");
    let event = cx.event(&issued.account, &Actor::System, action, &issued.client_id, detail);
    match cx.store.revoke_grant(grant_id, Some(&event)).await {
        Ok(revoked_now) => {
            cx.note(|line| line.alert = revoked_now.then(|| alert.to_owned()));
            let description = format!("the {what} was already used, so its grant is revoked; authorize again");
            ErrorCode::InvalidGrant.because(description).into()
        }
        Err(error) => error.into(),
    }
}

/// A token with no scope could call nothing.
fn usable_scopes(wanted: &Scopes, principal: &Principal) -> Result<Scopes, Error> {
    match wanted.cut_to(&principal.scopes) {
        scopes if scopes.is_empty() => {
            Err(ErrorCode::InvalidGrant.because("the application or the user no longer has any of these scopes").into())
        }
        scopes => Ok(scopes),
    }
}
