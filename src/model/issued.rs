//! The claims that every credential has.

use serde::{Deserialize, Serialize};

use super::{
    ADMIN_SCOPE, AccountId, ApiName, Application, ClientId, CredentialId, Installation, Scopes, SignIn, User, UserId,
    is_zero,
};

/// To whom something was issued, for what, and in which epochs. Each use compares it with the present.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Issued {
    pub account: AccountId,
    pub client_id: ClientId,
    pub scopes: Scopes,
    /// The scopes of OpenID Connect. They are kept apart, so that none can ever come to open an API.
    #[serde(default, skip_serializing_if = "Scopes::is_empty")]
    pub identity: Scopes,
    /// With `openid` among those.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sign_in: Option<SignIn>,
    pub application_epoch: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user: Option<IssuedFor>,
    /// The sum of the application's and the user's `admin_epoch`, which only ever rise, when the user consented.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub admin_epoch: u64,
    /// For a shared application: the epoch of its installation in the account.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub installation_epoch: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unverified: Option<IssuedUnverified>,
    /// A user's API key, which has no application.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub personal: bool,
    /// The one API that takes it (RFC 8707).
    #[serde(rename = "resource", default, skip_serializing_if = "Option::is_none")]
    pub api: Option<ApiName>,
    /// Another application that acts with it (RFC 8693 4.1). It ends with that one's tokens too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub actor: Option<IssuedVia>,
    /// The key or trust with which the application authenticated to get it. It ends with that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credential: Option<CredentialId>,
    /// The subject of the workload that got it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub workload: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssuedVia {
    pub client_id: ClientId,
    pub epoch: u64,
    /// The API of the token that it gave in exchange.
    pub from: ApiName,
    /// If it is shared: the epoch of its installation in the account, or 0 with none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub installation_epoch: Option<u64>,
    /// The key or trust with which it authenticated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub credential: Option<CredentialId>,
}

/// What else an unverified application's credential depends on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssuedUnverified {
    /// The id of the installation that covered the authorization request.
    pub installation: ClientId,
    /// See [`super::Block::epoch_of`].
    pub blocklist_epoch: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssuedFor {
    pub id: UserId,
    pub epoch: u64,
}

impl IssuedFor {
    pub fn of(user: &User) -> Self {
        Self { id: user.id.clone(), epoch: user.revocations.epoch }
    }
}

impl Issued {
    /// In the application's own account. A shared application has none, so for it only [`Self::through`] gives
    /// something that works.
    pub fn new(application: &Application, user: Option<&User>, scopes: Scopes) -> Self {
        Self {
            application_epoch: application.epoch,
            admin_epoch: user.map_or(0, |user| application.admin_epoch + user.admin_epoch),
            ..Self::plain(application.home(), application.client_id.clone(), user, scopes)
        }
    }

    /// The same, in the account of a shared application's installation.
    pub fn through(self, installation: &Installation) -> Self {
        Self { account: installation.account.clone(), installation_epoch: Some(installation.epoch), ..self }
    }

    pub fn personal(user: &User, scopes: Scopes) -> Self {
        Self { personal: true, ..Self::plain(&user.account, ClientId::personal(), Some(user), scopes) }
    }

    fn plain(account: &AccountId, client_id: ClientId, user: Option<&User>, scopes: Scopes) -> Self {
        Self {
            account: account.clone(),
            client_id,
            scopes,
            identity: Scopes::default(),
            sign_in: None,
            application_epoch: 0,
            user: user.map(IssuedFor::of),
            admin_epoch: 0,
            installation_epoch: None,
            personal: false,
            unverified: None,
            api: None,
            actor: None,
            credential: None,
            workload: None,
        }
    }

    /// Whether the application still has its place in the account: as its own, or by an installation that has not been
    /// blocked since.
    pub fn is_installed(&self, application: &Application, installation: Option<&Installation>) -> bool {
        match (application.account(), self.installation_epoch.zip(installation)) {
            (Some(own), _) => *own == self.account && self.installation_epoch.is_none(),
            (None, Some((epoch, installation))) => {
                installation.id == *self.installation_id() && installation.upholds(application, epoch)
            }
            (None, None) => false,
        }
    }

    /// Of a shared application.
    pub fn installation_id(&self) -> &ClientId {
        self.unverified_installation().unwrap_or(&self.client_id)
    }

    pub fn unverified_installation(&self) -> Option<&ClientId> {
        self.unverified.as_ref().map(|unverified| &unverified.installation)
    }

    /// Whether it was issued to this application, or that got it by exchange.
    pub fn is_held_by(&self, client_id: &ClientId) -> bool {
        self.client_id == *client_id || self.actor.as_ref().is_some_and(|actor| actor.client_id == *client_id)
    }

    pub fn user_id(&self) -> Option<&UserId> {
        self.user.as_ref().map(|user| &user.id)
    }

    /// Whether the application was marked admin, or the user promoted, after the user consented.
    pub fn predates_admin_rights(&self, application: &Application, user: &User) -> bool {
        self.admin_epoch < application.admin_epoch + user.admin_epoch
    }
}

/// Whether these scopes let the application manage the account for this user. The consent page warns of it.
pub fn manages_account(application: &Application, user: &User, scopes: &Scopes) -> bool {
    application.admin && user.is_active_admin() && scopes.covers(ADMIN_SCOPE)
}
