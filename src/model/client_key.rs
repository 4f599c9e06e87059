//! The keys with which an application signs its own assertions: `private_key_jwt` (RFC 7523 2.2).

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use url::Url;

use super::{CredentialId, Invalid, KeySet, PublicKey, Time, text::checked_text};

const MAX_URL_BYTES: usize = 512;

checked_text! {
    /// Where a key set is published.
    KeySetUrl
}

impl FromStr for KeySetUrl {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        web_url(text.trim()).map(|url| Self(url.into()))
    }
}

/// Whether it may be fetched is for the fetcher to say.
pub(super) fn web_url(text: &str) -> Result<Url, Invalid> {
    let is_plain = text.len() <= MAX_URL_BYTES && text.bytes().all(|b| b.is_ascii_graphic() && b != b'\\');
    let url = Url::parse(text).ok().filter(|url| is_plain && matches!(url.scheme(), "https" | "http"));
    let url = url.filter(|url| text.contains("://") && url.fragment().is_none());
    url.filter(|url| url.username().is_empty() && url.password().is_none()).ok_or_else(|| {
        Invalid(format!(
            "give a URL that starts with https://, of at most {MAX_URL_BYTES} bytes, with no password or #"
        ))
    })
}

/// A pasted key, or a URL with all the keys that it ever has.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClientKey {
    pub id: CredentialId,
    pub source: KeySource,
    pub created_at: Time,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KeySource {
    Jwk(PublicKey),
    Url(KeySetUrl),
}

impl ClientKey {
    pub fn jwk(&self) -> Option<&PublicKey> {
        match &self.source {
            KeySource::Jwk(key) => Some(key),
            KeySource::Url(_) => None,
        }
    }

    pub fn url(&self) -> Option<&KeySetUrl> {
        match &self.source {
            KeySource::Url(url) => Some(url),
            KeySource::Jwk(_) => None,
        }
    }

    /// The pasted ones among these.
    pub fn set_of(keys: &[Self]) -> Option<KeySet> {
        Some(KeySet { keys: keys.iter().filter_map(Self::jwk).cloned().collect() }).filter(|set| !set.keys.is_empty())
    }

    /// A key that was there `before` keeps its id, and with that its tokens.
    pub fn replacing(before: &[Self], sources: Vec<KeySource>, now: Time) -> Vec<Self> {
        let mut unclaimed: Vec<_> = before.iter().collect();
        let key_of = |source: KeySource| {
            let is_same = |old: &&Self| match (&old.source, &source) {
                (KeySource::Jwk(old), KeySource::Jwk(new)) => old.is_same_key(new),
                (old, new) => old == new,
            };
            match unclaimed.iter().position(is_same).map(|index| unclaimed.remove(index)) {
                Some(old) => Self { source, ..old.clone() },
                None => Self { id: CredentialId::generate(), source, created_at: now },
            }
        };
        sources.into_iter().map(key_of).collect()
    }
}

impl fmt::Display for KeySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Jwk(key) => key.fmt(f),
            Self::Url(url) => url.fmt(f),
        }
    }
}
