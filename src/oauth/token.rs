//! The token endpoint (RFC 6749 3.2): read, authenticate the client, check its account, run the grant, issue.

use serde::de::DeserializeOwned;
use utoipa::PartialSchema;

use super::{
    ClientCredentials, OAuthError, TokenResponse,
    client::{AuthenticatedClient, check_account},
    mint::Minted,
};
use crate::{
    context::Context,
    model::{Grant, Issued, Secret},
    store::{Parties, Presented, Spend, StoreError},
};

/// A way to a token. The type is its request: the parameters that it takes.
pub trait GrantType: DeserializeOwned + PartialSchema + Send + Sync {
    /// The value of `grant_type`.
    const NAME: &str;
    /// What is stored under the hash of [`Self::credential`].
    type Record: Presented;

    fn credential(&self) -> Option<&Secret>;

    /// The grant's own rule. `presented` is the credential's record with those whom it depends on, or `None` unless
    /// there is one and it is this client's.
    fn check(
        &self,
        cx: &Context,
        client: &AuthenticatedClient,
        presented: Option<(Self::Record, Parties)>,
    ) -> impl Future<Output = Result<Issuance, OAuthError>> + Send;
}

/// What a grant has decided to issue.
pub struct Issuance {
    pub issued: Issued,
    /// Under a grant there is also a refresh token.
    pub grant: Option<(Grant, Spend)>,
}

pub async fn issue<G: GrantType>(
    cx: &Context,
    credentials: &ClientCredentials,
    request: &G,
) -> Result<TokenResponse, OAuthError> {
    // If another request has spent the credential first, the second attempt finds it in its grace period, or reused.
    for _ in 0..2 {
        if let Some(minted) = attempt(cx, credentials, request).await? {
            return Ok(minted.deliver(cx));
        }
    }
    Err(StoreError::Stale.into())
}

/// `None` if another request has spent the credential since it was read.
async fn attempt<G: GrantType>(
    cx: &Context,
    credentials: &ClientCredentials,
    request: &G,
) -> Result<Option<Minted>, OAuthError> {
    let hash = request.credential().map(Secret::hash);
    let (application, record) = cx.store.application_with::<G::Record>(&credentials.client_id, hash.as_ref()).await?;
    let client = credentials.authenticate(cx, application).await?;
    client.upgrade_secret(cx).await?;

    let Some(record) = record.filter(|record| *record.client_id() == client.client_id) else {
        // Nothing can be spent, so the account is read while the token is written, to save a round trip. If it proves
        // to be suspended, nobody ever learns the token.
        let (account, minted) = tokio::join!(cx.store.account(&client.account), run(cx, &client, request, None));
        check_account(account?.as_ref())?;
        return minted;
    };
    let parties = cx.store.parties(&client.account, record.user_id(), record.grant_id()).await?;
    check_account(parties.account.as_ref())?;
    run(cx, &client, request, Some((record, parties))).await
}

async fn run<G: GrantType>(
    cx: &Context,
    client: &AuthenticatedClient,
    request: &G,
    presented: Option<(G::Record, Parties)>,
) -> Result<Option<Minted>, OAuthError> {
    let Issuance { issued, grant } = request.check(cx, client, presented).await?;
    let minted = Minted::new(cx, client, issued, grant.as_ref().map(|(grant, _)| grant)).await?;
    match cx.store.save_tokens(&minted.records, grant.as_ref()).await {
        Ok(()) => Ok(Some(minted)),
        Err(StoreError::Stale) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
