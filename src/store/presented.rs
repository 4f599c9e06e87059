//! The records that a client names by presenting a credential, read in one batch with its application.

use serde::{Deserialize, de::DeserializeOwned};

use super::{Result, Store, applications, assertions, item::Key, read::Items};
use crate::model::{
    AccountId, Application, ClientId, ClientKey, Code, DeviceAuthorization, GrantId, Hash, RefreshToken, Trust, UserId,
};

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

/// Who signed an assertion, and so what it is checked against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AssertionKind {
    OwnKey,
    Workload,
}

pub struct ClientRecords<T> {
    pub application: Application,
    pub record: Option<T>,
    /// Each is read only for its kind of assertion.
    pub keys: Vec<ClientKey>,
    pub trusts: Vec<Trust>,
}

impl Store {
    /// `None` if there is no such application.
    pub async fn client_records<T: Presented>(
        &self,
        client_id: &ClientId,
        credential: Option<&Hash>,
        assertion: Option<AssertionKind>,
    ) -> Result<Option<ClientRecords<T>>> {
        let (application, record) = (applications::key(client_id), credential.map(key::<T>));
        let list = assertion.map(|kind| match kind {
            AssertionKind::OwnKey => assertions::keys_key(client_id),
            AssertionKind::Workload => assertions::trusts_key(client_id),
        });
        let mut found = match record.iter().chain(&list).cloned().collect::<Vec<_>>() {
            more if more.is_empty() => Items(self.get_item(&application).await?.into_iter().collect()),
            more => self.get_many(&[vec![application.clone()], more].concat()).await?,
        };
        let Some(application) = found.take(&application)? else { return Ok(None) };
        let (keys, trusts) = match assertion {
            None => Default::default(),
            Some(AssertionKind::OwnKey) => (assertions::take_keys(&mut found, &application)?, Vec::new()),
            Some(AssertionKind::Workload) => (Vec::new(), assertions::take_trusts(&mut found, &application)?),
        };
        let record = record.map_or(Ok(None), |record| found.take(&record))?;
        Ok(Some(ClientRecords { application, record, keys, trusts }))
    }
}
