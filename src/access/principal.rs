//! Whether what was issued still holds. Every kind of credential is judged here.

use super::AccessError;
use crate::{
    context::Context,
    model::{
        Account, ApiKey, Application, Block, Consent, Grant, Installation, InstallationStatus, Issued, IssuedFor,
        IssuedVia, Refusal, Scopes, Time, User, UserRecord,
    },
    store::{ActorRecords, Parties},
};

/// Everyone behind a credential, as they are now.
#[derive(Clone, Debug)]
pub struct Principal {
    /// `None` for a user's API key.
    pub application: Option<Application>,
    pub account: Account,
    pub user: Option<User>,
    /// The issued scopes, cut down to what the policy, the API, the account, the application and the user have now.
    pub scopes: Scopes,
    /// The issued scopes of OpenID Connect, while the application may have any.
    pub identity: Scopes,
}

impl Principal {
    /// The checks come in the order of the refusal table. Where the credential is presented is checked apart, by
    /// [`super::Audience`].
    pub async fn of(
        cx: &Context,
        issued: &Issued,
        application: Option<Application>,
        Parties { account, user, installation, blocks, actor, .. }: Parties,
    ) -> Result<Self, AccessError> {
        let first_api = issued.actor.as_ref().map(|actor| &actor.from);
        if let Some(api) = issued.api.iter().chain(first_api).find(|api| cx.policy.api(api).is_none()) {
            return Err(AccessError::invalid_token(format!("the policy no longer names the token's API, {api}")));
        }
        let application = match issued.personal {
            true if account.as_ref().is_some_and(|account| !account.settings.personal_keys) => {
                return Err(AccessError::invalid_token("the account does not allow personal keys"));
            }
            true => None,
            false => Some(current_application(issued, application, installation.as_ref())?),
        };
        if application.as_ref().is_some_and(Application::is_unverified) {
            check_unverified(cx, issued, account.as_ref(), &blocks).map_err(AccessError::invalid_token)?;
        }
        if let Some(via) = &issued.actor {
            check_actor(issued, via, actor.as_deref()).map_err(AccessError::invalid_token)?;
        }
        let user = match &issued.user {
            Some(of) => Some(current_user(cx, user, of, issued).await?),
            None => None,
        };
        let account = match account {
            Some(account) if account.is_active() => account,
            Some(account) => {
                return Err(AccessError::refused(Refusal::TenantNotSet, format!("the account is {}", account.status)));
            }
            None => return Err(AccessError::refused(Refusal::TenantNotSet, "the account does not exist")),
        };
        let scopes = cx.policy.effective(&issued.scopes, &account, application.as_ref(), user.as_ref());
        let scopes = cx.policy.bound_to(first_api, cx.policy.bound_to(issued.api.as_ref(), scopes));
        let is_openid = application.as_ref().is_some_and(|application| application.openid);
        let identity = if is_openid { issued.identity.clone() } else { Scopes::default() };
        Ok(Self { application, account, user, scopes, identity })
    }

    /// For a new access token under a grant that has just been judged. It takes the user's present epoch, so that
    /// deciding on it never needs the consent.
    pub fn reissue(&self, granted: &Issued, scopes: Scopes) -> Issued {
        Issued {
            scopes,
            identity: self.identity.clone(),
            user: self.user.as_ref().map(IssuedFor::of),
            ..granted.clone()
        }
    }
}

/// For a key whose hash has matched, or that is being listed.
pub async fn check_api_key(
    cx: &Context,
    key: &ApiKey,
    application: Option<Application>,
    parties: Parties,
) -> Result<Principal, AccessError> {
    if let Some(end) = key.expires_at.filter(|_| key.has_expired(cx.now)) {
        return Err(AccessError::invalid_token(format!("the key expired at {end}")));
    }
    Principal::of(cx, &key.issued, application, parties).await
}

/// The grant, if it has been neither revoked nor idle for too long.
pub fn live_grant(grant: Option<Grant>, now: Time) -> Result<Grant, AccessError> {
    match grant {
        Some(grant) if grant.revoked => Err(AccessError::invalid_token("the grant was revoked")),
        Some(grant) if now < grant.expires_at => Ok(grant),
        _ => Err(AccessError::invalid_token("the grant ended after 90 idle days")),
    }
}

