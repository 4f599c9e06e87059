//! Client authentication (RFC 6749 2.3). What a request presents is matched against the application's method here,
//! and nowhere else.

use std::ops::Deref;

use super::{
    ErrorCode, OAuthError,
    assertion::{Assertion, Signer},
    bcrypt_secrets,
};
use crate::{
    context::{Context, ServerError},
    model::{
        Account, AccountId, Application, ClientAuthentication, ClientId, Hash, Issued, Secret, SecretDigest, UsageKind,
    },
    store::{ClientRecords, NoRecord, Presented, StoreError},
};

/// bcrypt reads no further, so a longer secret could match on its start alone.
const BCRYPT_MAX_BYTES: usize = 72;

pub struct ClientCredentials {
    pub client_id: ClientId,
    pub proof: Proof,
    /// The account that the request's host names.
    pub host: Option<AccountId>,
    /// Ours, on that host.
    pub issuer: String,
}

/// What a request presents beside the client id.
pub enum Proof {
    None,
    /// Each way of reading the secret that was sent.
    Secret(Vec<Secret>),
    Assertion(Box<Assertion>),
}

/// An application that has passed client authentication. Only this module can make one.
pub struct AuthenticatedClient {
    application: Application,
    /// The account that the request's host names.
    pub host: Option<AccountId>,
    /// Ours, on that host.
    pub issuer: String,
    /// The id of the bcrypt secret that matched, and the SHA-256 that can replace it.
    rehash: Option<(String, Hash)>,
    signer: Option<Signer>,
}

impl ClientCredentials {
    /// `issuer` is ours, on the host that was asked.
    pub fn of_assertion(
        token: &Secret,
        client_id: Option<ClientId>,
        (issuer, host): (String, Option<AccountId>),
    ) -> Result<Self, OAuthError> {
        let (client_id, assertion) = Assertion::parse(token, client_id, issuer.clone())?;
        Ok(Self { client_id, proof: Proof::Assertion(assertion.into()), host, issuer })
    }

    /// The record under `credential` is read in the same batch. The account is checked apart, by [`check_account`].
    pub(super) async fn authenticate<T: Presented>(
        &self,
        cx: &Context,
        credential: Option<&Hash>,
    ) -> Result<(AuthenticatedClient, Option<T>), OAuthError> {
        let (client, record) = self.check(cx, credential).await?;
        if let (Proof::Assertion(assertion), Some(signer)) = (&self.proof, &client.signer) {
            assertion.spend(cx, &client.client_id, signer).await.inspect_err(|error| note_refusal(cx, error))?;
            cx.note(|line| {
                (line.credential_id, line.workload) = (Some(signer.credential.clone()), signer.workload.clone());
                line.usage = Some(UsageKind::Secret);
            });
        }
        Ok((client, record))
    }

    /// What would come of an assertion, without using it up. `None` if the client needs none.
    pub async fn explain_assertion(
        cx: &Context,
        token: &Secret,
        client_id: ClientId,
        at: (String, Option<AccountId>),
    ) -> Result<Option<Signer>, OAuthError> {
        let (client, _) = Self::of_assertion(token, Some(client_id), at)?.check::<NoRecord>(cx, None).await?;
        if let Some(signer) = &client.signer {
            signer.check_unspent(cx, &client.client_id).await?;
        }
        client.check_own_account(cx).await.map(|()| client.signer)
    }

    async fn check<T: Presented>(
        &self,
        cx: &Context,
        credential: Option<&Hash>,
    ) -> Result<(AuthenticatedClient, Option<T>), OAuthError> {
        let (kind, refuse): (_, fn(&'static str) -> _) = match &self.proof {
            Proof::Assertion(assertion) => (Some(assertion.kind), OAuthError::invalid_assertion),
            Proof::None | Proof::Secret(_) => (None, OAuthError::invalid_client),
        };
        let found = cx.store.client_records(&self.client_id, credential, kind).await?;
        let found = found.filter(|found| !found.application.has_expired(cx.now));
        let ClientRecords { application, record, keys, trusts } =
            found.ok_or_else(|| refuse("no application has this client id"))?;
        cx.note(|line| line.attribute_to(&application));
        if self.host.as_ref().is_some_and(|host| !application.can_serve(host)) {
            return Err(refuse("the host names another account"));
        }
        let (mut rehash, mut signer) = (None, None);
        match (&application.authentication, &self.proof) {
            // Doorkeeper gives public applications a secret too, and some of its clients send it.
            (ClientAuthentication::None, Proof::None | Proof::Secret(_)) => {}
            // A metadata document may offer `private_key_jwt` beside `none`. Its client gains nothing by signing.
            (ClientAuthentication::None, Proof::Assertion(_)) if application.is_unverified() => {}
            (ClientAuthentication::None, Proof::Assertion(_)) => {
                return Err(refuse("the application is public, so it has no keys or trusts"));
            }
            (ClientAuthentication::Confidential(_), Proof::Assertion(assertion)) => {
                let verdict = assertion.verify(cx, &self.client_id, (&keys, &trusts)).await;
                let has_any = application.authentication.keys_and_trusts().next().is_some();
                verdict.as_ref().err().filter(|_| has_any).inspect(|error| note_refusal(cx, error));
                signer = Some(verdict?);
            }
            (ClientAuthentication::Confidential(_), Proof::Secret(sent)) => {
                rehash = check_secret(cx, &application, sent).await?;
            }
            (ClientAuthentication::Confidential(_), Proof::None) => return Err(no_match(&application)),
        }
        Ok((
            AuthenticatedClient { application, host: self.host.clone(), issuer: self.issuer.clone(), rehash, signer },
            record,
        ))
    }
}

/// From the log, the reason reaches the application's page in the console.
fn note_refusal(cx: &Context, error: &OAuthError) {
    if error.code == ErrorCode::InvalidClient {
        cx.note(|line| (line.assertion_refused, line.usage) = (true, Some(UsageKind::Secret)));
    }
}

fn no_match(application: &Application) -> OAuthError {
    OAuthError::invalid_client(match application.authentication.is_secretless() {
        true => "the application has no secret, and no assertion was sent",
        false => "the secret is wrong or missing",
    })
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
    Err(no_match(application))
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
    pub(super) fn vouched_for(application: Application, issuer: &str) -> Self {
        Self { application, host: None, issuer: issuer.to_owned(), rehash: None, signer: None }
    }

    /// The subject, if a workload authenticated.
    pub(super) fn workload(&self) -> Option<String> {
        self.signer.as_ref()?.workload.clone()
    }

    /// Ties a token that this client gets to the key or trust that it authenticated with.
    pub(super) fn tie(&self, mut issued: Issued) -> Issued {
        let credential = issued.actor.as_mut().map_or(&mut issued.credential, |actor| &mut actor.credential);
        *credential = self.signer.as_ref().map(|signer| signer.credential.clone());
        Issued { workload: self.workload(), ..issued }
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
        after.authentication.change(|own| {
            for secret in own.previous_secret.iter_mut().chain(&mut own.secret).filter(|secret| secret.id == *id) {
                secret.digest = SecretDigest::Sha256(hash.clone());
            }
        });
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
