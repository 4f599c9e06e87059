//! Removing all that an account has.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Result, Store, applications, audit, consents, item::Key, read::Run, usage, users};
use crate::model::{AccountId, Paging};

impl Store {
    /// Removes all that an account being deleted has. Each entry goes after its record, so a second run finds the rest.
    pub async fn empty_account(&self, id: &AccountId) -> Result<()> {
        self.delete_all_applications(id).await?;
        self.delete_all_users(id).await?;
        self.delete_partition(usage::partition(id)).await?;
        self.delete_partition(audit::partition(id)).await
    }

    async fn delete_all_applications(&self, account: &AccountId) -> Result<()> {
        loop {
            let entries = self.page(&applications::list(account), &Paging::full(None)).await?;
            self.delete_many(&entries.items.iter().flat_map(applications::keys_behind).collect::<Vec<_>>()).await?;
            self.delete_many(&entries.items.iter().map(Key::of).collect::<Vec<_>>()).await?;
            if entries.next.is_none() {
                return Ok(());
            }
        }
    }

    async fn delete_all_users(&self, account: &AccountId) -> Result<()> {
        loop {
            let entries = self.page(&Run::of(users::emails(account)), &Paging::full(None)).await?;
            let users = self.users_behind(account, &entries.items).await?;
            let consents: Vec<_> = users.iter().map(|user| consents::of(&user.id).partition).collect();
            let deletions = stream::iter(consents).map(|partition| self.delete_partition(partition));
            deletions.buffer_unordered(8).try_collect::<()>().await?;
            self.delete_many(&users.iter().map(|user| users::key(&user.id)).collect::<Vec<_>>()).await?;
            self.delete_many(&entries.items.iter().map(Key::of).collect::<Vec<_>>()).await?;
            if entries.next.is_none() {
                break;
            }
        }
        self.delete_partition(users::external_ids(account)).await?;
        self.delete_partition(users::admins(account)).await
    }
}