fn current_application(
    issued: &Issued,
    application: Option<Application>,
    installation: Option<&Installation>,
) -> Result<Application, AccessError> {
    let application = application
        .filter(|application| application.can_serve(&issued.account))
        .ok_or_else(|| AccessError::invalid_token("the application has been deleted"))?;
    if issued.application_epoch < application.epoch {
        return Err(AccessError::invalid_token("all of the application's tokens were revoked"));
    }
    if !application.authentication.upholds(issued.credential.as_ref()) {
        return Err(AccessError::invalid_token("the key or trust that the token was got with has been removed"));
    }
    if !issued.is_installed(&application, installation) {
        return Err(AccessError::invalid_token("the application was blocked in this account"));
    }
    Ok(application)
}

fn check_unverified(
    cx: &Context,
    issued: &Issued,
    account: Option<&Account>,
    blocks: &[Block],
) -> Result<(), &'static str> {
    let granted_for = issued.actor.as_ref().map(|actor| &actor.from).or(issued.api.as_ref());
    if !granted_for.and_then(|api| cx.policy.api(api)).is_some_and(|api| api.self_registration) {
        return Err("the application is not verified, and the token's API does not have self_registration");
    }
    if account.is_some_and(|account| account.settings.block_unverified) {
        return Err("the account blocks applications that are not verified");
    }
    match issued.unverified.as_ref().zip(Block::epoch_of(blocks)) {
        Some((unverified, epoch)) if unverified.blocklist_epoch >= epoch => Ok(()),
        _ => Err("the operator put the application or its host on the blocklist"),
    }
}

fn check_actor(issued: &Issued, via: &IssuedVia, records: Option<&ActorRecords>) -> Result<(), &'static str> {
    let ActorRecords { application, installation } =
        records.ok_or("the token that it was exchanged for was revoked, or the exchanger was deleted")?;
    if via.epoch < application.epoch || !application.can_serve(&issued.account) {
        return Err("the application that acts with the token has lost its tokens");
    }
    if !application.authentication.upholds(via.credential.as_ref()) {
        return Err("the application that acts with the token no longer has the key or trust that it was got with");
    }
    if !application.exchanges_for.iter().any(|one| one.from == via.from && issued.api.as_ref() == Some(&one.to)) {
        return Err("the application that acts with the token no longer exchanges for these APIs");
    }
    let is_blocked = |installation: &Installation| {
        installation.status == InstallationStatus::Blocked || via.installation_epoch < Some(installation.epoch)
    };
    match installation.as_ref().filter(|installation| installation.is_of(application)).is_some_and(is_blocked) {
        true => Err("the application that acts with the token was blocked in this account"),
        false => Ok(()),
    }
}

async fn current_user(
    cx: &Context,
    record: Option<UserRecord>,
    of: &IssuedFor,
    issued: &Issued,
) -> Result<User, AccessError> {
    if let Some(revocations) = record.as_ref().map(UserRecord::revocations) {
        let consent = match !issued.personal && revocations.depends_on_consent(of.epoch) {
            true => cx.store.consent(&of.id, &issued.client_id).await?,
            false => None,
        };
        if issued.personal && revocations.revokes_all_of(of.epoch) {
            return Err(AccessError::invalid_token("the user's password was reset"));
        }
        if !issued.personal && revocations.revokes(&issued.client_id, of.epoch, consent.as_ref().map(Consent::epoch)) {
            return Err(AccessError::invalid_token("the user withdrew the authorization, or their password was reset"));
        }
    }
    Err(match record.and_then(UserRecord::present) {
        None => AccessError::refused(Refusal::InvalidResourceOwner, "the user has been deleted"),
        Some(user) if user.disabled => AccessError::refused(Refusal::InvalidResourceOwner, "the user is disabled"),
        Some(user) if user.account != issued.account => {
            AccessError::refused(Refusal::AccountMismatch, "the user has moved to another account")
        }
        Some(user) if user.revocations.has_moved_since(of.epoch) => {
            AccessError::invalid_token("the user left the account, which ended their grants, and has since come back")
        }
        Some(user) => return Ok(user),
    })
}
