//! A user's consent to an authorization request, wherever that came from.

use super::{ErrorCode, OAuthError, openid, scopes::with_inert};
use crate::{
    context::Context,
    model::{
        Account, Action, Actor, Application, AuditEvent, AuthorizationRequest, Block, CODE_LIFETIME, Code, Consent,
        DeviceAnswer, GRANT_IDLE, GrantId, Installable, Installation, InstallationStatus, Issued, IssuedUnverified,
        OPENID_SCOPE, Receipt, Redirect, RedirectUri, ResponseType, Scopes, Seconds, Secret, SignIn, User,
        manages_account,
    },
    store::{Approval, Delivery, StoreError},
};

/// How long an unverified application is kept for an administrator's answer. Opening a link is enough to ask for one.
const APPROVAL_WAIT: Seconds = Seconds::days(14);

/// An authorization request as it is put to one user: cut down to their ceiling and their account's.
pub struct ConsentRequest<'a> {
    pub application: &'a Application,
    pub account: &'a Account,
    pub user: &'a User,
    pub scopes: Scopes,
    /// Those of OpenID Connect. No ceiling limits them.
    pub identity: Scopes,
    request: AuthorizationRequest,
    sign_in: SignIn,
    /// What an installation would be of, for a shared application.
    pub installable: Option<Installable>,
    /// What is stored under its id in the account.
    installation: Option<Installation>,
    /// For an unverified application, unless the operator blocks it.
    blocklist_epoch: Option<u64>,
}

impl<'a> ConsentRequest<'a> {
    /// `account` is the user's.
    pub async fn new(
        cx: &Context,
        request: AuthorizationRequest,
        application: &'a Application,
        (account, user): (&'a Account, &'a User),
        sign_in: SignIn,
    ) -> Result<Self, OAuthError> {
        let scopes = cx.policy.effective(&request.scopes, account, Some(application), Some(user));
        let scopes = cx.policy.bound_to(request.api.as_ref(), scopes);
        let identity = if application.openid { request.identity.clone() } else { Scopes::default() };
        openid::check_on(cx, &identity).await?;
        if scopes.is_empty() && identity.is_empty() {
            return Err(ErrorCode::InvalidScope.because("this user may not grant any of the scopes requested"));
        }
        let id = match &request.response {
            ResponseType::Code { redirect, .. } => application.installation_id(&redirect.uri),
            ResponseType::Device(_) => application.client_id.clone(),
        };
        let (mut installation, mut blocklist_epoch) = (None, None);
        if application.is_shared() {
            installation = cx.store.installation(&account.id, &id).await?;
        }
        if application.is_unverified() {
            blocklist_epoch = Block::epoch_of(&cx.store.blocks_over(&id).await?);
        }
        let installable = application.is_shared().then(|| Installable::new(application, id));
        Ok(Self {
            application,
            account,
            user,
            scopes,
            identity,
            request,
            sign_in,
            installable,
            installation,
            blocklist_epoch,
        })
    }

    /// All that the user is asked for.
    pub fn all_scopes(&self) -> Scopes {
        self.identity.union(&self.scopes)
    }

    /// `None` if the answer goes to a device.
    pub fn redirect_uri(&self) -> Option<&RedirectUri> {
        match &self.request.response {
            ResponseType::Code { redirect, .. } => Some(&redirect.uri),
            ResponseType::Device(_) => None,
        }
    }

    /// The admin API takes no token that is bound to another.
    pub fn manages_account(&self) -> bool {
        self.request.api.is_none() && manages_account(self.application, self.user, &self.scopes)
    }

    /// Whether it is unverified, and shut out by the operator or by the account's settings. No approval changes that.
    pub fn is_barred(&self) -> bool {
        self.application.is_unverified() && (self.blocklist_epoch.is_none() || self.account.settings.block_unverified)
    }

    /// Whether the account lets its users authorize the application. Its own ones it always does.
    pub fn status(&self) -> InstallationStatus {
        match &self.installable {
            _ if self.is_barred() => InstallationStatus::Blocked,
            Some(installable) => Installation::status_in(self.account, installable, self.installation.as_ref()),
            None => InstallationStatus::Allowed,
        }
    }

