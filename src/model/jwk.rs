//! Public keys and sets of them, as JSON Web Keys (RFC 7517, RFC 7518 6, RFC 8037 2).
//!
//! No message repeats the text: a pasted one may be a private key, and a fetched one is not its reader's to see.

use std::{fmt, ops::RangeInclusive, str::FromStr};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use ring::signature::{self, RsaPublicKeyComponents, UnparsedPublicKey, VerificationAlgorithm};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Invalid, quote, without_bom};

pub const MAX_PASTED_KEYS: usize = 10;
pub const MAX_KEY_SET_BYTES: usize = 32 * 1024;
/// Without what is not kept, such as certificates. An application's trusts must fit into one item with all their keys.
const MAX_KEPT_BYTES: usize = 8 * 1024;
const MAX_KID_BYTES: usize = 200;
const PRIVATE_MEMBERS: [&str; 3] = ["d", "p", "k"];
const NO_SET: &str = r#"a key set is JSON, in UTF-8, of the form {"keys": [{"kty": …}]}"#;
const RSA_BITS: RangeInclusive<usize> = 2048..=8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Algorithm {
    #[serde(rename = "RS256")]
    Rs256,
    #[serde(rename = "PS256")]
    Ps256,
    #[serde(rename = "ES256")]
    Es256,
    #[serde(rename = "ES384")]
    Es384,
    #[serde(rename = "EdDSA")]
    EdDsa,
}

impl Algorithm {
    /// RFC 9864 gives EdDSA on this curve a name of its own.
    pub const NAMES: [(&str, Self); 6] = [
        ("RS256", Self::Rs256),
        ("PS256", Self::Ps256),
        ("ES256", Self::Es256),
        ("ES384", Self::Es384),
        ("EdDSA", Self::EdDsa),
        ("Ed25519", Self::EdDsa),
    ];
}

impl FromStr for Algorithm {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let found = Self::NAMES.into_iter().find_map(|(name, algorithm)| (name == text).then_some(algorithm));
        found.ok_or_else(|| Invalid::new("alg must be RS256, PS256, ES256, ES384 or EdDSA"))
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMES.into_iter().find(|(_, one)| one == self).map_or("", |(name, _)| name))
    }
}

/// Its serde form is a JWK, with one spelling for each key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PublicKey {
    #[serde(flatten)]
    material: Material,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kid: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    alg: Option<Algorithm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kty", rename_all = "UPPERCASE")]
enum Material {
    Rsa { n: String, e: String },
    Ec { crv: String, x: String, y: String },
    Okp { crv: String, x: String },
}

impl PublicKey {
    /// An RSA key that names no `alg` is good for both paddings. Any other key has one algorithm.
    pub fn algorithms(&self) -> &[Algorithm] {
        match (&self.alg, &self.material) {
            (Some(named), _) => std::slice::from_ref(named),
            (None, Material::Rsa { .. }) => &[Algorithm::Rs256, Algorithm::Ps256],
            (None, Material::Ec { crv, .. }) if crv == "P-256" => &[Algorithm::Es256],
            (None, Material::Ec { .. }) => &[Algorithm::Es384],
            (None, Material::Okp { .. }) => &[Algorithm::EdDsa],
        }
    }

    /// Whatever they are called.
    pub fn is_same_key(&self, other: &Self) -> bool {
        self.material == other.material
    }

