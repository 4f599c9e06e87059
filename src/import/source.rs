//! What the three files hold, as checked values sorted by account.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::{
    credential::Digest,
    report::{Place, Report},
};
use crate::model::{AccountId, ClientId, Email, ExternalId, Name, RedirectUri, Role, Scopes, SecretDigest, Time};

#[derive(Default)]
pub struct Source {
    pub accounts: BTreeMap<AccountId, Rows>,
    /// Every refresh token in the file, and whether it is live.
    pub tokens: HashMap<Digest, bool>,
    /// Also those of the rows with a problem, which have not gone from the source.
    pub client_ids: HashSet<String>,
    pub user_ids: HashSet<ExternalId>,
    /// Whether the applications file has an account column, and so stands for every account.
    pub spans_accounts: bool,
    /// The tokens have owners of several types, so an id alone does not say who someone is.
    pub has_several_owner_types: bool,
    pub applications_file: String,
    pub users_file: Option<String>,
    pub tokens_file: Option<String>,
    /// With what the files alone show.
    pub report: Report,
}

#[derive(Default)]
pub struct Rows {
    pub applications: Vec<ApplicationRow>,
    pub users: Vec<UserRow>,
    pub grants: Vec<GrantRow>,
}

pub struct ApplicationRow {
    pub place: Place,
    pub client_id: ClientId,
    pub name: Name,
    pub scopes: Scopes,
    pub redirect_uris: Vec<RedirectUri>,
    /// With the fingerprint of its cell. A public application has none.
    pub secret: Option<(SecretDigest, String)>,
    pub created_at: Option<Time>,
}

pub struct UserRow {
    pub place: Place,
    pub id: ExternalId,
    pub email: Email,
    pub role: Role,
}

/// A live refresh token, together with the rows that it was refreshed from.
pub struct GrantRow {
    pub place: Place,
    /// An index into its account's applications.
    pub application: usize,
    pub owner: Option<ExternalId>,
    pub scopes: Scopes,
    /// Of its oldest row. Zero if that cannot be read.
    pub created_at: Time,
    pub live: Vec<Digest>,
    /// The other tokens that are known to be of this grant.
    pub relatives: Vec<Digest>,
}

impl Source {
    pub fn size(&self) -> usize {
        self.accounts.values().map(Rows::size).sum()
    }
}

impl Rows {
    pub fn size(&self) -> usize {
        self.applications.len() + self.users.len() + self.grants.len()
    }
}
