//! Each account's identity provider, and the sign-ins that are on their way through it.

use serde::{Deserialize, Serialize};

use super::{
    Result, Store, accounts,
    item::{Key, text},
    write::Write,
};
use crate::model::{Account, AccountId, AuditEvent, Hash, Provider, SsoRequest, Time};

pub(super) fn partition(account: &AccountId) -> String {
    key(account).partition
}

fn key(account: &AccountId) -> Key {
    Key::record("SSO", account)
}

fn request_key(id: &Hash) -> Key {
    Key::record("SSOREQUEST", id.as_str())
}

fn code_key(code: &Hash) -> Key {
    Key::record("SSOCODE", code.as_str())
}

#[derive(Serialize, Deserialize)]
struct ReceivedCode {
    provider_id: String,
}

impl Store {
    pub async fn provider(&self, account: &AccountId) -> Result<Option<Provider>> {
        self.get(&key(account)).await
    }

    /// Sets or removes it, together with what the account says of it. `Stale` unless the account is still `before`.
    pub async fn save_provider(
        &self,
        (before, after): (&Account, &Account),
        provider: Option<&Provider>,
        event: &AuditEvent,
    ) -> Result<()> {
        let key = key(&after.id);
        let write = provider.map_or_else(|| Ok(Write::delete(&key)), |provider| Write::put(&key, provider))?;
        self.commit_change(vec![accounts::write(Some(before), after)?, write], &[event]).await
    }

    pub async fn save_sso_request(&self, id: &Hash, request: &SsoRequest, until: Time) -> Result<()> {
        self.write(Write::put(&request_key(id), request)?.with_ttl(until)).await
    }

    pub async fn sso_request(&self, id: &Hash) -> Result<Option<SsoRequest>> {
        self.get(&request_key(id)).await
    }

    /// `Stale` if another request has spent it. A transaction, so that a repeat after a lost reply is a success.
    pub async fn spend_sso_request(&self, id: &Hash) -> Result<()> {
        self.commit(vec![Write::delete(&request_key(id)).only_if("attribute_exists(pk)")]).await
    }

    /// Records whom a code is about to be shown to. `Stale` if another provider has been shown it.
    pub async fn claim_sso_code(&self, code: &Hash, provider_id: &str, until: Time) -> Result<()> {
        let write = Write::put(&code_key(code), &ReceivedCode { provider_id: provider_id.to_owned() })?.with_ttl(until);
        self.write(write.only_if("attribute_not_exists(pk) OR #provider_id = :own").with(":own", text(provider_id)))
            .await
    }
}