    /// Puts a pending application before the account's administrators, unless it is there already.
    pub async fn ask_for_approval(&self, cx: &Context) -> Result<(), StoreError> {
        let Some(pending) = self.changed_installation(cx) else { return Ok(()) };
        cx.store.keep_until(self.application, cx.now + APPROVAL_WAIT).await?;
        let event = self.installation_event(cx, Action::InstallationRequested, "");
        match cx.store.save_installation(&pending, &event).await {
            // Another user has asked, or an administrator has answered.
            Err(StoreError::Stale) => Ok(()),
            outcome => outcome,
        }
    }

    /// A code, if the user need not be asked: they have granted all of this before, or the application is first-party.
    /// Anyone can pose as a public application (RFC 8252 8.6), unless only its own https site can receive the code.
    /// For an unverified one, the user must see each time where the code goes.
    pub async fn without_asking(&self, cx: &Context) -> Result<Option<Secret>, StoreError> {
        let ResponseType::Code { redirect, challenge } = &self.request.response else { return Ok(None) };
        if self.status() != InstallationStatus::Allowed || self.application.is_unverified() {
            return Ok(None);
        }
        let is_first_party = self.application.is_first_party();
        if self.application.is_public() && !(is_first_party && redirect.uri.is_https() && !self.manages_account()) {
            return Ok(None);
        }
        if !self.earlier_consent(cx).await?.is_some_and(|earlier| self.is_covered_by(cx, &earlier)) {
            return if is_first_party && !self.manages_account() { self.grant(cx, false).await } else { Ok(None) };
        }
        let (secret, code) = self.code(cx, self.granted(cx, self.installation.as_ref()), redirect, challenge);
        cx.store.save_code(&secret.hash(), &code).await?;
        Ok(Some(secret))
    }

    /// Returns the code, unless the answer goes to a device. `Stale` if what the user was shown may no longer be true.
    pub async fn allow(&self, cx: &Context) -> Result<Option<Secret>, StoreError> {
        if self.status() != InstallationStatus::Allowed {
            return Err(StoreError::Stale);
        }
        self.grant(cx, true).await
    }

    async fn grant(&self, cx: &Context, was_asked: bool) -> Result<Option<Secret>, StoreError> {
        cx.store.keep_until(self.application, cx.now + GRANT_IDLE).await?;
        let (earlier, manages) = (self.earlier_consent(cx).await?, self.manages_account());
        let installed = self.changed_installation(cx);
        let granted = self.granted(cx, installed.as_ref().or(self.installation.as_ref()));
        let given = Issued { scopes: self.scopes.clone(), ..granted.clone() };
        let is_unseen = |earlier: &Consent| {
            earlier.unasked
                && self.all_scopes().first_missing(&earlier.all_scopes().union(&earlier.issued.identity)).is_some()
        };
        let unasked = !was_asked || earlier.as_ref().is_some_and(is_unseen);
        let consent = Consent { unasked, ..Consent::extending(earlier.as_ref(), given, manages, cx.now) };
        let (secret, delivery, how) = match &self.request.response {
            ResponseType::Code { redirect, challenge } => {
                let (secret, code) = self.code(cx, granted, redirect, challenge);
                let delivery = Delivery::Code(secret.hash(), code.into());
                (Some(secret), delivery, "")
            }
            ResponseType::Device(id) => {
                (None, Delivery::Device(id.clone(), DeviceAnswer::Approved(granted.into())), "; on a device")
            }
        };

        let (name, admin) = (self.label(), if manages { "; admin API" } else { "" });
        let api = self.request.api.as_ref().map(|api| format!("; only for the API {api}")).unwrap_or_default();
        let given = self.event(cx, Action::ConsentGiven, format!("{name}: {}{api}{admin}{how}", self.all_scopes()));
        let allowed = self.installation_event(cx, Action::InstallationAllowed, ": by its first consent");
        let events: &[_] = if installed.is_some() { &[&given, &allowed] } else { &[&given] };
        let (user, consent, installation, delivery) = (self.user, &consent, installed.as_ref(), &delivery);
        cx.store.save_approval(Approval { user, consent, installation, delivery, events }, cx.now).await?;
        Ok(secret)
    }

