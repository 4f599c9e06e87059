//! Links that were only mailed, each under the hash of its token.

use super::{Result, Store, item::Key, write::Write};
use crate::model::{Hash, MailedLink};

fn key(token: &Hash) -> Key {
    Key::record("MAILED", token.as_str())
}

impl Store {
    pub async fn mailed_link(&self, token: &Hash) -> Result<Option<MailedLink>> {
        self.get(&key(token)).await
    }

    pub async fn save_mailed_link(&self, token: &Hash, link: &MailedLink) -> Result<()> {
        self.write(Write::put(&key(token), link)?.with_ttl(link.expires_at)).await
    }
}
