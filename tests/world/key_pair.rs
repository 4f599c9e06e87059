//! The key pair of a client or of a platform, which signs JWTs. tests/cli uses it too.

use std::sync::Arc;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use ring::{
    rand::SystemRandom,
    rsa::PublicKeyComponents,
    signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair as _, RsaKeyPair},
};
use serde_json::{Value, json};

#[derive(Clone)]
pub struct KeyPair {
    pub alg: &'static str,
    pub kid: String,
    private: Arc<Private>,
}

enum Private {
    Rsa(RsaKeyPair),
    Ec(EcdsaKeyPair),
    Ed(Ed25519KeyPair),
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// `base` with these fields in place of its own. A null takes one out.
pub fn merged(mut base: Value, fields: Value) -> Value {
    base.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    base.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    base
}

impl KeyPair {
    pub fn new() -> Self {
        Self::of("ES256")
    }

    /// `ring` makes no RSA keys, so there is only one of those.
    pub fn of(alg: &'static str) -> Self {
        let random = &SystemRandom::new();
        let seed: [u8; 32] = ring::rand::generate(random).unwrap().expose();
        let on_curve = |curve| {
            let document = EcdsaKeyPair::generate_pkcs8(curve, random).unwrap();
            Private::Ec(EcdsaKeyPair::from_pkcs8(curve, document.as_ref(), random).unwrap())
        };
        let private = match alg {
            "RS256" | "PS256" => Private::Rsa(RsaKeyPair::from_pkcs8(include_bytes!("made-up-rsa-key.der")).unwrap()),
            "ES256" => on_curve(&signature::ECDSA_P256_SHA256_FIXED_SIGNING),
            "ES384" => on_curve(&signature::ECDSA_P384_SHA384_FIXED_SIGNING),
            _ => Private::Ed(Ed25519KeyPair::from_seed_unchecked(&seed).unwrap()),
        };
        Self { alg, kid: format!("key-{}", base64url(&seed[..6])), private: private.into() }
    }

    /// The public half.
    pub fn jwk(&self) -> Value {
        let material = match &*self.private {
            Private::Rsa(pair) => {
                let PublicKeyComponents::<Vec<u8>> { n, e } = pair.public().into();
                json!({ "kty": "RSA", "n": base64url(n), "e": base64url(e) })
            }
            Private::Ec(pair) => {
                let point = &pair.public_key().as_ref()[1..];
                let (x, y) = point.split_at(point.len() / 2);
                json!({ "kty": "EC", "crv": format!("P-{}", x.len() * 8), "x": base64url(x), "y": base64url(y) })
            }
            Private::Ed(pair) => json!({ "kty": "OKP", "crv": "Ed25519", "x": base64url(pair.public_key()) }),
        };
        merged(material, json!({ "kid": self.kid }))
    }

    pub fn sign(&self, claims: &Value) -> String {
        self.sign_with(json!({}), claims)
    }

    /// With these fields in the header, in place of its own.
    pub fn sign_with(&self, fields: Value, claims: &Value) -> String {
        let header = merged(json!({ "alg": self.alg, "kid": self.kid }), fields);
        let signed = format!("{}.{}", base64url(header.to_string()), base64url(claims.to_string()));
        let (message, random) = (signed.as_bytes(), &SystemRandom::new());
        let signature = match &*self.private {
            Private::Rsa(pair) => {
                let padding: &dyn signature::RsaEncoding =
                    if self.alg == "RS256" { &signature::RSA_PKCS1_SHA256 } else { &signature::RSA_PSS_SHA256 };
                let mut signature = vec![0; pair.public().modulus_len()];
                pair.sign(padding, random, message, &mut signature).unwrap();
                base64url(signature)
            }
            Private::Ec(pair) => base64url(pair.sign(random, message).unwrap()),
            Private::Ed(pair) => base64url(pair.sign(message)),
        };
        format!("{signed}.{signature}")
    }
}
