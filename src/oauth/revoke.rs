//! Token revocation (RFC 7009).

use super::{ClientCredentials, OAuthError, client::check_account};
use crate::{
    context::Context,
    model::{RefreshToken, Secret},
};

/// A refresh token takes its whole grant with it. An access token takes the refresh token that was issued with it,
/// as in Doorkeeper. An unknown token is no error (2.2), and another application's is treated as unknown.
pub async fn revoke(cx: &Context, client: &ClientCredentials, token: &Secret) -> Result<(), OAuthError> {
    let hash = token.hash();
    let (application, refresh_token) =
        cx.store.application_with::<RefreshToken>(&client.client_id, Some(&hash)).await?;
    let application = client.authenticate(cx, application).await?;
    application.upgrade_secret(cx).await?;
    let (account, access_token) =
        tokio::try_join!(cx.store.account(&application.account), cx.store.access_token(&hash))?;
    check_account(account.as_ref())?;

    if let Some(token) = refresh_token.filter(|token| token.client_id == application.client_id) {
        cx.store.revoke_grant(&token.grant_id, None).await?;
    }
    if let Some(token) = access_token.filter(|token| token.issued.client_id == application.client_id) {
        cx.store.revoke_access_token(&hash, &token).await?;
    }
    Ok(())
}
