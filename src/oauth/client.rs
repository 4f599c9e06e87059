//! Client authentication (RFC 6749 2.3).

use super::{Error, Rejection, bcrypt_secrets};
use crate::{
    context::Context,
    model::{Account, AccountId, Application, ClientId, ClientSecret, Counted, Secret, SecretDigest},
    store::StoreError,
};

/// bcrypt reads no further, so a longer secret could match on its start alone.
const BCRYPT_MAX_BYTES: usize = 72;

pub struct ClientCredentials {
    pub client_id: ClientId,
    /// Each way of reading the secret that was sent. Empty if none was.
    pub secrets: Vec<Secret>,
    /// The account that the request's host names.
    pub host: Option<AccountId>,
}

impl ClientCredentials {
    /// `application` is what the store has under the client id. Its account is checked apart, by [`check_account`].
    pub(super) async fn authenticate(
        &self,
        cx: &Context,
        application: Option<Application>,
    ) -> Result<Application, Error> {
        let (application, proof) = self.prove(cx, application).await?;
        if let Some((stored, plain)) = proof
            && matches!(stored.digest, SecretDigest::Bcrypt(_))
            && plain.expose().len() < BCRYPT_MAX_BYTES
        {
            rehash(cx, &application, &stored, &plain).await?;
        }
        Ok(application)
    }

    pub(super) async fn authenticate_without_writing(
        &self,
        cx: &Context,
        application: Option<Application>,
    ) -> Result<Application, Error> {
        Ok(self.prove(cx, application).await?.0)
    }

    /// With a confidential application comes the secret that matched, as stored and as sent.
    async fn prove(
        &self,
        cx: &Context,
        application: Option<Application>,
    ) -> Result<(Application, Option<(ClientSecret, Secret)>), Error> {
        let application = application.ok_or_else(|| Rejection::invalid_client("no application has this client id"))?;
        cx.note(|line| {
            line.account = Some(application.account.clone());
            line.client_id = Some(application.client_id.clone());
        });
        if self.host.as_ref().is_some_and(|host| *host != application.account) {
            return Err(Rejection::invalid_client("the host names another account").into());
        }
        // Doorkeeper gives public applications a secret too, and some of its clients send it.
        if application.is_public() {
            return Ok((application, None));
        }
        for stored in application.live_secrets(cx.now).cloned().collect::<Vec<_>>() {
            if let Some(plain) = self.matching(&stored.digest).await? {
                cx.note(|line| (line.secret_id, line.usage) = (Some(stored.id.clone()), Some(Counted::Secret)));
                return Ok((application, Some((stored, plain))));
            }
        }
        Err(Rejection::invalid_client("the secret is wrong or missing").into())
    }

    async fn matching(&self, digest: &SecretDigest) -> Result<Option<Secret>, StoreError> {
        match digest {
            SecretDigest::Sha256(hash) => Ok(self.secrets.iter().find(|one| one.hash() == *hash).cloned()),
            SecretDigest::Bcrypt(digest) => bcrypt_secrets::matching(digest, &self.secrets).await,
        }
    }
}

async fn rehash(cx: &Context, before: &Application, stored: &ClientSecret, plain: &Secret) -> Result<(), StoreError> {
    let mut after = before.clone();
    for secret in after.secret.iter_mut().chain(&mut after.previous_secret).filter(|secret| secret.id == stored.id) {
        secret.digest = SecretDigest::Sha256(plain.hash());
    }
    match cx.store.save_rehashed_secret(before, &after).await {
        // Another request has done it, or the next one will.
        Err(StoreError::Stale) => Ok(()),
        outcome => outcome,
    }
}

/// The applications of an account that is not active are as good as unknown.
pub(super) fn check_account(account: Option<&Account>) -> Result<(), Rejection> {
    match account {
        Some(account) if account.is_active() => Ok(()),
        Some(account) => Err(Rejection::invalid_client(format!("the account is {}", account.status))),
        None => Err(Rejection::invalid_client("the account does not exist")),
    }
}
