//! Why a document was not fetched.

use std::error::Error;

/// `told` is for whoever chose the URL, so it holds nothing of the answer.
#[derive(Clone, Debug, PartialEq)]
pub enum FetchError {
    /// The URL or the answer breaks a rule.
    Refused { told: String },
    /// It may work later. That is a 5xx, and no verdict on a client.
    Unavailable { told: &'static str, cause: String },
}

impl FetchError {
    pub fn refused(told: impl Into<String>) -> Self {
        Self::Refused { told: told.into() }
    }

    pub fn unavailable(told: &'static str, cause: &(dyn Error + 'static)) -> Self {
        Self::Unavailable { told, cause: with_causes(cause) }
    }
}

pub fn with_causes(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| (*error).source())
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(": ")
}
