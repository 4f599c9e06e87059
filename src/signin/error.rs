//! Why the product's or a provider's word signed nobody in.

use crate::{context::ServerError, model::Invalid, store::StoreError};

#[derive(Debug, thiserror::Error)]
pub enum SignInError {
    #[error(transparent)]
    Refused(#[from] Invalid),
    /// The account's provider is down. `cause` may hold something of its answer, so it is for the log.
    #[error("{told}")]
    Unreachable { told: String, cause: String },
    #[error(transparent)]
    Failed(#[from] ServerError),
}

impl From<StoreError> for SignInError {
    fn from(error: StoreError) -> Self {
        Self::Failed(error.into())
    }
}