    pub(super) fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        let bytes = |text: &String| URL_SAFE_NO_PAD.decode(text).unwrap_or_default();
        let with = |scheme: &'static dyn VerificationAlgorithm, key: Vec<u8>| {
            UnparsedPublicKey::new(scheme, key).verify(message, signature).is_ok()
        };
        let rsa = |n, e, padding| {
            RsaPublicKeyComponents { n: bytes(n), e: bytes(e) }.verify(padding, message, signature).is_ok()
        };
        let point = |x, y| [vec![4], bytes(x), bytes(y)].concat();
        match (&self.material, algorithm) {
            _ if !self.algorithms().contains(&algorithm) => false,
            (Material::Rsa { n, e }, Algorithm::Rs256) => rsa(n, e, &signature::RSA_PKCS1_2048_8192_SHA256),
            (Material::Rsa { n, e }, Algorithm::Ps256) => rsa(n, e, &signature::RSA_PSS_2048_8192_SHA256),
            (Material::Ec { x, y, .. }, Algorithm::Es256) => with(&signature::ECDSA_P256_SHA256_FIXED, point(x, y)),
            (Material::Ec { x, y, .. }, Algorithm::Es384) => with(&signature::ECDSA_P384_SHA384_FIXED, point(x, y)),
            (Material::Okp { x, .. }, Algorithm::EdDsa) => with(&signature::ED25519, bytes(x)),
            _ => false,
        }
    }

    /// `None` for a key that is not for signatures.
    fn of_jwk(jwk: &Value) -> Result<Option<Self>, Invalid> {
        if PRIVATE_MEMBERS.into_iter().any(|name| jwk.get(name).is_some_and(|value| !value.is_null())) {
            return Err(Invalid::new("it is a private or a shared key; give only the public half of a key pair"));
        }
        let operations = jwk.get("key_ops").and_then(Value::as_array);
        match text(jwk, "use")? {
            Some("enc") => return Ok(None),
            Some(purpose) if purpose != "sig" => return Err(Invalid::new("use must be sig")),
            _ if operations.is_some_and(|all| !all.iter().any(|one| one == "verify" || one == "sign")) => {
                return Ok(None);
            }
            _ => {}
        }
        let kid = text(jwk, "kid")?.filter(|kid| !kid.is_empty());
        if kid.is_some_and(|kid| kid.len() > MAX_KID_BYTES || kid.contains(char::is_control)) {
            return Err(Invalid(format!("kid has at most {MAX_KID_BYTES} bytes, and no control characters")));
        }
        let key = Self { material: Material::of_jwk(jwk)?, kid: kid.map(str::to_owned), alg: None };
        match text(jwk, "alg")?.map(str::parse).transpose()? {
            Some(alg) if !key.algorithms().contains(&alg) => Err(Invalid::new("alg does not go with kty and crv")),
            alg => Ok(Some(Self { alg, ..key })),
        }
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let algorithms: Vec<_> = self.algorithms().iter().map(ToString::to_string).collect();
        match &self.kid {
            Some(kid) => write!(f, "{kid} ({})", algorithms.join(", ")),
            None => write!(f, "a key with no kid ({})", algorithms.join(", ")),
        }
    }
}

impl Material {
    fn of_jwk(jwk: &Value) -> Result<Self, Invalid> {
        let encode = |bytes: Vec<u8>| URL_SAFE_NO_PAD.encode(bytes);
        // Some libraries leave out a coordinate's leading zeros, and some add one.
        let coordinate = |name, size: usize| {
            let digits = number(jwk, name)?;
            let zeros = size.checked_sub(digits.len()).ok_or_else(|| Invalid(format!("{name} is too long for crv")))?;
            Ok::<_, Invalid>(encode([vec![0; zeros], digits].concat()))
        };
        let on_curve = |crv: &str, size| {
            Ok(Self::Ec { crv: crv.to_owned(), x: coordinate("x", size)?, y: coordinate("y", size)? })
        };
        match (text(jwk, "kty")?, text(jwk, "crv")?) {
            (Some("RSA"), _) => {
                let (n, e) = (number(jwk, "n")?, number(jwk, "e")?);
                let bits = n.len() * 8 - n.first().map_or(0, |first| first.leading_zeros() as usize);
                if !RSA_BITS.contains(&bits) {
                    return Err(Invalid::new("an RSA key has 2048 to 8192 bits"));
                }
                match *e {
                    [.., last] if last % 2 == 1 && e != [1] && e.len() <= 4 => {
                        Ok(Self::Rsa { n: encode(n), e: encode(e) })
                    }
                    _ => Err(Invalid::new("e is not an RSA exponent; it is nearly always AQAB")),
                }
            }
            (Some("EC"), Some(crv @ "P-256")) => on_curve(crv, 32),
            (Some("EC"), Some(crv @ "P-384")) => on_curve(crv, 48),
            (Some("OKP"), Some(crv @ "Ed25519")) => match bytes(jwk, "x")? {
                x if has_small_order(&x) => Err(Invalid::new("x is no real key, and anyone could sign for it")),
                x if x.len() == 32 => Ok(Self::Okp { crv: crv.to_owned(), x: encode(x) }),
                _ => Err(Invalid::new("x of an Ed25519 key has 32 bytes")),
            },
            _ => Err(Invalid::new("kty must be RSA, EC with crv P-256 or P-384, or OKP with crv Ed25519")),
        }
    }
}

