//! Token introspection (RFC 7662).

use super::{ClientCredentials, OAuthError, client::check_account};
use crate::{
    access::{AccessError, Principal, check_bearer, live_grant},
    context::Context,
    model::{AccountId, Application, Generation, RefreshToken, Secret, Time},
};

pub struct Active {
    pub token_type: &'static str,
    pub principal: Principal,
    pub issued_at: Time,
    pub expires_at: Time,
}

/// `None` for any token that is not active or that this client may not ask about (2.2).
pub async fn introspect(
    cx: &Context,
    client: &ClientCredentials,
    token: &Secret,
) -> Result<Option<Active>, OAuthError> {
    let (application, refresh_token) = cx.store.application_with(&client.client_id, Some(&token.hash())).await?;
    // This function cannot write, so a bcrypt secret stays as it is until the token endpoint sees it.
    let application = client.authenticate(cx, application).await?;
    // 4: whoever could ask without a secret could scan for tokens.
    if application.is_public() {
        return Err(OAuthError::invalid_client("a public application cannot introspect"));
    }
    let verdict = inspect(cx, &application, token, refresh_token);
    let (account, verdict) = tokio::join!(cx.store.account(&application.account), verdict);
    check_account(account?.as_ref())?;
    verdict
}

/// The same, for an application that authenticates with a machine token of its own (2.1).
pub async fn introspect_as_bearer(
    cx: &Context,
    (bearer, host): (&Secret, Option<&AccountId>),
    client_id: Option<&str>,
    token: &Secret,
) -> Result<Option<Active>, OAuthError> {
    let asker = check_bearer(cx, bearer, host).await.map_err(|error| match error {
        AccessError::Refused { reason, .. } => OAuthError::invalid_bearer(reason),
        AccessError::Server(error) => error.into(),
    })?;
    let Principal { application, user, .. } = asker.principal;
    // Whoever has only found a token must not learn whose it is, and what it can do.
    if bearer.hash() == token.hash() {
        return Err(OAuthError::invalid_bearer("a token cannot ask about itself"));
    }
    if user.is_some() || application.is_public() {
        return Err(OAuthError::invalid_bearer("the bearer token is no confidential application's machine token"));
    }
    if client_id.is_some_and(|client_id| client_id != &*application.client_id) {
        return Err(OAuthError::invalid_bearer("the bearer token is another client's than client_id"));
    }
    inspect(cx, &application, token, cx.store.refresh_token(&token.hash()).await?).await
}

/// `refresh_token` is the record under the token's hash, if it is one.
async fn inspect(
    cx: &Context,
    asker: &Application,
    token: &Secret,
    refresh_token: Option<RefreshToken>,
) -> Result<Option<Active>, OAuthError> {
    let verdict = match &refresh_token {
        Some(refresh_token) => check_refresh_token(cx, asker, refresh_token).await,
        None => check_access_token(cx, asker, token).await,
    };
    // The line is about the application that asked, not about the token.
    cx.note(|line| (line.account, line.client_id) = (Some(asker.account.clone()), Some(asker.client_id.clone())));
    match verdict {
        Ok(active) => Ok(Some(active)),
        Err(AccessError::Refused { reason, .. }) => {
            cx.note_reason(reason);
            Ok(None)
        }
        Err(AccessError::Server(error)) => Err(error.into()),
    }
}

async fn check_access_token(cx: &Context, asker: &Application, token: &Secret) -> Result<Active, AccessError> {
    let live = check_bearer(cx, token, Some(&asker.account)).await?;
    let (issued_at, expires_at) = (live.token.issued_at, live.token.expires_at);
    Ok(Active { token_type: "Bearer", principal: live.principal, issued_at, expires_at })
}

async fn check_refresh_token(cx: &Context, asker: &Application, token: &RefreshToken) -> Result<Active, AccessError> {
    if token.client_id != asker.client_id || token.revoked || cx.now >= token.expires_at {
        return Err(AccessError::invalid_token("the refresh token is expired, revoked, or another application's"));
    }
    let mut parties = cx.store.parties(&asker.account, token.user_id.as_ref(), Some(&token.grant_id)).await?;
    let grant = live_grant(parties.grant.take(), cx.now)?;
    let expires_at = match grant.state_of(token, cx.now) {
        Generation::Current => token.expires_at,
        Generation::InGrace => grant.grace_until,
        Generation::Reused => return Err(AccessError::invalid_token("the refresh token has been spent")),
    };
    let principal = Principal::of(cx, &grant.issued, Some(asker.clone()), parties, None).await?;
    if principal.scopes.is_empty() {
        return Err(AccessError::invalid_token("the refresh token has no scope left"));
    }
    Ok(Active { token_type: "refresh_token", principal, issued_at: token.issued_at, expires_at })
}
