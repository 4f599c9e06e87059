//! Accounts, and the list of them.

use serde::Serialize;

use super::{
    Result, Store, audit,
    item::{Key, decode, text},
    read::Run,
    write::Write,
};
use crate::model::{Account, AccountId, AccountStatus, AuditEvent, Page, Paging};

const LIST: &str = "ACCOUNTS";

pub(super) fn key(id: &str) -> Key {
    Key::record("ACCOUNT", id)
}

/// Keeps a new application or user out of an account whose deletion has begun.
pub(super) fn is_open(id: &AccountId) -> Write {
    Write::check(&key(id), "#status = :active OR #status = :suspended")
        .with(":active", text("active"))
        .with(":suspended", text("suspended"))
}

/// An item whose keys say all that there is to say.
#[derive(Serialize)]
pub(super) struct Bare {}

impl Store {
    pub async fn account(&self, id: &AccountId) -> Result<Option<Account>> {
        self.get(&key(id)).await
    }

    /// In the order of their ids.
    pub async fn accounts(&self, paging: &Paging) -> Result<Page<Account>> {
        let entries = self.page(&Run::of(LIST), paging).await?;
        let keys: Vec<_> = entries.items.iter().map(|entry| key(&Key::of(entry).sort)).collect();
        let items = self.get_in_order(&keys).await?.into_iter().map(decode).collect::<Result<_>>()?;
        Ok(Page { items, next: entries.next })
    }

    /// `Stale` unless what is stored is still `before`.
    pub async fn save_account(&self, before: Option<&Account>, after: &Account, event: &AuditEvent) -> Result<()> {
        let revision = before.map(|before| before.revision);
        let record = Account { revision: revision.map_or(0, |revision| revision + 1), ..after.clone() };
        let mut writes = vec![Write::put(&key(&after.id), &record)?.only_if_revision(revision), audit::write(event)?];
        let entry = Key::entry(LIST, &*after.id);
        if before.is_none() {
            writes.push(Write::put(&entry, &Bare {})?);
        } else if after.status == AccountStatus::Deleted {
            writes.push(Write::delete(&entry));
        }
        self.commit(writes).await
    }
}
