//! The token endpoint (RFC 6749 3.2): read, authenticate the client, check its account, run the grant, issue.

use serde::de::DeserializeOwned;
use utoipa::PartialSchema;

use super::{
    ClientCredentials, ErrorCode, OAuthError, TokenResponse,
    client::{AuthenticatedClient, check_account},
    mint::{Minted, SubjectToken},
    openid::IdToken,
    scopes::{bound_to, under_ceiling},
};
use crate::{
    access::Principal,
    context::Context,
    model::{Account, ApiName, Grant, Issued, Scopes, Secret},
    store::{Parties, PartyIds, Presented, Spend, StoreError},
};

/// A way to a token. The type is its request: the parameters that it takes.
pub trait GrantType: DeserializeOwned + PartialSchema + Send + Sync {
    /// The value of `grant_type`.
    const NAME: &str;
    /// What is stored under the hash of [`Self::credential`].
    type Record: Presented;

    fn credential(&self) -> Option<&Secret>;

    /// The grant's own rule. `presented` is the credential's record with those whom it depends on, or `None` unless
    /// there is one and it is this client's. `api` is the one that the request names; the pipeline binds to it.
    fn check(
        &self,
        cx: &Context,
        client: &AuthenticatedClient,
        presented: Option<(Self::Record, Parties)>,
        api: Option<&ApiName>,
    ) -> impl Future<Output = Result<Issuance, OAuthError>> + Send;
}

/// What a grant has decided to issue.
pub struct Issuance {
    pub issued: Issued,
    /// Under a grant there is also a refresh token.
    pub grant: Option<(Grant, Spend)>,
    /// In an exchange, the token that this one ends with.
    pub subject: Option<SubjectToken>,
    pub id_token: Option<IdToken>,
}

impl Issuance {
    /// An access token alone.
    pub fn new(issued: Issued) -> Self {
        Self { issued, grant: None, subject: None, id_token: None }
    }

    /// With a refresh token and, if `issued` has `openid`, an ID token.
    pub fn under(
        cx: &Context,
        grant: (Grant, Spend),
        issued: Issued,
        principal: &Principal,
        nonce: Option<String>,
    ) -> Self {
        Self { grant: Some(grant), id_token: IdToken::of(cx, principal, &issued, nonce), ..Self::new(issued) }
    }

    /// RFC 8707 2.2. A grant that begins here is bound too. One that exists stays as it is.
    fn bound_to(mut self, cx: &Context, api: Option<&ApiName>) -> Result<Self, OAuthError> {
        let Some(api) = api.filter(|api| self.issued.api.as_ref() != Some(api)) else { return Ok(self) };
        if self.issued.api.is_some() {
            return Err(ErrorCode::InvalidTarget.because("resource differs from the one that the grant is bound to"));
        }
        let new_grant = match &mut self.grant {
            Some((grant, Spend::Code(_) | Spend::DeviceCode(_))) => Some(&mut grant.issued),
            _ => None,
        };
        for issued in new_grant.into_iter().chain([&mut self.issued]) {
            issued.scopes = bound_to(cx, Some(api), issued.scopes.clone())?;
            issued.api = Some(api.clone());
        }
        Ok(self)
    }
}

