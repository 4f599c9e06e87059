//! What an import did, or would do. Nothing here holds a secret or a token.

use std::fmt;

use serde::Serialize;

use crate::model::{AccountId, ClientId};

#[derive(Clone, Debug, Default)]
pub struct Report {
    /// False after a dry run, and when problems stopped the import.
    pub written: bool,
    pub accounts_created: Vec<AccountId>,
    pub applications: Tally,
    pub users: Tally,
    pub refresh_tokens: Tally,
    /// Imported earlier, and ended now because the source has revoked them.
    pub revocations: usize,
    /// Token rows that are only an access token.
    pub rows_without_refresh_token: usize,
    /// Token rows that the source has revoked, whether or not they were ever imported.
    pub revoked_rows: usize,
    /// Live token rows whose `resource_owner_type` is not that of the users file.
    pub rows_of_other_owner_types: usize,
    /// Imported earlier and still here, but no longer in the source.
    pub gone_applications: Vec<ClientId>,
    pub gone_users: usize,
    pub gone_refresh_tokens: usize,
    /// What the operator should know, although it stops nothing.
    pub notes: Vec<String>,
    pub problems: Vec<Problem>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Tally {
    pub added: usize,
    pub updated: usize,
    /// An earlier run dealt with them, and the source has nothing new.
    pub unchanged: usize,
    /// Left out, because they or what they belong to were revoked, rotated or deleted in gatepass.
    pub withheld: usize,
    /// Left out, because their application's row has a problem.
    pub skipped: usize,
}

/// Where a row is. The two differ after a cell that holds a line break.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Place {
    /// As a spreadsheet counts: the header is usually row 1.
    pub row: u64,
    /// As an editor counts.
    pub line: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.row == self.line {
            true => write!(f, "row {}", self.row),
            false => write!(f, "row {} (line {})", self.row, self.line),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Problem {
    pub file: String,
    #[serde(flatten)]
    pub place: Place,
    pub cause: String,
}

impl Problem {
    pub(super) fn new(file: &str, place: Place, cause: impl ToString) -> Self {
        Self { file: file.to_owned(), place, cause: cause.to_string() }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}: {}", self.file, self.place, self.cause)
    }
}

/// How far a pass has come, in applications, users and grants.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub writing: bool,
    pub done: usize,
    pub total: usize,
}
