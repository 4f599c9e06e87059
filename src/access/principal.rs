//! Whether what was issued still holds. Every kind of credential is judged here.

use super::AccessError;
use crate::{
    context::Context,
    model::{Account, Application, Consent, Grant, Issued, IssuedFor, Refusal, Scopes, Time, User, UserRecord},
    store::Parties,
};

/// Everyone behind a credential, as they are now.
#[derive(Clone, Debug)]
pub struct Principal {
    pub application: Application,
    pub account: Account,
    pub user: Option<User>,
    /// The issued scopes, cut down to what the policy, the application and the user have now.
    pub scopes: Scopes,
}

impl Principal {
    /// `resource` is that of the API at which the credential is presented, if that has one. The checks come in the
    /// order of the refusal table.
    pub async fn of(
        cx: &Context,
        issued: &Issued,
        application: Option<Application>,
        Parties { account, user, .. }: Parties,
        resource: Option<&str>,
    ) -> Result<Self, AccessError> {
        if issued.resource.as_deref().is_some_and(|bound_to| Some(bound_to) != resource) {
            return Err(AccessError::invalid_token("the token was issued for another resource"));
        }
        let application = application
            .filter(|application| application.account == issued.account)
            .ok_or_else(|| AccessError::invalid_token("the application has been deleted"))?;
        if issued.application_epoch < application.epoch {
            return Err(AccessError::invalid_token("all of the application's tokens were revoked"));
        }
        if let Some(actor) = &issued.actor
            && cx.store.application(&actor.client_id).await?.is_none_or(|now| actor.epoch < now.epoch)
        {
            return Err(AccessError::invalid_token("the application that acts with the token has lost its tokens"));
        }
        let user = match &issued.user {
            Some(of) => Some(current_user(cx, user, of, &application).await?),
            None => None,
        };
        let account = match account {
            Some(account) if account.is_active() => account,
            Some(account) => {
                return Err(AccessError::refused(Refusal::TenantNotSet, format!("the account is {}", account.status)));
            }
            None => return Err(AccessError::refused(Refusal::TenantNotSet, "the account does not exist")),
        };
        let scopes = cx.policy.effective(&issued.scopes, &application, user.as_ref());
        Ok(Self { application, account, user, scopes })
    }

    /// For a new access token under a grant that has just been judged. It takes the user's present epoch, so that
    /// deciding on it never needs the consent.
    pub fn reissue(&self, granted: &Issued, scopes: Scopes) -> Issued {
        Issued { scopes, user: self.user.as_ref().map(IssuedFor::of), ..granted.clone() }
    }
}

/// The grant, if it has been neither revoked nor idle for too long.
pub fn live_grant(grant: Option<Grant>, now: Time) -> Result<Grant, AccessError> {
    match grant {
        Some(grant) if grant.revoked => Err(AccessError::invalid_token("the grant was revoked")),
        Some(grant) if now < grant.expires_at => Ok(grant),
        _ => Err(AccessError::invalid_token("the grant ended after 90 idle days")),
    }
}

async fn current_user(
    cx: &Context,
    record: Option<UserRecord>,
    issued: &IssuedFor,
    application: &Application,
) -> Result<User, AccessError> {
    if let Some(revocations) = record.as_ref().map(UserRecord::revocations) {
        let consent = match revocations.depends_on_consent(issued.epoch) {
            true => cx.store.consent(&issued.id, &application.client_id).await?,
            false => None,
        };
        if revocations.revokes(&application.client_id, issued.epoch, consent.as_ref().map(Consent::epoch)) {
            return Err(AccessError::invalid_token("the user withdrew the authorization, or their password was reset"));
        }
    }
    Err(match record.and_then(UserRecord::present) {
        None => AccessError::refused(Refusal::InvalidResourceOwner, "the user has been deleted"),
        Some(user) if user.disabled => AccessError::refused(Refusal::InvalidResourceOwner, "the user is disabled"),
        Some(user) if user.account != application.account => {
            AccessError::refused(Refusal::AccountMismatch, "the user has moved to another account")
        }
        Some(user) if user.revocations.has_moved_since(issued.epoch) => {
            AccessError::invalid_token("the user left the account, which ended their grants, and has since come back")
        }
        Some(user) => return Ok(user),
    })
}