pub async fn issue<G: GrantType>(
    cx: &Context,
    credentials: &ClientCredentials,
    request: &G,
    api: Option<&ApiName>,
) -> Result<TokenResponse, OAuthError> {
    // If another request has spent the credential first, the second attempt finds it in its grace period, or reused.
    for _ in 0..2 {
        if let Some(minted) = attempt(cx, credentials, request, api).await? {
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
    api: Option<&ApiName>,
) -> Result<Option<Minted>, OAuthError> {
    let hash = request.credential().map(Secret::hash);
    let (client, record) = credentials.authenticate(cx, hash.as_ref()).await?;
    client.upgrade_secret(cx).await?;
    run_grant(cx, &client, (request, api), record).await
}

/// For a client that needs no authentication.
#[cfg(feature = "cli")]
pub(super) async fn issue_to<G: GrantType>(
    cx: &Context,
    client: &AuthenticatedClient,
    request: &G,
    api: Option<&ApiName>,
) -> Result<TokenResponse, OAuthError> {
    let hash = request.credential().map(Secret::hash);
    let record = cx.store.client_records(&client.client_id, hash.as_ref(), None).await?.and_then(|found| found.record);
    Ok(run_grant(cx, client, (request, api), record).await?.ok_or(StoreError::Stale)?.deliver(cx))
}

async fn run_grant<G: GrantType>(
    cx: &Context,
    client: &AuthenticatedClient,
    (request, api): (&G, Option<&ApiName>),
    record: Option<G::Record>,
) -> Result<Option<Minted>, OAuthError> {
    // On a tenant's host, a shared application's records of other accounts are as good as unknown.
    let host = client.host.as_ref();
    let is_here = |record: &G::Record| host.zip(record.account()).is_none_or(|(host, account)| host == account);
    let Some(record) = record.filter(|record| *record.client_id() == client.client_id && is_here(record)) else {
        let wanted = request.check(cx, client, None, api).await;
        return without_record(cx, client, wanted.and_then(|issuance| issuance.bound_to(cx, api))).await;
    };
    let parties = match client.account().or(record.account()) {
        Some(account) => {
            let unverified = record.unverified();
            cx.note(|line| (line.account, line.installation) = (Some(account.clone()), unverified.cloned()));
            let shared = client.is_shared().then_some(&client.client_id);
            let ids = PartyIds { account, user: record.user_id(), grant: record.grant_id(), shared, unverified };
            let parties = cx.store.parties(ids).await?;
            // One tenant's end says nothing against a shared application's credentials. It should drop that grant.
            if client.is_shared() && parties.account.as_ref().is_none_or(Account::is_gone) {
                return Err(ErrorCode::InvalidGrant.because("the account has been deleted"));
            }
            Parties { account: Some(check_account(parties.account)?), ..parties }
        }
        None => Parties::default(),
    };
    save(cx, client, request.check(cx, client, Some((record, parties)), api).await?.bound_to(cx, api)?).await
}

/// Nothing can be spent, so the account is read while the token is written, to save a round trip. If the account proves
/// to be suspended, or to have a ceiling that changes the scopes, nobody ever learns that token.
async fn without_record(
    cx: &Context,
    client: &AuthenticatedClient,
    wanted: Result<Issuance, OAuthError>,
) -> Result<Option<Minted>, OAuthError> {
    let wanted = match wanted {
        // The account has been judged with the subject token.
        Ok(exchange) if exchange.subject.is_some() => return save(cx, client, exchange).await,
        wanted => wanted.map(|issuance| issuance.issued),
    };
    let under = |ceiling: Option<&Scopes>| {
        let wanted = wanted.clone()?;
        Ok(Issued { scopes: under_ceiling(cx, &wanted.scopes, ceiling)?, ..wanted })
    };
    let save = |issued: Result<Issued, OAuthError>| async move { save(cx, client, Issuance::new(issued?)).await };
    let Some(account) = client.account() else { return save(under(None)).await };
    let (account, minted) = tokio::join!(cx.store.account(account), save(under(None)));
    let Some(ceiling) = check_account(account?)?.ceiling else { return minted };
    match (under(None), under(Some(&ceiling))) {
        (Ok(assumed), Ok(right)) if assumed == right => minted,
        (_, right) => save(right).await,
    }
}

async fn save(
    cx: &Context,
    client: &AuthenticatedClient,
    Issuance { issued, grant, subject, id_token }: Issuance,
) -> Result<Option<Minted>, OAuthError> {
    if let Some((grant, _)) = &grant {
        cx.store.keep_until(client, grant.expires_at).await?;
    }
    let minted = Minted::new(cx, client, client.tie(issued), grant.as_ref().map(|(grant, _)| grant), subject).await?;
    // Before anything is spent, so that the client can try again if the key cannot be had.
    let minted = minted.with_id_token(cx, &client.issuer, id_token).await?;
    match cx.store.save_tokens(&minted.records, grant.as_ref()).await {
        Ok(()) => Ok(Some(minted)),
        Err(StoreError::Stale) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