    /// A denial is not remembered. Its form gets a receipt, so that it cannot be answered again, and a device is told.
    pub async fn deny(&self, cx: &Context) -> Result<(), StoreError> {
        let Some(form) = &cx.form else { return Ok(()) };
        let (account, target) = (Some(self.account.id.clone()), self.application.client_id.to_string());
        let receipt = &Receipt { account, action: Receipt::DENIED.to_owned(), target };
        match &self.request.response {
            ResponseType::Code { .. } => cx.store.save_receipt(form, receipt, cx.now).await,
            ResponseType::Device(id) => {
                let denial = DeviceAnswer::Denied { account: self.account.id.clone(), user_id: self.user.id.clone() };
                cx.store.deny_device((id, &denial), (form, receipt), cx.now).await
            }
        }
    }

    /// The installation with the status that it has by the account's settings, if that is not what is stored.
    fn changed_installation(&self, cx: &Context) -> Option<Installation> {
        let of = (&self.account.id, self.installable.as_ref().filter(|_| !self.is_barred())?);
        Installation::changed(self.installation.as_ref(), of, self.status(), cx.now)
    }

    async fn earlier_consent(&self, cx: &Context) -> Result<Option<Consent>, StoreError> {
        let consent = cx.store.consent(&self.user.id, &self.application.client_id).await?;
        Ok(consent.filter(|consent| consent.is_current(self.application, self.installation.as_ref(), self.user)))
    }

    fn is_covered_by(&self, cx: &Context, earlier @ Consent { issued, unasked, .. }: &Consent) -> bool {
        let was_never_warned = self.manages_account() && issued.predates_admin_rights(self.application, self.user);
        let is_agreed = !unasked || self.application.is_first_party();
        let given = cx.policy.known(&earlier.scopes_for(self.request.api.as_ref()));
        let is_given = given.first_missing(&self.scopes).or(issued.identity.first_missing(&self.identity)).is_none();
        is_agreed && !was_never_warned && is_given
    }

    fn granted(&self, cx: &Context, installation: Option<&Installation>) -> Issued {
        let scopes = with_inert(cx, self.scopes.clone(), &self.request.scopes);
        let unverified = installation.zip(self.blocklist_epoch).map(|(installation, blocklist_epoch)| {
            IssuedUnverified { installation: installation.id.clone(), blocklist_epoch }
        });
        let (identity, sign_in) =
            (self.identity.clone(), self.identity.covers(OPENID_SCOPE).then(|| self.sign_in.clone()));
        let issued = Issued { identity, sign_in, ..Issued::new(self.application, Some(self.user), scopes) };
        installation.into_iter().fold(Issued { api: self.request.api.clone(), unverified, ..issued }, Issued::through)
    }

    fn label(&self) -> String {
        self.installable.as_ref().map_or_else(|| self.application.label(), Installable::label)
    }

    fn installation_event(&self, cx: &Context, action: Action, how: &str) -> AuditEvent {
        let id = self.installable.as_ref().map_or(&self.application.client_id, |installable| &installable.id);
        AuditEvent { target: id.to_string(), ..self.event(cx, action, format!("{}{how}", self.label())) }
    }

    fn event(&self, cx: &Context, action: Action, detail: String) -> AuditEvent {
        cx.event(&self.account.id, &Actor::user(self.user), action, &self.application.client_id, detail)
    }

    fn code(&self, cx: &Context, issued: Issued, redirect: &Redirect, challenge: &Option<String>) -> (Secret, Code) {
        let code = Code {
            issued,
            grant_id: GrantId::generate(),
            redirect_uri: Code::hash_of(&redirect.uri),
            redirect_uri_implied: redirect.is_implied,
            challenge: challenge.clone(),
            nonce: self.request.nonce.clone(),
            expires_at: cx.now + CODE_LIFETIME,
            spent_by: None,
        };
        (Secret::generate(""), code)
    }
}
