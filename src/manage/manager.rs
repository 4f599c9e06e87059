//! Who is managing which account, and with what authority.

use super::{Error, Result};
use crate::{
    context::Context,
    guard::Caller,
    model::{ADMIN_SCOPE, AccountId, Action, Actor, AuditEvent, Refusal, Scopes, User},
};

/// Proof that someone may manage one account. There is no way to make one for a developer or a plain token.
#[derive(Clone, Debug)]
pub struct Manager {
    account: AccountId,
    actor: Actor,
    /// What the manager's own tokens may do. `None` means no limit.
    scopes: Option<Scopes>,
    /// The revision of the record that the manager was shown, if the change must apply to no other.
    revision: Option<u64>,
}

pub const CHANGED_MEANWHILE: &str = "this was changed after you opened the form, so nothing was done";

fn administrator_required() -> Error {
    Error::Forbidden(Refusal::AdministratorRequired.to_string())
}

impl Manager {
    pub fn operator(account: AccountId, via: &str) -> Self {
        Self { account, actor: Actor::Operator { via: via.to_owned() }, scopes: None, revision: None }
    }

    /// A user signed in to the console.
    pub fn user(user: &User) -> Result<Self> {
        let (account, scopes) = (user.account.clone(), user.ceiling.clone());
        let manager = Self { account, actor: Actor::user(user), scopes, revision: None };
        user.is_active_admin().then_some(manager).ok_or_else(administrator_required)
    }

    /// A caller of the admin API. The authorizer has checked all this, but it may be set to trust older reads, and
    /// new credentials outlast any cache.
    pub async fn caller(cx: &Context, caller: &Caller) -> Result<Self> {
        let client_id = caller.client_id.parse().map_err(|_| administrator_required())?;
        let user_id = caller.user_id.as_deref().map(str::parse).transpose().map_err(|_| administrator_required())?;
        let user = async {
            match &user_id {
                Some(id) => cx.store.user(id).await,
                None => Ok(None),
            }
        };
        let (application, user) = tokio::try_join!(cx.store.application(&client_id), user)?;
        let application = application.filter(|application| application.admin && *application.account == caller.account);
        let application = application.ok_or_else(administrator_required)?;
        // Not parsed as input: cutting one list down to another can make it longer than either may be.
        let scopes = cx.policy.effective(&caller.scope.split(' ').collect(), &application, user.as_ref());
        let actor = match user {
            None if user_id.is_none() => Actor::Application { client_id },
            Some(user) if user.is_active_admin() && user.account == application.account => {
                Actor::User { id: user.id, email: user.email, client_id: Some(client_id) }
            }
            _ => return Err(administrator_required()),
        };
        let manager = Self { account: application.account, actor, scopes: Some(scopes.clone()), revision: None };
        scopes.covers(ADMIN_SCOPE).then_some(manager).ok_or_else(administrator_required)
    }

    /// The same manager, whose change is refused unless the record still has this revision.
    pub fn at_revision(&self, revision: u64) -> Self {
        Self { revision: Some(revision), ..self.clone() }
    }

    /// The write is conditional on the revision that was read, so this holds in its transaction too.
    pub(super) fn check_revision(&self, stored: u64) -> Result<()> {
        match self.revision {
            Some(shown) if shown != stored => Err(Error::conflict(CHANGED_MEANWHILE)),
            _ => Ok(()),
        }
    }

    pub fn account(&self) -> &AccountId {
        &self.account
    }

    #[cfg(feature = "cli")]
    pub(super) fn actor(&self) -> &Actor {
        &self.actor
    }

    pub(super) fn is_operator(&self) -> bool {
        matches!(self.actor, Actor::Operator { .. })
    }

    /// A link signs its holder in as a person, so no machine token gets one.
    pub fn may_make_links(&self) -> bool {
        matches!(self.actor, Actor::Operator { .. } | Actor::User { .. })
    }

    /// Nobody gains scopes by managing: whoever can get at something's credentials must hold its scopes already.
    pub(super) fn must_cover(&self, cx: &Context, scopes: &Scopes) -> Result<()> {
        let scopes = cx.policy.known(scopes);
        match self.scopes.as_ref().and_then(|own| cx.policy.known(own).first_missing(&scopes)) {
            Some(scope) => Err(Error::Forbidden(Refusal::InsufficientScope(scope.to_owned()).to_string())),
            None => Ok(()),
        }
    }

    /// A user without a ceiling can grant every scope there is.
    pub(super) fn must_cover_user(&self, cx: &Context, user: &User) -> Result<()> {
        self.must_cover(cx, &cx.policy.scopes_of(user))
    }

    pub fn event(&self, cx: &Context, action: Action, target: &str, detail: impl Into<String>) -> AuditEvent {
        cx.event(&self.account, &self.actor, action, target, detail.into())
    }
}
