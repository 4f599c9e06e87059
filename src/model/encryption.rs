//! What must be read back, and so cannot be hashed: TOTP seeds and identity providers' client secrets.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use ring::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use serde::{Deserialize, Serialize};

use super::{Secret, random_bytes};

/// AES-256-GCM: a random nonce, the text and the tag, in base64url.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Encrypted(String);

impl Encrypted {
    /// `record` names where it is stored. Copied anywhere else, it does not decrypt.
    pub fn new(plain: &Secret, key: &Secret, record: &str) -> Self {
        let (nonce, mut text) = (random_bytes::<NONCE_LEN>(), plain.expose().as_bytes().to_vec());
        #[expect(clippy::expect_used, reason = "AES-GCM refuses only a text of more than 64 GiB")]
        cipher(key)
            .seal_in_place_append_tag(Nonce::assume_unique_for_key(nonce), Aad::from(record), &mut text)
            .expect("the text is short");
        Self(URL_SAFE_NO_PAD.encode([&nonce[..], &text].concat()))
    }

    /// `None` under another key, or for another record.
    pub fn decrypt(&self, key: &Secret, record: &str) -> Option<Secret> {
        let mut bytes = URL_SAFE_NO_PAD.decode(&self.0).ok()?;
        let (nonce, text) = bytes.split_first_chunk_mut::<NONCE_LEN>()?;
        let plain = cipher(key).open_in_place(Nonce::assume_unique_for_key(*nonce), Aad::from(record), text).ok()?;
        str::from_utf8(plain).ok().map(Secret::from)
    }
}

fn cipher(key: &Secret) -> LessSafeKey {
    #[expect(clippy::expect_used, reason = "HMAC-SHA256 gives the 32 bytes that AES-256 takes")]
    LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &key.sign("encryption")).expect("the key has 32 bytes"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_its_own_key_and_record_decrypt_it() {
        let (key, plain) = (Secret::generate(""), Secret::from("a provider's secret"));
        let encrypted = Encrypted::new(&plain, &key, "sso acme");
        assert_eq!(encrypted.decrypt(&key, "sso acme").unwrap().expose(), plain.expose());
        assert!(encrypted.decrypt(&key, "sso globex").is_none());
        assert!(encrypted.decrypt(&Secret::generate(""), "sso acme").is_none());
        assert_ne!(encrypted, Encrypted::new(&plain, &key, "sso acme"));
    }
}
