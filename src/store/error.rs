//! How the store fails. None of these ever says anything about a credential.

use std::error::Error;

use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{operation} failed: {cause}")]
    Unavailable { operation: &'static str, cause: String },
    /// A write's condition did not hold. Read again, and decide again.
    #[error("the record was changed by another request at the same time; try again")]
    Stale,
    /// The form that asked for this change has a receipt already.
    #[error("this form has already been sent")]
    Repeated,
    #[error("a stored {kind} item has format version {version}, which a newer gatepass wrote; upgrade this one")]
    NewerFormat { kind: String, version: u64 },
    #[error("a stored {kind} item cannot be read: {cause}")]
    Unreadable { kind: String, cause: String },
}

impl StoreError {
    pub(super) fn of_call<E: ProvideErrorMetadata + Error + 'static, R: std::fmt::Debug>(
        operation: &'static str,
        error: &SdkError<E, R>,
    ) -> Self {
        Self::Unavailable { operation, cause: describe_sdk_error(error) }
    }
}

/// Keeps the code and the messages. The SDK's own rendering has the raw response too, which may hold a key.
pub fn describe_sdk_error<E: ProvideErrorMetadata + Error + 'static, R: std::fmt::Debug>(
    error: &SdkError<E, R>,
) -> String {
    match error.code() {
        Some(code) => format!("{code}: {}", error.message().unwrap_or("no message")),
        None => {
            let causes = std::iter::successors(error.source(), |cause| (*cause).source());
            causes.fold(error.to_string(), |text, cause| format!("{text}: {cause}"))
        }
    }
}
