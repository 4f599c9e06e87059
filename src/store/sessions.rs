//! Sign-ins, those that wait for a second factor, and the marks of spent handoffs and one-time passwords.

use serde::Serialize;

use super::{
    Result, Store,
    accounts::KeysOnly,
    item::{Key, number},
    write::Write,
};
use crate::model::{HOUR, Hash, Session, Time};

fn key(cookie: &Hash) -> Key {
    Key::record("SIGNIN", cookie.as_str())
}

/// A kind of its own, which nothing can take for a sign-in.
fn pending_key(cookie: &Hash) -> Key {
    Key::record("PENDING", cookie.as_str())
}

#[derive(Serialize)]
struct LastStep {
    step: i64,
}

impl Store {
    pub async fn session(&self, cookie: &Hash) -> Result<Option<Session>> {
        self.get(&key(cookie)).await
    }

    pub async fn save_session(&self, cookie: &Hash, session: &Session) -> Result<()> {
        self.write(Write::put(&key(cookie), session)?.with_ttl(session.expires_at)).await
    }

    pub async fn delete_session(&self, cookie: &Hash) -> Result<()> {
        self.write(Write::delete(&key(cookie))).await
    }

    pub async fn pending_session(&self, cookie: &Hash) -> Result<Option<Session>> {
        self.get(&pending_key(cookie)).await
    }

    pub async fn save_pending_session(&self, cookie: &Hash, session: &Session) -> Result<()> {
        self.write(Write::put(&pending_key(cookie), session)?.with_ttl(session.expires_at)).await
    }

    pub async fn delete_pending_session(&self, cookie: &Hash) -> Result<()> {
        self.write(Write::delete(&pending_key(cookie))).await
    }

    /// `Stale` if a code of this step, or of a later one, was used before. It is a transaction, so that a repeat after
    /// a lost reply is a success.
    pub async fn spend_totp_step(&self, factor: &str, step: i64, now: Time) -> Result<()> {
        let write = Write::put(&Key::record("OTP", factor), &LastStep { step })?.with_ttl(now + HOUR);
        self.commit(vec![write.only_if("attribute_not_exists(pk) OR #step < :step").with(":step", number(step))]).await
    }

    pub async fn is_handoff_spent(&self, nonce: &Hash) -> Result<bool> {
        Ok(self.get_item(&Key::record("HANDOFF", nonce.as_str())).await?.is_some())
    }

    /// Spends a handoff and stores its sign-in. `Stale` if it was spent before.
    pub async fn spend_handoff(&self, nonce: &Hash, cookie: &Hash, session: &Session) -> Result<()> {
        let mark = Write::put(&Key::record("HANDOFF", nonce.as_str()), &KeysOnly {})?.only_if_new();
        let writes = [mark, Write::put(&key(cookie), session)?];
        self.commit(writes.map(|write| write.with_ttl(session.expires_at)).into()).await
    }
}
