//! The one verifier of JWTs that others have signed (RFC 7515, RFC 7519, RFC 8725).
//!
//! The caller says which keys count, and each key says which algorithm. Keys and URLs in the header are never read.

use std::fmt;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{Algorithm, Invalid, MAX_PASTED_KEYS, PublicKey, Seconds, Secret, Time, quote};

/// How far the signer's clock may be ahead of ours. No token works past its `exp`.
pub const CLOCK_SKEW: Seconds = Seconds(30);
const MAX_BYTES: usize = 16 * 1024;

/// A token of the right shape. Its claims are anybody's word until [`Self::verify`] has passed.
pub struct Jws {
    header: Header,
    pub claims: JwtClaims,
    signed: String,
    signature: Vec<u8>,
}

#[derive(Deserialize)]
struct Header {
    alg: String,
    kid: Option<String>,
    crit: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SignatureError {
    #[error("alg is {0}, and must be RS256, PS256, ES256, ES384 or EdDSA")]
    Algorithm(String),
    #[error("no key has the kid {0}")]
    UnknownKid(String),
    #[error("alg is {0}, which is not the key's")]
    NotTheKeys(Algorithm),
    #[error("the signature is wrong")]
    Wrong,
}

impl Jws {
    pub fn parse(token: &Secret) -> Result<Self, Invalid> {
        let token = token.expose();
        if token.len() > MAX_BYTES {
            return Err(Invalid::new("is longer than the limit of 16 KiB"));
        }
        let read = || {
            let (signed, signature) = token.rsplit_once('.')?;
            let (header, claims) = signed.split_once('.')?;
            let object = |part| serde_json::from_slice::<Map<_, _>>(&URL_SAFE_NO_PAD.decode(part).ok()?).ok();
            Some(Self {
                header: Header::deserialize(object(header)?).ok()?,
                claims: JwtClaims(object(claims)?),
                signed: signed.to_owned(),
                signature: URL_SAFE_NO_PAD.decode(signature).ok()?,
            })
        };
        match read() {
            // RFC 7515 4.1.11.
            Some(jws) if jws.header.crit.is_some() => Err(Invalid::new("has crit, and no extension is supported")),
            jws => jws.ok_or_else(|| Invalid::new("is not a signed JWT")),
        }
    }

    pub fn algorithm(&self) -> Result<Algorithm, SignatureError> {
        self.header.alg.parse().map_err(|_| SignatureError::Algorithm(quote(&self.header.alg)))
    }

    /// The key that signed it. Where either side has no `kid`, several are tried.
    pub fn verify<'a>(&self, keys: impl IntoIterator<Item = &'a PublicKey>) -> Result<&'a PublicKey, SignatureError> {
        let (algorithm, kid) = (self.algorithm()?, self.header.kid.as_ref().filter(|kid| !kid.is_empty()));
        let is_named = |key: &&PublicKey| key.kid.as_ref().zip(kid).is_none_or(|(own, named)| own == named);
        let mut named = keys.into_iter().filter(is_named).peekable();
        if let (None, Some(kid)) = (named.peek(), kid) {
            return Err(SignatureError::UnknownKid(quote(kid)));
        }
        let mut fitting = named.filter(|key| key.algorithms().contains(&algorithm)).take(MAX_PASTED_KEYS).peekable();
        fitting.peek().ok_or(SignatureError::NotTheKeys(algorithm))?;
        fitting
            .find(|key| key.verifies(algorithm, self.signed.as_bytes(), &self.signature))
            .ok_or(SignatureError::Wrong)
    }
}

#[derive(Clone, Deserialize)]
pub struct JwtClaims(pub Map<String, Value>);

