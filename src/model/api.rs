//! The names of APIs, and the pairs of them between which an application may exchange tokens.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{Invalid, text::checked_text};

pub const MAX_EXCHANGES: usize = 10;
/// The name is in each token's record, which must stay within one read unit.
const MAX_NAME_BYTES: usize = 64;

checked_text! {
    /// The name by which the policy knows an API that tokens can be bound to.
    ApiName
}

impl ApiName {
    pub fn is_plain(name: &str) -> bool {
        !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._".contains(&b))
    }
}

impl FromStr for ApiName {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let name = text.trim();
        if !Self::is_plain(name) || name.len() > MAX_NAME_BYTES {
            return Err(Invalid(format!("an API's name has 1 to {MAX_NAME_BYTES} letters, digits and - . _")));
        }
        Ok(Self(name.to_owned()))
    }
}

/// A token that is bound to `from` may be exchanged for one that is bound to `to` (RFC 8693).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exchange {
    pub from: ApiName,
    pub to: ApiName,
}

impl FromStr for Exchange {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let names = text.split_once(':').and_then(|(from, to)| from.parse().ok().zip(to.parse().ok()));
        match names {
            Some((from, to)) if from != to => Ok(Self { from, to }),
            _ => Err(Invalid::new("an exchange is FROM:TO, the names of two different APIs, such as mcp:shop")),
        }
    }
}

impl fmt::Display for Exchange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.from, self.to)
    }
}
