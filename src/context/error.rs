//! A failure on our side.

use std::fmt::Display;

use crate::store::StoreError;

/// All that a client is told of a [`ServerError`].
pub const TRY_AGAIN: &str = "Temporarily unavailable. Try again.";

/// Always a 5xx, and never a verdict on a credential. Its text is for the log.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ServerError(String);

impl ServerError {
    pub fn new(operation: &str, cause: impl Display) -> Self {
        Self(format!("{operation} failed: {cause}"))
    }

    /// As after a table was restored into a stack with a new key.
    pub fn undecryptable(what: &str) -> Self {
        Self(format!("{what} was stored under another encryption key; restore that key, or set it up again"))
    }

    pub fn configuration(cause: impl Display) -> Self {
        Self(format!("configuration error: {cause}"))
    }
}

impl From<StoreError> for ServerError {
    fn from(error: StoreError) -> Self {
        Self(error.to_string())
    }
}
