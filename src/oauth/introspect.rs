//! Token introspection (RFC 7662).

use super::{ClientCredentials, OAuthError};
use crate::{
    access::{AccessError, Audience, LiveToken, Principal, check_bearer, live_grant},
    context::Context,
    model::{API_KEY_PREFIX, AccountId, Application, Generation, Issued, RefreshToken, Secret, Time},
    store::PartyIds,
};

pub struct Active {
    pub token_type: &'static str,
    pub issued: Issued,
    pub principal: Principal,
    pub issued_at: Time,
    /// Only an API key can have none.
    pub expires_at: Option<Time>,
}

/// `None` for any token that is not active or that this client may not ask about (2.2).
pub async fn introspect(
    cx: &Context,
    client: &ClientCredentials,
    (token, audience): (&Secret, Audience<'_>),
) -> Result<Option<Active>, OAuthError> {
    // This function cannot write an application, so a bcrypt secret stays as it is until the token endpoint sees it.
    let (application, refresh_token) = client.authenticate(cx, Some(&token.hash())).await?;
    // 4: whoever could ask without a credential could scan for tokens.
    if application.is_public() {
        return Err(OAuthError::invalid_client("a public application cannot introspect"));
    }
    let verdict = inspect(cx, (&application, client.host.as_ref()), (token, audience), refresh_token);
    let (account, verdict) = tokio::join!(application.check_own_account(cx), verdict);
    account.and(verdict)
}

/// The same, for an application that authenticates with a machine token of its own (2.1).
pub async fn introspect_as_bearer(
    cx: &Context,
    (bearer, host): (&Secret, Option<&AccountId>),
    client_id: Option<&str>,
    (token, audience): (&Secret, Audience<'_>),
) -> Result<Option<Active>, OAuthError> {
    let asker = check_bearer(cx, bearer, host, Audience::UNNAMED).await.map_err(|error| match error {
        AccessError::Refused { reason, .. } => OAuthError::invalid_bearer(reason),
        AccessError::Server(error) => error.into(),
    })?;
    let Principal { application, user, .. } = asker.principal;
    // Whoever has only found a token must not learn whose it is, and what it can do.
    if bearer.hash() == token.hash() {
        return Err(OAuthError::invalid_bearer("a token cannot ask about itself"));
    }
    let Some(application) = application.filter(|one| user.is_none() && !one.is_public() && !asker.is_api_key) else {
        return Err(OAuthError::invalid_bearer("the bearer token is no confidential application's machine token"));
    };
    if client_id.is_some_and(|client_id| client_id != &*application.client_id) {
        return Err(OAuthError::invalid_bearer("the bearer token is another client's than client_id"));
    }
    inspect(cx, (&application, host), (token, audience), cx.store.refresh_token(&token.hash()).await?).await
}

/// `refresh_token` is the record under the token's hash, if it is one.
async fn inspect(
    cx: &Context,
    (asker, host): (&Application, Option<&AccountId>),
    (token, audience): (&Secret, Audience<'_>),
    refresh_token: Option<RefreshToken>,
) -> Result<Option<Active>, OAuthError> {
    // A shared application may ask about its own tokens in any account, or in the one that the host names.
    let account = asker.account().or(host);
    let verdict = match &refresh_token {
        Some(refresh_token) => check_refresh_token(cx, (asker, account), refresh_token, audience).await,
        None => check_access_token(cx, (asker, account), token, audience).await,
    };
    // The line is about the application that asked, not about the token.
    cx.note(|line| line.attribute_to(asker));
    match verdict {
        Ok(active) => Ok(Some(active)),
        Err(AccessError::Refused { reason, .. }) => {
            cx.note_reason(reason);
            Ok(None)
        }
        Err(AccessError::Server(error)) => Err(error.into()),
    }
}

async fn check_access_token(
    cx: &Context,
    (asker, account): (&Application, Option<&AccountId>),
    token: &Secret,
    audience: Audience<'_>,
) -> Result<Active, AccessError> {
    let not_its_own = || AccessError::invalid_token("a shared application can ask only about its own tokens");
    if asker.is_shared() && token.expose().starts_with(API_KEY_PREFIX) {
        return Err(not_its_own());
    }
    let LiveToken { issued, issued_at, expires_at, principal, .. } =
        check_bearer(cx, token, account, audience).await?.unless_only_identity()?;
    if asker.is_shared() && !issued.is_held_by(&asker.client_id) {
        return Err(not_its_own());
    }
    Ok(Active { token_type: "Bearer", issued, principal, issued_at, expires_at })
}

async fn check_refresh_token(
    cx: &Context,
    (asker, within): (&Application, Option<&AccountId>),
    token: &RefreshToken,
    audience: Audience<'_>,
) -> Result<Active, AccessError> {
    let is_live = token.client_id == asker.client_id && !token.revoked && cx.now < token.expires_at;
    let is_live = is_live && asker.authentication.upholds(token.credential.as_ref());
    let account = asker.account().or(token.installed_in.as_ref());
    let Some(account) = account.filter(|account| is_live && within.is_none_or(|within| within == *account)) else {
        return Err(AccessError::invalid_token("the refresh token is expired, revoked, or another application's"));
    };
    let shared = asker.is_shared().then_some(&asker.client_id);
    let (user, unverified) = (token.user_id.as_ref(), token.unverified.as_ref());
    let ids = PartyIds { account, user, grant: Some(&token.grant_id), shared, unverified };
    let mut parties = cx.store.parties(ids).await?;
    let grant = live_grant(parties.grant.take(), cx.now)?;
    audience.check(&cx.policy, &grant.issued)?;
    let expires_at = match grant.state_of(token, cx.now) {
        Generation::Current => token.expires_at,
        Generation::InGrace => grant.grace_until,
        Generation::Reused => return Err(AccessError::invalid_token("the refresh token has been spent")),
    };
    let principal = Principal::of(cx, &grant.issued, Some(asker.clone()), parties).await?;
    if principal.scopes.is_empty() && principal.identity.is_empty() {
        return Err(AccessError::invalid_token("the refresh token has no scope left"));
    }
    let (issued, issued_at, expires_at) = (grant.issued, token.issued_at, Some(expires_at));
    Ok(Active { token_type: "refresh_token", issued, principal, issued_at, expires_at })
}
