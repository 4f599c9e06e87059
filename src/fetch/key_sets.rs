//! Published key sets, and how long an instance goes by its copy of one.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
};

use serde::Deserialize;
use url::Url;

use super::{FetchError, Fetched, Fetcher, fetcher::FAILURES_KEPT_FOR};
use crate::model::{HOUR, Invalid, Issuer, Jws, KeySet, KeySetUrl, MINUTE, Seconds, SignatureError, Time, without_bom};

/// Anyone can send a token that no key fits, so that leads to a fetch only this often. No copy is kept for less.
const REFETCH_INTERVAL: Seconds = MINUTE;
/// How long past its time a copy serves while its server is down.
const OUTAGE_GRACE: Seconds = HOUR;
const MAX_SETS: usize = 256;

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum KeyLocation {
    Url(KeySetUrl),
    /// Wherever its discovery document says (OpenID Connect Discovery 4).
    Issuer(Issuer),
}

/// Each with its last use. Requests for one set wait for one fetch.
#[derive(Default)]
pub struct KeySets(Mutex<HashMap<KeyLocation, (Time, Slot)>>);

type Slot = Arc<tokio::sync::Mutex<Cached>>;

#[derive(Default)]
struct Cached {
    copy: Option<Fetched<KeySet>>,
    /// Of the last fetch, if that failed.
    failure: Option<(Time, FetchError)>,
    /// When a copy that was still fresh was last fetched again.
    refetched_at: Option<Time>,
}

impl KeySets {
    /// The outer error says that there is no verdict on the signature.
    pub async fn verify(
        &self,
        fetcher: &Fetcher,
        (location, jws): (&KeyLocation, &Jws),
        now: Time,
    ) -> Result<Result<(), SignatureError>, FetchError> {
        if let Err(error) = jws.algorithm() {
            return Ok(Err(error));
        }
        let slot = self.slot(location, now);
        let mut cached = slot.lock().await;
        let verify = |copy: &Fetched<KeySet>| jws.verify(&copy.value.keys).map(drop);

        let fresh_verdict = cached.copy.as_ref().filter(|copy| now < copy.fresh_until).map(verify);
        if fresh_verdict == Some(Ok(())) {
            return Ok(Ok(()));
        }
        let is_resting = cached.failure.as_ref().is_some_and(|(at, _)| now < *at + FAILURES_KEPT_FOR)
            || (fresh_verdict.is_some() && cached.refetched_at.is_some_and(|at| now < at + REFETCH_INTERVAL));
        if !is_resting {
            cached.refetched_at = fresh_verdict.map(|_| now).or(cached.refetched_at);
            cached.keep(fetch(fetcher, location, now).await, now);
        }
        let verdict = cached.copy.as_ref().filter(|copy| now < copy.fresh_until + OUTAGE_GRACE).map(verify);
        match (verdict, &cached.failure) {
            (Some(Ok(())), _) => Ok(Ok(())),
            // The key may be newer than the copy.
            (_, Some((_, error))) => Err(error.clone()),
            (verdict, None) => Ok(verdict.unwrap_or(Err(SignatureError::Wrong))),
        }
    }

    fn slot(&self, location: &KeyLocation, now: Time) -> Slot {
        let mut sets = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if sets.len() >= MAX_SETS && !sets.contains_key(location) {
            // One that never loaded goes first, so that naming dead servers pushes out nobody's copy.
            let is_of_use = |slot: &Slot| slot.try_lock().map_or(true, |cached| cached.copy.is_some());
            let idlest = sets.iter().min_by_key(|(_, (used_at, slot))| (is_of_use(slot), *used_at));
            let idlest = idlest.map(|(idlest, _)| idlest.clone());
            idlest.map(|idlest| sets.remove(&idlest));
        }
        let (used_at, slot) = sets.entry(location.clone()).or_default();
        *used_at = now;
        slot.clone()
    }
}

impl Cached {
    fn keep(&mut self, fetched: Result<Fetched<KeySet>, FetchError>, now: Time) {
        match fetched {
            Ok(Fetched { value, fresh_until }) => {
                self.copy = Some(Fetched { value, fresh_until: fresh_until.max(now + REFETCH_INTERVAL) });
                self.failure = None;
            }
            Err(error) => {
                // A server that answers, and has no keys to give, is not down. Its owner may have withdrawn them.
                self.copy.take_if(|copy| matches!(error, FetchError::Refused { .. }) && copy.fresh_until <= now);
                self.failure = Some((now, error));
            }
        }
    }
}

async fn fetch(fetcher: &Fetcher, location: &KeyLocation, now: Time) -> Result<Fetched<KeySet>, FetchError> {
    let url = match location {
        KeyLocation::Url(url) => url_of(url)?,
        KeyLocation::Issuer(issuer) => discover(fetcher, issuer, now).await?,
    };
    fetcher.get(&url, now, KeySet::of_published).await
}

async fn discover(fetcher: &Fetcher, issuer: &Issuer, now: Time) -> Result<Url, FetchError> {
    #[derive(Deserialize)]
    struct Discovery {
        issuer: String,
        jwks_uri: String,
    }

    let url = discovery_url(issuer)?;
    let parse = |body: &[u8]| {
        serde_json::from_slice::<Discovery>(without_bom(body))
            .map_err(|_| Invalid::new("its discovery document is not JSON with issuer and jwks_uri"))
    };
    let document = fetcher.get(&url, now, parse).await?.value;
    // Not within `parse`, whose failure would be remembered for the issuer that the document does name (4.3).
    if document.issuer != **issuer {
        return Err(FetchError::refused("its discovery document names another issuer"));
    }
    let url = document.jwks_uri.parse::<KeySetUrl>();
    url_of(&url.map_err(|_| FetchError::refused("its discovery document's jwks_uri is malformed, or too long"))?)
}

pub fn discovery_url(issuer: &Issuer) -> Result<Url, FetchError> {
    url_of(&format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/')))
}

pub fn url_of(text: &str) -> Result<Url, FetchError> {
    Url::parse(text).map_err(|_| FetchError::refused("its URL is malformed"))
}
