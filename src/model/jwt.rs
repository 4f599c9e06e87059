//! JSON Web Tokens under a key that gatepass holds, which are always HS256 (RFC 7519, RFC 8725 3.1).

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Invalid, Secret, same};

const MAX_BYTES: usize = 4096;
/// `{"alg":"HS256"}`
const HEADER: &str = "eyJhbGciOiJIUzI1NiJ9";

pub fn sign(claims: &impl Serialize, key: &Secret) -> Secret {
    #[expect(clippy::expect_used, reason = "claims are plain structs, which always serialize")]
    let claims = serde_json::to_vec(claims).expect("claims serialize");
    let signed = format!("{HEADER}.{}", URL_SAFE_NO_PAD.encode(claims));
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(key.sign(&signed))).into()
}

/// A token of the right shape, not yet verified.
pub struct Unverified<'a, C> {
    pub claims: C,
    signed: &'a str,
    signature: &'a str,
}

impl<'a, C: DeserializeOwned> Unverified<'a, C> {
    pub fn parse(token: &'a str) -> Result<Self, Invalid> {
        #[derive(Deserialize)]
        struct Header {
            alg: String,
        }

        if token.len() > MAX_BYTES {
            return Err(Invalid::new("is longer than the limit of 4 KiB"));
        }
        let not_a_jwt = || Invalid::new("is not a JWT");
        let (signed, signature) = token.rsplit_once('.').ok_or_else(not_a_jwt)?;
        let (header, claims) = signed.split_once('.').ok_or_else(not_a_jwt)?;
        if header != HEADER && decode::<Header>(header).ok_or_else(not_a_jwt)?.alg != "HS256" {
            return Err(Invalid::new("is not signed with HS256"));
        }
        let claims = decode(claims).ok_or_else(|| Invalid::new("does not have the expected claims"))?;
        Ok(Self { claims, signed, signature })
    }

    /// Compares the encoded form, so that a signature has one spelling.
    pub fn is_signed_by(&self, key: &Secret) -> bool {
        same(URL_SAFE_NO_PAD.encode(key.sign(self.signed)), self.signature)
    }
}

fn decode<T: DeserializeOwned>(part: &str) -> Option<T> {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}
