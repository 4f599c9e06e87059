//! The records that a client names by presenting a credential, read in one batch with its application.

use serde::{Deserialize, de::DeserializeOwned};

use super::{Result, Store, applications, item::Key};
use crate::model::{AccountId, Application, ClientId, Code, DeviceAuthorization, GrantId, Hash, RefreshToken, UserId};

/// A record that is stored under the hash of a credential, and names all that decides on it.
pub trait Presented: DeserializeOwned + Send + Sync {
    /// The start of its partition key.
    const KIND: &str;

    fn client_id(&self) -> &ClientId;
    /// A shared application's record names its account, once there is one.
    fn account(&self) -> Option<&AccountId>;
    fn user_id(&self) -> Option<&UserId>;
    /// The grant that it belongs to, if that exists already.
    fn grant_id(&self) -> Option<&GrantId>;

    /// The installation's id, if the application is unverified. Those have only codes and refresh tokens.
    fn unverified(&self) -> Option<&ClientId> {
        None
    }
}

pub(super) fn key<T: Presented>(credential: &Hash) -> Key {
    Key::record(T::KIND, credential.as_str())
}

impl Presented for Code {
    const KIND: &str = "CODE";

    fn client_id(&self) -> &ClientId {
        &self.issued.client_id
    }

    fn account(&self) -> Option<&AccountId> {
        Some(&self.issued.account)
    }

    fn user_id(&self) -> Option<&UserId> {
        self.issued.user_id()
    }

    fn unverified(&self) -> Option<&ClientId> {
        self.issued.unverified_installation()
    }

    fn grant_id(&self) -> Option<&GrantId> {
        None
    }
}

impl Presented for RefreshToken {
    const KIND: &str = "REFRESH";

    fn client_id(&self) -> &ClientId {
        &self.client_id
    }

    fn account(&self) -> Option<&AccountId> {
        self.installed_in.as_ref()
    }

    fn user_id(&self) -> Option<&UserId> {
        self.user_id.as_ref()
    }

    fn unverified(&self) -> Option<&ClientId> {
        self.unverified.as_ref()
    }

    fn grant_id(&self) -> Option<&GrantId> {
        Some(&self.grant_id)
    }
}

impl Presented for DeviceAuthorization {
    const KIND: &str = "DEVICE";

    fn client_id(&self) -> &ClientId {
        &self.client_id
    }

    fn account(&self) -> Option<&AccountId> {
        self.approved().map(|issued| &issued.account).or(self.account.as_ref())
    }

    fn user_id(&self) -> Option<&UserId> {
        self.approved()?.user_id()
    }

    fn grant_id(&self) -> Option<&GrantId> {
        None
    }
}

/// For a grant type that presents nothing but the client's own credentials.
#[derive(Deserialize)]
pub enum NoRecord {}

impl Presented for NoRecord {
    const KIND: &str = "";

    fn client_id(&self) -> &ClientId {
        match *self {}
    }

    fn account(&self) -> Option<&AccountId> {
        match *self {}
    }

    fn user_id(&self) -> Option<&UserId> {
        match *self {}
    }

    fn grant_id(&self) -> Option<&GrantId> {
        match *self {}
    }
}

impl Store {
    pub async fn application_with<T: Presented>(
        &self,
        client_id: &ClientId,
        credential: Option<&Hash>,
    ) -> Result<(Option<Application>, Option<T>)> {
        let Some(credential) = credential else { return Ok((self.application(client_id).await?, None)) };
        let (application, record) = (applications::key(client_id), key::<T>(credential));
        let mut found = self.get_many(&[application.clone(), record.clone()]).await?;
        Ok((found.take(&application)?, found.take(&record)?))
    }
}
