//! Why a credential was not shown to be good.

use crate::{context::ServerError, model::Refusal, store::StoreError};

#[derive(Debug)]
pub enum AccessError {
    /// It is bad. The caller is told `refusal`, and the exact `reason` is for the operator.
    Refused { refusal: Refusal, reason: String },
    /// Nobody knows.
    Server(ServerError),
}

impl AccessError {
    pub fn refused(refusal: Refusal, reason: impl Into<String>) -> Self {
        Self::Refused { refusal, reason: reason.into() }
    }

    pub fn invalid_token(reason: impl Into<String>) -> Self {
        Self::refused(Refusal::InvalidToken, reason)
    }
}

impl From<ServerError> for AccessError {
    fn from(error: ServerError) -> Self {
        Self::Server(error)
    }
}

impl From<StoreError> for AccessError {
    fn from(error: StoreError) -> Self {
        Self::Server(error.into())
    }
}
