//! The RSA keys that sign ID tokens. They rotate as the keys for access tokens do.

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD},
};
use ring::{
    rand::SystemRandom,
    rsa::{KeyPair, PublicKeyComponents},
    signature::RSA_PKCS1_SHA256,
};
use serde_json::{Value, json};

use super::{Invalid, KeySet, Secret, SigningKeys, Time};

/// Each is a private key in PKCS #8, in base64. With none, OpenID Connect is off.
#[derive(Default)]
pub struct IdTokenKeys {
    pub stored: SigningKeys,
    /// By id.
    pairs: Vec<(String, KeyPair)>,
}

impl IdTokenKeys {
    pub fn parse(text: &Secret) -> Result<Self, Invalid> {
        if serde_json::from_str::<Value>(text.expose()).is_ok_and(|keys| keys == json!({})) {
            return Ok(Self::default());
        }
        let malformed =
            || Invalid::new("the keys for ID tokens must be as `gatepass key rotate --id-tokens` writes them");
        let stored = SigningKeys::parse(text).map_err(|_| malformed())?;
        let pair = |key: &Secret| KeyPair::from_pkcs8(&STANDARD.decode(key.expose()).ok()?).ok();
        let pairs: Option<_> = stored.all().map(|(id, key)| Some((id, pair(key)?))).collect();
        Ok(Self { pairs: pairs.ok_or_else(malformed)?, stored })
    }

    /// For [`SigningKeys::rotate`].
    #[cfg(feature = "cli")]
    pub fn generate_key() -> std::io::Result<Secret> {
        use rsa::pkcs8::EncodePrivateKey;

        let mut random = rsa::rand_core::UnwrapErr(getrandom::SysRng);
        let key = rsa::PrivateKey::new(&mut random, 2048).map_err(std::io::Error::other)?;
        Ok(STANDARD.encode(key.to_pkcs8_der().map_err(std::io::Error::other)?.as_bytes()).into())
    }

    pub fn is_empty(&self) -> bool {
        self.pairs.is_empty()
    }

    /// With RS256. `None` if there is no key.
    pub fn sign(&self, claims: &Value, now: Time) -> Option<Secret> {
        let (kid, _) = self.stored.signing(now)?;
        let (_, pair) = self.pairs.iter().find(|(id, _)| *id == kid)?;
        let header = json!({ "alg": "RS256", "typ": "JWT", "kid": kid });
        let signed = [&header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        let mut signature = vec![0; pair.public().modulus_len()];
        pair.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), signed.as_bytes(), &mut signature).ok()?;
        Some(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature)).into())
    }

    /// The public halves (RFC 7517 5). A new key is here before it signs.
    pub fn published(&self, now: Time) -> Value {
        let in_use = self.pairs.iter().filter(|(id, _)| self.stored.verifying(id, now).is_some());
        let keys = in_use.map(|(kid, pair)| {
            let PublicKeyComponents::<Vec<u8>> { n, e } = pair.public().into();
            let [n, e] = [n, e].map(|number| URL_SAFE_NO_PAD.encode(number));
            json!({ "kty": "RSA", "use": "sig", "alg": "RS256", "kid": kid, "n": n, "e": e })
        });
        json!({ "keys": keys.collect::<Vec<_>>() })
    }

    /// `None` if there is no key.
    pub fn key_set(&self, now: Time) -> Option<KeySet> {
        KeySet::of_published(self.published(now).to_string().as_bytes()).ok()
    }
}
