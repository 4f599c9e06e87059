//! What an import is given: the files, and what the operator says about them.

use std::{io::Read, str::FromStr};

use crate::model::{AccountId, Invalid};

pub struct File {
    /// What messages call it.
    pub name: String,
    pub content: Box<dyn Read>,
}

pub struct Files {
    pub applications: File,
    pub tokens: Option<File>,
    pub users: Option<File>,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// For the rows that name no account.
    pub account: Option<AccountId>,
    pub stored: Option<Stored>,
    pub format: Option<Format>,
    /// The `resource_owner_type` of the people in the users file.
    pub owner_type: Option<String>,
    pub dry_run: bool,
    /// Import the rows that have no problem, although others do.
    pub skip_problems: bool,
    /// Take an imported token that has gone from the tokens file for revoked.
    pub revoke_missing: bool,
}

/// What a secret or token is that looks like a hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stored {
    Plain,
    Sha256,
}

impl FromStr for Stored {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.trim().to_ascii_lowercase().as_str() {
            "plain" => Ok(Self::Plain),
            "sha256" | "sha-256" => Ok(Self::Sha256),
            _ => Err(Invalid::new("it is plain or sha256; a bcrypt secret is recognized by itself")),
        }
    }
}

/// How a file with tabs between its cells is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// With quotes around a cell that needs them.
    Csv,
    /// As by `mysql --batch`, with backslash escapes and no quotes.
    Mysql,
}

impl FromStr for Format {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        match text.trim().to_ascii_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "mysql" | "mariadb" => Ok(Self::Mysql),
            _ => Err(Invalid::new("it is csv or mysql")),
        }
    }
}
