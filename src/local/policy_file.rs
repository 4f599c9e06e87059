//! A policy on disk: reading it, and following it as it is edited.

use std::path::{Path, PathBuf};

use super::{Error, text_file::read_text};
use crate::policy::{MAX_FILE_BYTES, Policy};

pub fn read_policy(path: &Path) -> Result<Policy, Error> {
    parse(path, &read_text(path, MAX_FILE_BYTES)?)
}

fn parse(path: &Path, text: &str) -> Result<Policy, Error> {
    // What a failed export or download leaves behind. As a policy, it would remove every rule.
    if text.trim().is_empty() {
        return Err(Error::at(
            path.display(),
            "the file is empty; for the built-in policy, run `gatepass policy reset`",
        ));
    }
    Policy::parse(text).map_err(|invalid| Error::at(path.display(), invalid))
}

pub struct PolicyWatcher {
    path: PathBuf,
    /// What the last look found, and what was last reported.
    seen: Result<String, String>,
    reported: Result<String, String>,
}

impl PolicyWatcher {
    pub fn new(path: PathBuf, policy: &Policy) -> Self {
        Self { path, seen: Ok(policy.text().to_owned()), reported: Ok(policy.text().to_owned()) }
    }

    /// Reports each change once, and only when two looks agree: half of a file that is being written may be a valid
    /// policy with fewer rules.
    pub fn look(&mut self) -> Option<Result<Policy, Error>> {
        let before = std::mem::replace(&mut self.seen, read_text(&self.path, MAX_FILE_BYTES).map_err(|error| error.0));
        if before != self.seen || self.seen == self.reported {
            return None;
        }
        self.reported = before;
        Some(self.seen.clone().map_err(Error).and_then(|text| parse(&self.path, &text)))
    }
}
