//! The way out for mail.

use std::{path::Path, time::Duration};

use futures_util::future::BoxFuture;

use crate::model::Mail;

/// SES or, for `gatepass dev`, a folder.
pub trait Mailer: Send + Sync {
    fn send<'a>(&'a self, mail: &'a Mail) -> BoxFuture<'a, Result<(), MailError>>;

    /// Longer than nearly every send takes. An answer that must not show whether a mail went out takes this long.
    fn usual_limit(&self) -> Duration;

    fn folder(&self) -> Option<&Path> {
        None
    }
}

#[derive(Clone, Debug)]
pub struct MailError {
    /// For whoever asked for the mail.
    pub told: String,
    /// For the log. It may name the operator's AWS account.
    pub cause: String,
}

impl MailError {
    pub fn new(told: impl ToString) -> Self {
        Self { told: told.to_string(), cause: told.to_string() }
    }
}
