//! Sign-ins, and the marks of spent handoffs.

use super::{Result, Store, accounts::Bare, item::Key, write::Write};
use crate::model::{Hash, SignIn};

fn key(cookie: &Hash) -> Key {
    Key::record("SIGNIN", cookie.as_str())
}

impl Store {
    pub async fn sign_in(&self, cookie: &Hash) -> Result<Option<SignIn>> {
        self.get(&key(cookie)).await
    }

    pub async fn save_sign_in(&self, cookie: &Hash, sign_in: &SignIn) -> Result<()> {
        self.write(Write::put(&key(cookie), sign_in)?.swept_after(sign_in.expires_at)).await
    }

    pub async fn delete_sign_in(&self, cookie: &Hash) -> Result<()> {
        self.write(Write::delete(&key(cookie))).await
    }

    pub async fn is_handoff_spent(&self, nonce: &Hash) -> Result<bool> {
        Ok(self.get_item(&Key::record("HANDOFF", nonce.as_str())).await?.is_some())
    }

    /// Spends a handoff and stores its sign-in. `Stale` if it was spent before.
    pub async fn spend_handoff(&self, nonce: &Hash, cookie: &Hash, sign_in: &SignIn) -> Result<()> {
        let mark = Write::put(&Key::record("HANDOFF", nonce.as_str()), &Bare {})?.only_if_new();
        let writes = [mark, Write::put(&key(cookie), sign_in)?];
        self.commit(writes.map(|write| write.swept_after(sign_in.expires_at)).into()).await
    }
}
