//! Client authentication (RFC 6749 2.3). What a request presents is matched against the application's method here,
//! and nowhere else.

use std::ops::Deref;

use super::{OAuthError, bcrypt_secrets};
use crate::{
    context::{Context, ServerError},
    model::{Account, AccountId, Application, ClientAuthentication, ClientId, Hash, Secret, SecretDigest, UsageKind},
    store::StoreError,
};

/// bcrypt reads no further, so a longer secret could match on its start alone.
const BCRYPT_MAX_BYTES: usize = 72;

pub struct ClientCredentials {
    pub client_id: ClientId,
    pub proof: Proof,
    /// The account that the request's host names.
    pub host: Option<AccountId>,
}

/// What a request presents beside the client id.
pub enum Proof {
    None,
    /// Each way of reading the secret that was sent.
    Secret(Vec<Secret>),
}

/// An application that has passed client authentication. Only this module can make one.
pub struct AuthenticatedClient {
    application: Application,
    /// The account that the request's host names.
    pub host: Option<AccountId>,
    /// The id of the bcrypt secret that matched, and the SHA-256 that can replace it.
    rehash: Option<(String, Hash)>,
}

impl ClientCredentials {
    /// `application` is what the store has under the client id. Its account is checked apart, by [`check_account`].
    pub(super) async fn authenticate(
        &self,
        cx: &Context,
        application: Option<Application>,
    ) -> Result<AuthenticatedClient, OAuthError> {
        let application = application.filter(|application| !application.has_expired(cx.now));
        let application = application.ok_or_else(|| OAuthError::invalid_client("no application has this client id"))?;
        cx.note(|line| line.attribute_to(&application));
        if self.host.as_ref().is_some_and(|host| !application.can_serve(host)) {
            return Err(OAuthError::invalid_client("the host names another account"));
        }
        let rehash = match (&application.authentication, &self.proof) {
            // Doorkeeper gives public applications a secret too, and some of its clients send it.
            (ClientAuthentication::None, Proof::None | Proof::Secret(_)) => None,
            (ClientAuthentication::Secret { .. }, Proof::Secret(sent)) => check_secret(cx, &application, sent).await?,
            (ClientAuthentication::Secret { .. }, Proof::None) => check_secret(cx, &application, &[]).await?,
        };
        Ok(AuthenticatedClient { application, host: self.host.clone(), rehash })
    }
}

async fn check_secret(
    cx: &Context,
    application: &Application,
    sent: &[Secret],
) -> Result<Option<(String, Hash)>, OAuthError> {
    for stored in application.live_secrets(cx.now).collect::<Vec<_>>() {
        if let Some(plain) = matching(&stored.digest, sent).await? {
            // The mark of a secret's last use has no TTL, so it would outlive an unverified application.
            if !application.is_unverified() {
                cx.note(|line| (line.secret_id, line.usage) = (Some(stored.id.clone()), Some(UsageKind::Secret)));
            }
            let can_rehash =
                matches!(stored.digest, SecretDigest::Bcrypt(_)) && plain.expose().len() < BCRYPT_MAX_BYTES;
            return Ok(can_rehash.then(|| (stored.id.clone(), plain.hash())));
        }
    }
    Err(OAuthError::invalid_client("the secret is wrong or missing"))
}

async fn matching(digest: &SecretDigest, sent: &[Secret]) -> Result<Option<Secret>, ServerError> {
    match digest {
        SecretDigest::Sha256(hash) => Ok(sent.iter().find(|one| one.hash() == *hash).cloned()),
        SecretDigest::Bcrypt(digest) => bcrypt_secrets::matching(digest, sent).await,
    }
}

impl AuthenticatedClient {
    /// For the holder of the embedded store, who could give the application any secret. No function is built with it.
    #[cfg(feature = "cli")]
    pub(super) fn vouched_for(application: Application) -> Self {
        Self { application, host: None, rehash: None }
    }

    /// A shared application has no account of its own to check.
    pub(super) async fn check_own_account(&self, cx: &Context) -> Result<(), OAuthError> {
        let Some(id) = self.account() else { return Ok(()) };
        check_account(cx.store.account(id).await?).map(drop)
    }

    /// Replaces an imported bcrypt hash that has just matched. For the functions that may write.
    pub(super) async fn upgrade_secret(&self, cx: &Context) -> Result<(), StoreError> {
        let Some((id, hash)) = &self.rehash else { return Ok(()) };
        let mut after = self.application.clone();
        if let ClientAuthentication::Secret { current, previous } = &mut after.authentication {
            for secret in previous.iter_mut().chain([current]).filter(|secret| secret.id == *id) {
                secret.digest = SecretDigest::Sha256(hash.clone());
            }
        }
        match cx.store.save_rehashed_secret(&self.application, &after).await {
            // Another request has done it, or the next one will.
            Err(StoreError::Stale) => Ok(()),
            outcome => outcome,
        }
    }
}

impl Deref for AuthenticatedClient {
    type Target = Application;

    fn deref(&self) -> &Application {
        &self.application
    }
}

/// The applications of an account that is not active are as good as unknown.
pub(super) fn check_account(account: Option<Account>) -> Result<Account, OAuthError> {
    match account {
        Some(account) if account.is_active() => Ok(account),
        Some(account) => Err(OAuthError::invalid_client(format!("the account is {}", account.status))),
        None => Err(OAuthError::invalid_client("the account does not exist")),
    }
}
