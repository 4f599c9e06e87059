//! Paging through lists.

use std::{fmt, str::FromStr};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::Invalid;

pub const DEFAULT_PAGE_SIZE: usize = 50;
pub const MAX_PAGE_SIZE: usize = 100;

#[derive(Clone, Debug)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub next: Option<Cursor>,
}

#[derive(Clone, Debug, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most records that the page may have.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 100, default = 50)]
    pub limit: usize,
    /// The `next_cursor` of the page before.
    #[param(rename = "cursor", value_type = Option<String>)]
    pub after: Option<Cursor>,
}

impl Paging {
    /// The largest page, for whoever wants the whole list.
    pub fn full(after: Option<Cursor>) -> Self {
        Self { limit: MAX_PAGE_SIZE, after }
    }
}

impl Default for Paging {
    fn default() -> Self {
        Self { limit: DEFAULT_PAGE_SIZE, after: None }
    }
}

/// A position within one list. It does not name the list, so it cannot lead into another account's.
#[derive(Clone, Debug, PartialEq)]
pub struct Cursor(pub String);

impl FromStr for Cursor {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let position = URL_SAFE_NO_PAD.decode(text).ok().and_then(|bytes| String::from_utf8(bytes).ok());
        position
            .filter(|position| (1..=512).contains(&position.len()) && !position.contains(char::is_control))
            .map(Self)
            .ok_or_else(|| Invalid::new("the cursor must be the next_cursor of an earlier page"))
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&URL_SAFE_NO_PAD.encode(&self.0))
    }
}