impl JwtClaims {
    pub fn get(&self, name: &str) -> Claim<'_> {
        Claim(self.0.get(name))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_str()
    }

    /// A claim, or with `.` or `/` between the names one within another. Names hold those characters too, so there may
    /// be several readings. They must agree, or a claim that a job can set could pass for one that it cannot.
    pub fn at(&self, path: &str) -> Claim<'_> {
        fn readings<'a>(within: &'a Map<String, Value>, path: &str, found: &mut Vec<&'a Value>) {
            found.extend(within.get(path));
            for (name, inner) in within.iter().filter_map(|(name, value)| Some((name, value.as_object()?))) {
                let Some(rest) = path.strip_prefix(name.as_str()) else { continue };
                if let Some(rest) = rest.strip_prefix(['.', '/']).or(name.ends_with('/').then_some(rest)) {
                    readings(inner, rest, found);
                }
            }
        }
        let mut found = Vec::new();
        readings(&self.0, path, &mut found);
        Claim(found.first().copied().filter(|first| found.iter().all(|other| other == first)))
    }

    /// One, or a list (RFC 7519 4.1.3).
    pub fn audiences(&self) -> &[Value] {
        match self.0.get("aud") {
            Some(Value::Array(several)) => several,
            one => one.map(std::slice::from_ref).unwrap_or_default(),
        }
    }

    /// When it expires, if it is valid now.
    pub fn check_times(&self, now: Time) -> Result<Time, Invalid> {
        let time = |name: &str| {
            let seconds = |value: &Value| value.as_f64().ok_or_else(|| Invalid(format!("{name} is not a number")));
            Ok::<_, Invalid>(self.0.get(name).map(seconds).transpose()?.map(|seconds| Time(seconds as i64)))
        };
        for name in ["nbf", "iat"] {
            if let Some(start) = time(name)?.filter(|start| now + CLOCK_SKEW < *start) {
                return Err(Invalid(format!("{name} is {start}, in the future")));
            }
        }
        match time("exp")? {
            Some(end) if now < end => Ok(end),
            Some(end) => Err(Invalid(format!("it expired at {end}"))),
            None => Err(Invalid::new("exp is missing")),
        }
    }
}

/// The value of a claim, if it has one. It displays as a message may repeat it.
#[derive(Clone, Copy)]
pub struct Claim<'a>(Option<&'a Value>);

/// Long enough for a subject.
const MAX_SHOWN_BYTES: usize = 600;
/// Secrets and tokens are longer runs of letters and digits than any name. A commit's hash is just within it.
const MAX_SHOWN_RUN: usize = 40;

impl Claim<'_> {
    /// A number or a boolean counts as its JSON text, since a trust's values are typed on a command line.
    pub fn is(self, wanted: &str) -> bool {
        match self.0 {
            Some(Value::String(text)) => text == wanted,
            Some(Value::Number(number)) => number.to_string() == wanted,
            Some(Value::Bool(yes)) => yes.to_string() == wanted,
            _ => false,
        }
    }

    /// The same, or as a member of a list.
    pub fn includes(self, wanted: &str) -> bool {
        let members = self.0.and_then(Value::as_array);
        members.map_or_else(|| self.is(wanted), |all| all.iter().any(|one| Claim(Some(one)).is(wanted)))
    }

    /// In any of the ways in which providers say no.
    pub fn is_false(self) -> bool {
        ["false", "False", "0"].into_iter().any(|no| self.is(no))
    }

    pub fn is_missing(self) -> bool {
        self.0.is_none_or(Value::is_null)
    }
}

impl fmt::Display for Claim<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self.0 {
            None => return f.write_str("missing"),
            Some(Value::String(text)) => text.clone(),
            Some(other) => other.to_string().replace('"', ""),
        };
        // A client that mixes up its settings may put a secret into any claim. No secret of ours has a `:` or a `/`.
        let is_name = text.contains([':', '/'])
            && text.len() <= MAX_SHOWN_BYTES
            && text.split(|c: char| !c.is_ascii_alphanumeric()).all(|run| run.len() <= MAX_SHOWN_RUN);
        match is_name {
            true => write!(f, "'{}'", super::plain(&text)),
            false => f.write_str(&quote(&text)),
        }
    }
}
