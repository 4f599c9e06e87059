//! The keys that sign tokens, and the timing that lets them change under running functions.

use std::collections::BTreeMap;

use super::{HOUR, Invalid, SECOND, Seconds, Secret, TOKEN_TTL_RANGE, Time};

/// A function fetches the keys again when they are this old.
pub const KEYS_MAX_AGE: Seconds = Seconds::minutes(5);
/// If that fetch fails, it goes on with the keys that it has, until they are this old.
pub const KEYS_MAX_STALE_AGE: Seconds = HOUR;
/// A new key signs only once every function must have fetched it.
pub const KEY_SIGNS_AFTER: Seconds = KEYS_MAX_AGE.plus(KEYS_MAX_AGE);
/// From the creation of a key's successor until the last token that it can have signed has expired.
const KEY_RETIRES_AFTER: Seconds = KEY_SIGNS_AFTER.plus(KEYS_MAX_STALE_AGE).plus(*TOKEN_TTL_RANGE.end());
const MIN_KEY_BYTES: usize = 32;

/// Keys by the time of their creation. Stored as a JSON object, with `k` and that time as each key's id.
#[derive(Clone, Debug, Default)]
pub struct SigningKeys(BTreeMap<Time, Secret>);

impl SigningKeys {
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "no function makes or stores a key"))]
    pub fn generate() -> Self {
        Self::starting_with(Secret::generate(""))
    }

    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "no function makes or stores a key"))]
    pub fn starting_with(key: Secret) -> Self {
        Self(BTreeMap::from([(Time(0), key)]))
    }

    pub fn parse(stored: &Secret) -> Result<Self, Invalid> {
        let malformed = || Invalid::new(r#"the signing keys must be a JSON object like {"k0": "32 or more bytes"}"#);
        let entries: BTreeMap<String, String> = serde_json::from_str(stored.expose()).map_err(|_| malformed())?;
        let keys: Option<BTreeMap<_, _>> = entries
            .into_iter()
            .map(|(id, key)| Some((created_at(&id)?, (key.len() >= MIN_KEY_BYTES).then(|| key.into())?)))
            .collect();
        keys.filter(|keys| !keys.is_empty()).map(Self).ok_or_else(malformed)
    }

    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "no function makes or stores a key"))]
    pub fn to_stored(&self) -> Secret {
        let entries = self.all().map(|(id, key)| (id, key.expose().into()));
        serde_json::Value::Object(entries.collect()).to_string().into()
    }

    /// The id and value of the key that signs now.
    pub fn signing(&self, now: Time) -> Option<(String, &Secret)> {
        let ready = self.0.range(..=now - KEY_SIGNS_AFTER).next_back();
        ready.or(self.0.first_key_value()).map(|(created, key)| (id_of(*created), key))
    }

    pub fn verifying(&self, id: &str, now: Time) -> Option<&Secret> {
        let created = created_at(id)?;
        self.0.get(&created).filter(|_| !self.is_retired(created, now))
    }

    /// Each with its id.
    pub fn all(&self) -> impl Iterator<Item = (String, &Secret)> {
        self.0.iter().map(|(created, key)| (id_of(*created), key))
    }

    /// Adds a key, drops the retired ones, and returns the new key's id and the time from which it signs.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "no function makes or stores a key"))]
    pub fn rotate(&mut self, key: Secret, now: Time) -> (String, Time) {
        let created = self.0.last_key_value().map_or(now, |(newest, _)| now.max(*newest + SECOND));
        let before = self.clone();
        self.0.retain(|created, _| !before.is_retired(*created, now));
        self.0.insert(created, key);
        (id_of(created), if before.0.is_empty() { created } else { created + KEY_SIGNS_AFTER })
    }

    fn is_retired(&self, created: Time, now: Time) -> bool {
        self.0.range(created + SECOND..).next().is_some_and(|(successor, _)| now >= *successor + KEY_RETIRES_AFTER)
    }
}

fn id_of(created: Time) -> String {
    format!("k{}", created.0)
}

fn created_at(id: &str) -> Option<Time> {
    id.strip_prefix('k')?.parse().ok().map(Time)
}
