//! A secret or a token as the source stored it. A hash that is taken for a plain value becomes a working credential,
//! so nothing that looks like one is, unless the operator says so.

use sha2::{Digest as _, Sha256};

use super::options::Stored;
use crate::model::{Hash, Invalid, SecretDigest};

/// The SHA-256 of a token. There may be millions, so it is not kept as text.
pub type Digest = [u8; 32];

/// Ruby's default is 12, and each step doubles the time of the first token request.
const MAX_BCRYPT_COST: u32 = 14;
const ALGORITHMS: [&str; 14] = [
    "md5", "sha1", "sha2", "sha3", "sha5", "sha-", "ssha", "pbkdf2", "argon2", "bcrypt", "scrypt", "blake", "hmac",
    "aes",
];
/// MD5, the shortest digest in use, in hex and in base64.
const MIN_HEX_DIGITS: usize = 32;
const MIN_BASE64_CHARS: usize = 22;
/// Digests of 16, 20, 28, 48 and 64 bytes. One of 32 has 43 characters, as Doorkeeper's own plain values do.
const BASE64URL_DIGEST_CHARS: [usize; 5] = [22, 27, 38, 64, 86];

pub struct Credential {
    pub column: &'static str,
    pub text: String,
}

enum Shape {
    Plain,
    /// Old versions of Doorkeeper made plain values that look the same.
    Sha256(Digest),
    /// Says that it is a hash, as `$pbkdf2-sha512$…`, `{SSHA}…` and `sha256:…` do.
    Labelled,
    /// Another digest, or a plain value from a custom generator.
    Hex(usize),
    /// The same, or a salt and a digest, or ciphertext.
    Encoded,
}

impl Credential {
    fn shape(&self) -> Shape {
        let text = &*self.text;
        let digits = ["\\x", "0x"].iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(text);
        let mut digest = Digest::default();
        if hex::decode_to_slice(digits, &mut digest).is_ok() {
            Shape::Sha256(digest)
        } else if digits.len() >= MIN_HEX_DIGITS && is_hex(digits) {
            Shape::Hex(digits.len())
        } else if is_labelled(text) {
            Shape::Labelled
        } else if is_encoded(text) {
            Shape::Encoded
        } else {
            Shape::Plain
        }
    }

    /// Whether it could be plain or a SHA-256.
    pub fn could_be_either(&self) -> bool {
        matches!(self.shape(), Shape::Sha256(_))
    }

    /// Tells one stored value from another, and gives nothing away.
    pub fn fingerprint(&self) -> String {
        Hash::of(format!("cell {}", self.text)).short()
    }

    /// Doorkeeper hashes secrets and tokens by separate settings, and can leave old values plain. So `stored` decides
    /// only for a value that could be either.
    pub fn sha256(&self, stored: Option<Stored>) -> Result<Digest, Invalid> {
        let what = match (self.shape(), stored) {
            _ if self.is_bcrypt() => return Err(self.problem("only an application's secret can be bcrypt")),
            (Shape::Labelled, _) => {
                return Err(self.problem(
                    "it was stored by a custom hasher or encrypted, and gatepass can check only SHA-256 and bcrypt; \
                     leave the row out, and give the client a new credential",
                ));
            }
            (Shape::Plain, _) | (_, Some(Stored::Plain)) => return Ok(Sha256::digest(&self.text).into()),
            (Shape::Sha256(digest), Some(Stored::Sha256)) => return Ok(digest),
            (Shape::Sha256(_), None) => "it could be a SHA-256".to_owned(),
            (Shape::Hex(digits), _) => format!("it has {digits} hex digits, and a SHA-256 has 64"),
            (Shape::Encoded, _) => "it has the shape of an encoded digest".to_owned(),
        };
        Err(self.problem(format!(
            "{what}; if a custom hasher stored it, gatepass cannot check it, and if clients send this very value, \
             give --stored plain"
        )))
    }

    pub fn secret_digest(&self, stored: Option<Stored>) -> Result<SecretDigest, Invalid> {
        if !self.is_bcrypt() {
            return Ok(SecretDigest::Sha256(self.sha256(stored)?.into()));
        }
        match self.text.parse::<bcrypt::HashParts>().map(|parts| parts.get_cost()) {
            Ok(4..=MAX_BCRYPT_COST) if self.text.len() == 60 => Ok(SecretDigest::Bcrypt(self.text.clone())),
            Ok(cost) if cost > MAX_BCRYPT_COST => {
                Err(self.problem(format!("a bcrypt cost over {MAX_BCRYPT_COST} takes longer than a request may")))
            }
            _ => Err(self.problem("it starts like bcrypt, but is not a whole bcrypt hash")),
        }
    }

    fn is_bcrypt(&self) -> bool {
        self.text.starts_with("$2")
    }

    fn problem(&self, cause: impl std::fmt::Display) -> Invalid {
        Invalid(format!("{}: {cause}", self.column))
    }
}

fn is_hex(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

fn is_base64url(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '-' | '_')
}

fn is_labelled(text: &str) -> bool {
    // One of Doorkeeper's own values can start with any letters by chance.
    let is_doorkeepers = text.len() == 43 && text.chars().all(is_base64url);
    let label = text.split_once(['$', ':', '~', '.', '_', '=']).map_or(text, |(label, _)| label).to_ascii_lowercase();
    let label = label.rsplit_once('-').filter(|_| label.len() == text.len()).map_or(&*label, |(label, _)| label);
    let names_algorithm = label.len() <= 16 && ALGORITHMS.iter().any(|name| label.starts_with(name));
    (text.len() > MIN_BASE64_CHARS && names_algorithm && !is_doorkeepers)
        || text.strip_prefix('$').is_some_and(|rest| rest.contains('$'))
        || (text.starts_with('{') && text.contains('}'))
}

fn is_encoded(text: &str) -> bool {
    let longest_part = |parts: &dyn Fn(char) -> bool| text.split(parts).map(str::len).max().unwrap_or_default();
    if !text.chars().all(is_base64url) {
        return longest_part(&|c| !is_base64url(c) && !"+/".contains(c)) >= MIN_BASE64_CHARS;
    }
    let has_both_cases = text.contains(char::is_uppercase) && text.contains(char::is_lowercase);
    let is_joined_hex = text.split(['-', '_']).all(is_hex) && longest_part(&|c| "-_".contains(c)) >= MIN_HEX_DIGITS;
    is_joined_hex || (has_both_cases && BASE64URL_DIGEST_CHARS.contains(&text.len()))
}
