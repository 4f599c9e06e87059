//! Credentials. A plain one and a hashed one are different types, and only the hashed one can be stored or printed.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use hmac::{Hmac, KeyInit, Mac};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// For secret scanners: each is followed by 64 hex digits.
pub const CLIENT_SECRET_PREFIX: &str = "gatepass_cs_";
pub const REFRESH_TOKEN_PREFIX: &str = "gatepass_rt_";

/// A secret, token, code or cookie in the clear. It has no `Display` or `Serialize`, and `Debug` hides it.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "String")]
pub struct Secret(SecretString);

impl Secret {
    /// 256 random bits.
    pub fn generate(prefix: &str) -> Self {
        Self::from(format!("{prefix}{}", random_hex::<32>()))
    }

    pub fn expose(&self) -> &str {
        self.0.expose_secret()
    }

    pub fn hash(&self) -> Hash {
        Hash::of(self.expose())
    }

    /// HMAC-SHA256 of the message, with this secret as the key.
    pub fn sign(&self, message: &str) -> [u8; 32] {
        #[expect(clippy::expect_used, reason = "HMAC takes a key of any length")]
        let mac = Hmac::<Sha256>::new_from_slice(self.expose().as_bytes()).expect("any key length is valid");
        mac.chain_update(message).finalize().into_bytes().into()
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

/// Unsalted SHA-256, in lower-case hex. Compared in constant time.
#[derive(Clone, Debug, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Hash(String);

impl Hash {
    pub fn of(value: impl AsRef<[u8]>) -> Self {
        Self(hex::encode(Sha256::digest(value)))
    }

    pub fn from_hex(text: &str) -> Option<Self> {
        <[u8; 32] as hex::FromHex>::from_hex(text).ok().map(Self::from)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The first 64 bits: enough to tell values apart where nobody gains by a collision.
    pub fn short(&self) -> String {
        self.0.chars().take(16).collect()
    }
}

impl From<[u8; 32]> for Hash {
    fn from(digest: [u8; 32]) -> Self {
        Self(hex::encode(digest))
    }
}

impl PartialEq for Hash {
    fn eq(&self, other: &Self) -> bool {
        same(&self.0, &other.0)
    }
}

/// PKCE's `S256` (RFC 7636 4.2).
pub fn challenge_of(verifier: &str) -> String {
    URL_SAFE_NO_PAD.encode(Sha256::digest(verifier))
}

/// Compares in a time that does not depend on where the two differ.
pub fn same(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    a.as_ref().ct_eq(b.as_ref()).into()
}

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    #[expect(clippy::expect_used, reason = "without randomness nothing can safely be issued")]
    getrandom::fill(&mut bytes).expect("the operating system supplies randomness");
    bytes
}

pub fn random_hex<const BYTES: usize>() -> String {
    hex::encode(random_bytes::<BYTES>())
}