/// `ring` verifies under such a point of Ed25519, and all zeros is one. These are their spellings, but for the sign bit.
fn has_small_order(point: &[u8]) -> bool {
    const POINTS: [&str; 7] = [
        "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA",
        "AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA",
        "JuiVj8KyJ7BFw_SJ8u-Y8NXfrAXTxjM5sTgCiG1T_AU",
        "xxdqcD1N2E-6PAt2DRBnDyogU_osOczGTsf9d5KsA3o",
        "7P_______________________________________38",
        "7f_______________________________________38",
        "7v_______________________________________38",
    ];
    let unsigned = point.split_last().map(|(last, rest)| URL_SAFE_NO_PAD.encode([rest, &[last & 0x7f]].concat()));
    unsigned.is_some_and(|unsigned| POINTS.contains(&&*unsigned))
}

fn text<'a>(jwk: &'a Value, name: &str) -> Result<Option<&'a str>, Invalid> {
    let value = jwk.get(name).filter(|value| !value.is_null());
    value.map(|value| value.as_str().ok_or_else(|| Invalid(format!("{name} must be a string")))).transpose()
}

/// Keys that were put together by hand often have padding, or the other alphabet.
fn bytes(jwk: &Value, name: &str) -> Result<Vec<u8>, Invalid> {
    let encoded = text(jwk, name)?.map(|text| text.trim_end_matches('=').replace('+', "-").replace('/', "_"));
    let decoded = encoded.and_then(|encoded| URL_SAFE_NO_PAD.decode(encoded).ok()).filter(|bytes| !bytes.is_empty());
    decoded.ok_or_else(|| Invalid(format!("{name} is missing, or is not in base64url")))
}

fn number(jwk: &Value, name: &str) -> Result<Vec<u8>, Invalid> {
    Ok(bytes(jwk, name)?.into_iter().skip_while(|byte| *byte == 0).collect())
}

/// At least one key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeySet {
    pub keys: Vec<PublicKey>,
}

impl KeySet {
    /// From a server. What cannot be used is passed over (RFC 7517 5).
    pub fn of_published(body: &[u8]) -> Result<Self, Invalid> {
        let members = members(body).map_err(|_| Invalid::new(NO_SET))?;
        Self::of(members.iter().filter_map(|jwk| PublicKey::of_jwk(jwk).ok().flatten()).collect())
    }

    /// Of text that need not be a key set, or JSON.
    pub fn may_be_private(text: &str) -> bool {
        text.contains("PRIVATE KEY") || PRIVATE_MEMBERS.into_iter().any(|name| text.contains(&format!("\"{name}\"")))
    }

    fn of(keys: Vec<PublicKey>) -> Result<Self, Invalid> {
        match keys.is_empty() {
            true => Err(Invalid::new("the key set has no public key for RS256, PS256, ES256, ES384 or EdDSA")),
            false => Ok(Self { keys }),
        }
    }
}

/// From a person, who is told of each key that would not work.
impl FromStr for KeySet {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        if text.len() > MAX_KEY_SET_BYTES {
            return Err(Invalid::new("a key set has at most 32 KiB"));
        }
        if text.contains("-----BEGIN") {
            return Err(Invalid::new("this is PEM; give the public key as a JSON Web Key, or a set of them"));
        }
        let mut keys = Vec::new();
        for (number, jwk) in (1..).zip(members(text.as_bytes())?) {
            let kid = jwk.get("kid").and_then(Value::as_str).map(|kid| format!(", {}", quote(kid)));
            let at = |why| Invalid(format!("key {number}{}: {why}", kid.as_deref().unwrap_or_default()));
            let Some(key) = PublicKey::of_jwk(&jwk).map_err(&at)?.filter(|key| !keys.contains(key)) else { continue };
            // Removing one of the two would look like taking the key away.
            if keys.iter().any(|earlier| key.is_same_key(earlier)) {
                return Err(at(Invalid::new("it is an earlier key of the set again, under another kid or alg")));
            }
            keys.push(key);
        }
        if keys.len() > MAX_PASTED_KEYS || serde_json::to_vec(&keys).unwrap_or_default().len() > MAX_KEPT_BYTES {
            return Err(Invalid(format!("a pasted key set has at most {MAX_PASTED_KEYS} keys, of 8 KiB together")));
        }
        Self::of(keys)
    }
}

/// A key or a list of keys by itself counts as a set.
fn members(text: &[u8]) -> Result<Vec<Value>, Invalid> {
    let malformed = |error: serde_json::Error| {
        Invalid(format!("{NO_SET}; this stops being JSON at line {}, column {}", error.line(), error.column()))
    };
    let text = without_bom(text);
    match serde_json::from_slice(text).map_err(malformed)? {
        Value::Array(keys) => Ok(keys),
        key if key.get("kty").is_some() => Ok(vec![key]),
        set => set.get("keys").and_then(Value::as_array).cloned().ok_or_else(|| Invalid::new(NO_SET)),
    }
}
