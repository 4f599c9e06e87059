//! Unverified applications. Each is one item with a TTL, in no list and with no audit event.

use super::{
    Result, Store, applications,
    item::{number, time},
    write::Write,
};
use crate::model::{Application, DAY, Seconds, Time};

/// Added to each extension, so that a busy application's item is written at most once in this time.
const SLACK: Seconds = DAY;

impl Store {
    /// The client id is random, so the write needs no condition, and can be repeated.
    pub async fn save_registration(&self, application: &Application) -> Result<()> {
        self.write(applications::record(application)?).await
    }

    /// `Stale` unless what is stored is still `before`.
    pub async fn save_document(&self, before: Option<&Application>, after: &Application) -> Result<()> {
        self.write(applications::record(after)?.only_if_revision(before.map(|before| before.revision))).await
    }

    /// Does nothing for a verified application, or for one that is kept as long already.
    pub async fn keep_until(&self, application: &Application, end: Time) -> Result<()> {
        if application.self_registration().is_none_or(|registration| registration.expires_at >= end) {
            return Ok(());
        }
        let expression = "SET #unverified.#expires_at = :end, #ttl = :end ADD #revision :one";
        let write = Write::update(&applications::key(&application.client_id), expression);
        let write = write.only_if("#unverified.#expires_at < :end");
        self.write_unless_done(write.with(":end", time(end + SLACK)).with(":one", number(1))).await
    }
}
