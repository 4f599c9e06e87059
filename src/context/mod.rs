//! What every operation is given: the store, the keys, the rules and the time.

mod clock;
mod error;
mod expiring;
mod keys;
mod policies;

use std::{
    ops::Deref,
    sync::{Arc, Mutex, PoisonError},
};

#[cfg(feature = "cli")]
pub use self::keys::replace_private_file;
pub use self::{
    clock::Clock,
    error::{ServerError, TRY_AGAIN},
    expiring::Expiring,
    keys::{CachedSecret, SecretSource},
    policies::{POLICY_MAX_AGE, Policies},
};
use crate::{
    fetch::{Fetcher, KeySets},
    model::{
        AccountId, Action, Actor, AuditEvent, Deployment, Hash, Invalid, LogLine, PolicySource, Secret, Settings,
        SignInMethods, SigningKeys, Time,
    },
    policy::{Policy, SYNTAX_VERSION},
    store::{ReadCache, Store},
};

/// Two lists of redirect URIs can be 80 KB, and a page of such events would be more than Lambda can return.
const MAX_DETAIL_BYTES: usize = 2048;

/// What lives as long as the process.
pub struct Services {
    pub store: Store,
    pub signing_keys: CachedSecret<SigningKeys>,
    pub handoff_key: CachedSecret<Secret>,
    pub policies: Policies,
    pub settings: Settings,
    pub clock: Clock,
    pub cache: Option<ReadCache>,
    pub fetcher: Fetcher,
    pub key_sets: KeySets,
}

impl Services {
    pub fn new(
        store: Store,
        (signing_keys, handoff_key): (SecretSource, SecretSource),
        policies: Policies,
        settings: Settings,
        clock: Clock,
    ) -> Arc<Self> {
        let long_enough = |key: &Secret| match key.expose().len() {
            32.. => Ok(key.clone()),
            _ => Err(Invalid::new("the handoff key must have at least 32 bytes")),
        };
        Arc::new(Self {
            store,
            signing_keys: CachedSecret::new(signing_keys, SigningKeys::parse),
            handoff_key: CachedSecret::new(handoff_key, long_enough),
            policies,
            cache: ReadCache::new(settings.cache_seconds),
            fetcher: Fetcher::new(settings.fetches_loopback),
            key_sets: KeySets::default(),
            settings,
            clock,
        })
    }

    /// How the users of this account sign in. Today that is the same for every account.
    pub fn sign_in_methods(&self, _account: &AccountId) -> SignInMethods<'_> {
        self.default_sign_in_methods()
    }

    /// For a request that names no account.
    pub fn default_sign_in_methods(&self) -> SignInMethods<'_> {
        let handoff = self.settings.handoff_url.as_deref();
        SignInMethods { password: handoff.is_none(), handoff }
    }

    pub fn deployment(&self, base_url: Option<String>) -> Deployment {
        Deployment {
            policy: self.policies.own().text().to_owned(),
            policy_is_file: self.policies.last_known().1 == PolicySource::File,
            policy_syntax: Some(SYNTAX_VERSION),
            base_domain: self.settings.base_domain.clone(),
            auth_domain: self.settings.auth_domain.clone(),
            handoff_url: self.settings.handoff_url.clone(),
            base_url,
        }
    }
}

/// One request or command. It sees one time and one policy from start to end, and gathers one log line.
#[derive(Clone)]
pub struct Context {
    services: Arc<Services>,
    pub now: Time,
    pub policy: Arc<Policy>,
    /// The one-time id of the form that was posted. The change that it asks for is made at most once.
    pub form: Option<Hash>,
    line: Arc<Mutex<LogLine>>,
}

impl Context {
    /// With the policy that the process last knew. Whatever decides by it needs [`Self::with_current_policy`].
    pub fn new(services: &Arc<Services>) -> Self {
        let (now, (policy, _)) = (services.clock.now(), services.policies.last_known());
        Self { services: services.clone(), now, policy, form: None, line: Arc::default() }
    }

    pub async fn with_current_policy(&self) -> Result<Self, ServerError> {
        Ok(Self { policy: self.policies.current(&self.clock).await?, ..self.clone() })
    }

    pub fn for_form(&self, form: Hash) -> Self {
        Self { form: Some(form), ..self.clone() }
    }

    pub fn without_form(&self) -> Self {
        Self { form: None, ..self.clone() }
    }

    /// What is noted on this is not logged.
    pub fn with_own_line(&self) -> Self {
        Self { line: Arc::default(), ..self.clone() }
    }

    pub fn note<T>(&self, change: impl FnOnce(&mut LogLine) -> T) -> T {
        change(&mut self.line.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Logs why the request did not succeed.
    pub fn note_reason(&self, reason: impl ToString) {
        self.note(|line| line.reason = Some(reason.to_string()));
    }

    pub fn event(
        &self,
        account: &AccountId,
        actor: &Actor,
        action: Action,
        target: &str,
        detail: String,
    ) -> AuditEvent {
        AuditEvent {
            id: self.clock.position(),
            account: account.clone(),
            at: self.now,
            actor: actor.clone(),
            action: action.word().to_owned(),
            target: target.to_owned(),
            detail: match detail.floor_char_boundary(MAX_DETAIL_BYTES) {
                end if end < detail.len() => format!("{}…", detail.split_at(end).0),
                _ => detail,
            },
            form: self.form.clone(),
        }
    }
}

impl Deref for Context {
    type Target = Services;

    fn deref(&self) -> &Services {
        &self.services
    }
}
