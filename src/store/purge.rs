//! Removing all that an account has.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    Result, Store, accounts, api_keys, applications, audit, installations,
    item::{Item, Key},
    read::KeyRange,
    sso, usage, users,
    write::{MAX_TRANSACTION_ITEMS, Write},
};
use crate::model::{AccountId, Paging};

const ENTRIES_AT_ONCE: usize = 500;
const QUERIES_AT_ONCE: usize = 16;

impl Store {
    /// Removes all that an account being deleted has. Each entry goes after its record, so a second run finds the rest.
    /// `removed` is told the size of each batch.
    pub async fn empty_account(&self, id: &AccountId, removed: &(dyn Fn(usize) + Sync)) -> Result<()> {
        let applications =
            |entries: Vec<Item>| async move { Ok(entries.iter().flat_map(applications::target_keys).collect()) };
        self.delete_list(applications::list(id), applications, removed).await?;
        self.delete_list(KeyRange::of(users::emails(id)), |entries| self.keys_of_users(id, entries), removed).await?;
        let installed = |entries: Vec<Item>| async move { Ok(installations::target_keys(id, &entries)) };
        self.delete_list(installations::list(id), installed, removed).await?;
        let keys = |entries: Vec<Item>| async move { Ok(api_keys::target_keys(&entries)) };
        self.delete_list(api_keys::list(id, None), keys, removed).await?;
        // The account's tombstone takes over from the import's marks in keeping a later import out.
        let others = [
            users::external_ids,
            users::admins,
            users::identities,
            sso::partition,
            api_keys::partition,
            usage::partition,
            audit::partition,
            accounts::import_marks,
        ];
        for partition in others.map(|partition| partition(id)) {
            self.delete_list(KeyRange::of(partition), |_| async { Ok(Vec::new()) }, removed).await?;
        }
        Ok(())
    }

    /// Deletes a list's entries, each after the keys that `behind` gives for it.
    async fn delete_list<F: Future<Output = Result<Vec<Key>>>>(
        &self,
        list: KeyRange,
        behind: impl Fn(Vec<Item>) -> F,
        removed: &(dyn Fn(usize) + Sync),
    ) -> Result<()> {
        let mut after = None;
        loop {
            let page = self.page(&list, &Paging { limit: ENTRIES_AT_ONCE, after }).await?;
            let entries: Vec<_> = page.items.iter().map(Key::of).collect();
            let keys = [behind(page.items).await?, entries].concat();
            // A transaction takes four times the items of a batch write, and is one commit on the embedded store,
            // where a batch write is one for each item.
            for batch in keys.chunks(MAX_TRANSACTION_ITEMS) {
                self.commit(batch.iter().map(Write::delete).collect()).await?;
                removed(batch.len());
            }
            after = page.next;
            if after.is_none() {
                return Ok(());
            }
        }
    }

    /// Their consents come first, since only the user leads to them.
    async fn keys_of_users(&self, account: &AccountId, entries: Vec<Item>) -> Result<Vec<Key>> {
        let users = self.users_of_entries(account, &entries).await?;
        let lists: Vec<_> = users.iter().map(|user| users::consents(&user.id)).collect();
        let queries = stream::iter(lists).map(|list| async move { self.all(&list).await });
        let consents: Vec<Item> = queries.buffer_unordered(QUERIES_AT_ONCE).try_concat().await?;
        Ok(consents.iter().map(Key::of).chain(users.iter().map(|user| users::key(&user.id))).collect())
    }
}
