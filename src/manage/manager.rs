//! Who is managing which account, and with what authority.

use super::{Error, Result};
use crate::{
    context::Context,
    guard::Caller,
    model::{ADMIN_SCOPE, Account, AccountId, Action, Actor, AuditEvent, Refusal, Scopes, Session, User},
};

/// Proof that someone may manage one account. There is no way to make one for a developer or a plain token.
#[derive(Clone, Debug)]
pub struct Manager {
    account: AccountId,
    actor: Actor,
    /// What the manager's own tokens may do. `None` means no limit.
    scopes: Option<Scopes>,
    /// The account's ceiling. It does not bind the operator.
    ceiling: Option<Scopes>,
    /// An administrator with no ceiling, who has just signed in.
    is_in_person: bool,
    /// The account's identity provider, if the administrator has signed in through it.
    provider_id: Option<String>,
    /// The revision of the record that the manager was shown, if the change must apply to no other.
    revision: Option<u64>,
}

pub const CHANGED_MEANWHILE: &str = "this was changed after you opened the form, so nothing was done";

fn administrator_required() -> Error {
    Error::Forbidden(Refusal::AdministratorRequired.to_string())
}

impl Manager {
    fn new(account: AccountId, actor: Actor) -> Self {
        Self { account, actor, scopes: None, ceiling: None, is_in_person: false, provider_id: None, revision: None }
    }

    /// With [`AccountId::of_shared_applications`], the operator manages those.
    pub fn operator(account: AccountId, via: &str) -> Self {
        Self { is_in_person: true, ..Self::new(account, Actor::Operator { via: via.to_owned() }) }
    }

    /// A user of this account who is signed in to the console.
    pub fn user(account: &Account, user: &User) -> Result<Self> {
        let (scopes, ceiling) = (user.ceiling.clone(), account.ceiling.clone());
        let manager = Self { scopes, ceiling, ..Self::new(account.id.clone(), Actor::user(user)) };
        (user.is_active_admin() && user.account == account.id).then_some(manager).ok_or_else(administrator_required)
    }

    /// The same user, whose session is this.
    pub fn in_session(self, cx: &Context, session: &Session) -> Self {
        let provider_id = session.provider_id().map(str::to_owned);
        Self { is_in_person: self.scopes.is_none() && session.is_recent(cx.now), provider_id, ..self }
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
        let id = caller.account.parse().map_err(|_| administrator_required())?;
        let (account, application, user) =
            tokio::try_join!(cx.store.account(&id), cx.store.application(&client_id), user)?;
        let application = application.filter(|application| application.admin && application.can_serve(&id));
        let (account, application) = account.zip(application).ok_or_else(administrator_required)?;
        // Not parsed as input: cutting one list down to another can make it longer than either may be.
        let held = caller.scope.split(' ').collect();
        let scopes = cx.policy.effective(&held, &account, Some(&application), user.as_ref());
        let workload = caller.workload.clone();
        let actor = match user {
            None if user_id.is_none() && !application.is_shared() => Actor::Application { client_id, workload },
            Some(user) if user.is_active_admin() && user.account == id => {
                Actor::User { id: user.id, email: user.email, client_id: Some(client_id), workload }
            }
            _ => return Err(administrator_required()),
        };
        let manager = Self { scopes: Some(scopes.clone()), ceiling: account.ceiling, ..Self::new(id, actor) };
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

    /// For what is the operator's word to backends, or reaches past one account.
    pub(super) fn must_be_operator(&self) -> Result<()> {
        self.is_operator().then_some(()).ok_or_else(|| Error::Forbidden("only the operator can do this".to_owned()))
    }

    /// No token is ever in person.
    pub fn is_in_person(&self) -> bool {
        self.is_in_person
    }

    pub(super) fn must_be_in_person(&self, what: &str) -> Result<()> {
        let message = format!("only an administrator who has no scope ceiling, and has just signed in, can {what}");
        self.is_in_person.then_some(()).ok_or(Error::Forbidden(message))
    }

    pub(super) fn came_through(&self, provider_id: &str) -> bool {
        self.provider_id.as_deref() == Some(provider_id)
    }

    /// Nobody gains scopes by managing: whoever can get at something's credentials must hold its scopes already, as
    /// far as the account has them.
    pub(super) fn must_cover(&self, cx: &Context, scopes: &Scopes) -> Result<()> {
        let Some(own) = &self.scopes else { return Ok(()) };
        require(&cx.policy.known(own), &cx.policy.within(scopes, self.ceiling.as_ref()))
    }

    /// Only the operator can give an application or a user a scope that the account lacks. It would come to life with
    /// the account's next ceiling.
    pub(super) fn may_add(&self, cx: &Context, scopes: &Scopes, before: Option<&Scopes>) -> Result<()> {
        let is_added = |scope: &&str| !self.is_operator() && before.is_none_or(|before| !before.covers(scope));
        require(&self.every_scope(cx), &cx.policy.known(&scopes.iter().filter(is_added).collect()))
    }

    /// A user without a ceiling can grant every scope that the account has.
    pub(super) fn must_cover_user(&self, cx: &Context, user: &User) -> Result<()> {
        self.must_cover(cx, &self.scopes_of(cx, user))
    }

    /// The most that a user of the account can grant.
    pub(super) fn scopes_of(&self, cx: &Context, user: &User) -> Scopes {
        let within = |ceiling| cx.policy.within(ceiling, self.ceiling.as_ref());
        user.ceiling.as_ref().map_or_else(|| self.every_scope(cx), within)
    }

    /// For a new application: `api`, as far as an administrator may give it.
    pub fn default_scopes(&self) -> Scopes {
        self.ceiling.as_ref().map_or_else(Scopes::api, |ceiling| Scopes::api().cut_to(ceiling))
    }

    pub(super) fn every_scope(&self, cx: &Context) -> Scopes {
        cx.policy.scopes_under(self.ceiling.as_ref())
    }

    pub fn event(&self, cx: &Context, action: Action, target: &str, detail: impl Into<String>) -> AuditEvent {
        cx.event(&self.account, &self.actor, action, target, detail.into())
    }
}

fn require(held: &Scopes, wanted: &Scopes) -> Result<()> {
    match held.first_missing(wanted) {
        Some(scope) => Err(Error::Forbidden(Refusal::InsufficientScope(scope.to_owned()).to_string())),
        None => Ok(()),
    }
}
