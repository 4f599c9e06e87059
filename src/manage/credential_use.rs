//! When an application's secrets, keys and trusts were last used. All of it is as late as the usage counters.

use super::{Result, applications::Registration};
use crate::{
    context::Context,
    model::{Application, ClientId, ClientKey, ClientSecret, RefusedAssertion, Seconds, Time},
    store::LastUses,
};

/// A secret counts as unused after this long, so that a weekly job still shows.
const UNUSED_AFTER: Seconds = Seconds::days(8);

#[derive(Clone, Debug)]
pub struct CredentialUse {
    /// Those that work now, the current one first.
    pub secrets: Vec<SecretUse>,
    pub keys: Vec<(ClientKey, Option<Time>)>,
    /// The application has moved on to a key or a trust, and still has a secret.
    pub has_unused_secret: bool,
    pub refused: Option<RefusedAssertion>,
}

#[derive(Clone, Debug)]
pub struct SecretUse {
    pub created_at: Time,
    /// Set on the previous secret, during an overlap.
    pub expires_at: Option<Time>,
    pub last_used_at: Option<Time>,
}

impl CredentialUse {
    pub async fn of(cx: &Context, registration: &Registration) -> Result<Self> {
        let mut each = Self::of_each(cx, std::slice::from_ref(registration)).await?;
        Ok(each.pop().unwrap_or_else(|| Self::unknown(registration, cx.now)))
    }

    pub async fn of_each(cx: &Context, registrations: &[Registration]) -> Result<Vec<Self>> {
        let applications: Vec<_> = registrations.iter().map(|registration| &registration.application).collect();
        let uses = cx.store.last_uses(&applications, cx.now).await?;
        Ok(registrations.iter().zip(uses).map(|(registration, uses)| Self::new(registration, uses, cx.now)).collect())
    }

    /// As if nothing had been used.
    pub fn unknown(registration: &Registration, now: Time) -> Self {
        Self::new(registration, LastUses::default(), now)
    }

    fn new(Registration { application, keys, .. }: &Registration, last: LastUses, now: Time) -> Self {
        let last_use = |id: &str| last.by_id.get(id).copied();
        let secret_use = |&ClientSecret { ref id, created_at, expires_at, .. }| SecretUse {
            created_at,
            expires_at,
            last_used_at: last_use(id),
        };
        let secret = application.authentication.secrets().filter_map(|secret| last_use(&secret.id)).max();
        let other = application.authentication.keys_and_trusts().filter_map(|id| last_use(id)).max();
        Self {
            secrets: application.live_secrets(now).map(secret_use).collect(),
            keys: keys.iter().map(|key| (key.clone(), last_use(&key.id))).collect(),
            has_unused_secret: has_both(application) && other > secret && secret < Some(now - UNUSED_AFTER),
            // A shared application's client id may have been another's.
            refused: last.refused.filter(|refused| refused.at >= application.created_at),
        }
    }
}

/// Reads only for those that could have one.
pub async fn with_unused_secret(cx: &Context, registrations: &[Registration]) -> Result<Vec<ClientId>> {
    let could: Vec<_> = registrations.iter().filter(|one| has_both(&one.application)).cloned().collect();
    let uses = CredentialUse::of_each(cx, &could).await?;
    Ok(could
        .into_iter()
        .zip(uses)
        .filter(|(_, uses)| uses.has_unused_secret)
        .map(|(one, _)| one.application.client_id)
        .collect())
}

fn has_both(Application { authentication, .. }: &Application) -> bool {
    authentication.current_secret().is_some() && authentication.keys_and_trusts().next().is_some()
}
