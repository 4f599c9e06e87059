//! A refresh token for a new pair (RFC 6749 6), with rotation by generation (RFC 9700 4.14.2).
//!
//! All tokens of the current generation work until one is spent. That advances the grant and starts a grace period,
//! in which the spent generation still gives pairs, since clients retry and run in parallel. After it, that generation
//! revokes the grant, as an older one does at any time.

use super::{revoke_for_reuse, usable_scopes};
use crate::{
    access::Principal,
    context::Context,
    model::{Action, Application, GRANT_IDLE, Generation, Grant, RefreshToken, Secret, Time},
    oauth::{
        ClientCredentials, Error, Rejection, TokenResponse,
        client::check_account,
        issue::{Minted, requested_scopes},
    },
    store::StoreError,
};

pub async fn grant(
    cx: &Context,
    client: &ClientCredentials,
    refresh_token: &Secret,
    scope: Option<&str>,
) -> Result<TokenResponse, Error> {
    let (application, token) = cx.store.application_and_refresh_token(&client.client_id, &refresh_token.hash()).await?;
    let application = client.authenticate(cx, application).await?;
    let token = token.filter(|token| token.client_id == application.client_id && cx.now < token.expires_at);
    match spend(cx, &application, token.as_ref(), scope).await {
        // Another request got there first. The token is now in its grace period, or reused, or revoked.
        Err(Error::Failed(StoreError::Stale)) => spend(cx, &application, token.as_ref(), scope).await,
        outcome => outcome,
    }
}

async fn spend(
    cx: &Context,
    application: &Application,
    token: Option<&RefreshToken>,
    scope: Option<&str>,
) -> Result<TokenResponse, Error> {
    let (user_id, grant_id) = (token.and_then(|token| token.user_id.as_ref()), token.map(|token| &token.grant_id));
    let parties = cx.store.parties(&application.account, user_id, grant_id).await?;
    check_account(parties.account.as_ref())?;
    let token = token.ok_or_else(|| Rejection::unknown_grant("refresh token", "is unknown, expired, or another's"))?;
    let grant = Principal::live_grant(parties.grant, cx.now)?;
    cx.note(|line| line.attribute(&grant.issued));

    let generation = grant.state_of(token, cx.now);
    if generation == Generation::Reused {
        return Err(revoke_for_reuse(cx, &grant.id, &grant.issued, Action::RefreshTokenReused).await);
    }
    if token.revoked {
        return Err(Rejection::unknown_grant("refresh token", "was revoked with its access token").into());
    }
    let principal = Principal::of(cx, &grant.issued, Some(application.clone()), parties.account, parties.user).await?;
    // Only this access token is narrowed. The grant keeps its scopes.
    let scopes = usable_scopes(&requested_scopes(cx, scope, &grant.issued.scopes)?, &principal)?;
    let issued = principal.reissue(&grant.issued, scopes);

    let grant = if generation == Generation::Current { advanced(grant, application, cx.now) } else { grant };
    let minted = Minted::new(cx, application, issued, Some(&grant)).await?;
    match generation {
        Generation::Current => cx.store.advance_grant(&grant, &minted.records).await?,
        _ => cx.store.save_tokens(&minted.records).await?,
    }
    Ok(minted.deliver(cx))
}

fn advanced(grant: Grant, application: &Application, now: Time) -> Grant {
    let grace_until = if application.refresh_grace == 0 { Time(0) } else { now + application.refresh_grace };
    Grant { generation: grant.generation + 1, grace_until, expires_at: now + GRANT_IDLE, ..grant }
}
