//! Whether what was issued still holds. Access tokens, refresh tokens and codes are all judged here.

use crate::{
    context::Context,
    model::{Account, Application, Consent, Grant, Issued, IssuedFor, Refusal, Scopes, User, UserRecord},
    store::StoreError,
};

/// A refusal: what the caller is told, and the exact cause, which is for the operator.
#[derive(Clone, Debug)]
pub struct Denial {
    pub refusal: Refusal,
    pub reason: String,
}

impl Denial {
    pub fn new(refusal: Refusal, reason: impl Into<String>) -> Self {
        Self { refusal, reason: reason.into() }
    }

    pub fn invalid_token(reason: impl Into<String>) -> Self {
        Self::new(Refusal::InvalidToken, reason)
    }
}

/// A credential was not shown to be good: either it is bad, or nobody knows.
#[derive(Debug)]
pub enum Unproven {
    Denied(Denial),
    Failed(StoreError),
}

impl From<Denial> for Unproven {
    fn from(denial: Denial) -> Self {
        Self::Denied(denial)
    }
}

impl From<StoreError> for Unproven {
    fn from(error: StoreError) -> Self {
        Self::Failed(error)
    }
}

/// Everyone behind a credential, as they are now.
#[derive(Clone, Debug)]
pub struct Principal {
    pub application: Application,
    pub account: Account,
    pub user: Option<User>,
    /// The issued scopes, cut down to what the application and the user are allowed now.
    pub scopes: Scopes,
}

impl Principal {
    /// The checks come in the order of the refusal table.
    pub async fn of(
        cx: &Context,
        issued: &Issued,
        application: Option<Application>,
        account: Option<Account>,
        user: Option<UserRecord>,
    ) -> Result<Self, Unproven> {
        let application = application
            .filter(|application| application.account == issued.account)
            .ok_or_else(|| Denial::invalid_token("the application has been deleted"))?;
        if issued.application_epoch < application.epoch {
            return Err(Denial::invalid_token("all of the application's tokens were revoked").into());
        }
        let user = match &issued.user {
            Some(of) => Some(current_user(cx, user, of, &application).await?),
            None => None,
        };
        let account = match account {
            Some(account) if account.is_active() => account,
            Some(account) => {
                return Err(Denial::new(Refusal::TenantNotSet, format!("the account is {}", account.status)).into());
            }
            None => return Err(Denial::new(Refusal::TenantNotSet, "the account does not exist").into()),
        };
        let scopes = cx.policy.effective(&issued.scopes, &application, user.as_ref());
        Ok(Self { application, account, user, scopes })
    }

    /// For a new access token under a grant that has just been judged. It takes the user's present epoch, so that
    /// deciding on it never needs the consent.
    pub fn reissue(&self, granted: &Issued, scopes: Scopes) -> Issued {
        Issued { admin_epoch: granted.admin_epoch, ..Issued::new(&self.application, self.user.as_ref(), scopes) }
    }

    /// The grant, if it has been neither revoked nor idle for too long.
    pub fn live_grant(grant: Option<Grant>, now: crate::model::Time) -> Result<Grant, Denial> {
        match grant {
            Some(grant) if grant.revoked => Err(Denial::invalid_token("the grant was revoked")),
            Some(grant) if now < grant.expires_at => Ok(grant),
            _ => Err(Denial::invalid_token("the grant ended after 90 idle days")),
        }
    }
}

async fn current_user(
    cx: &Context,
    record: Option<UserRecord>,
    issued: &IssuedFor,
    application: &Application,
) -> Result<User, Unproven> {
    if let Some(revocations) = record.as_ref().map(UserRecord::revocations) {
        let consent = match revocations.depends_on_consent(issued.epoch) {
            true => cx.store.consent(&issued.id, &application.client_id).await?,
            false => None,
        };
        if revocations.revokes(&application.client_id, issued.epoch, consent.as_ref().map(Consent::epoch)) {
            let reason = "the user withdrew the authorization, or their password was reset";
            return Err(Denial::invalid_token(reason).into());
        }
    }
    let denial = match record.and_then(UserRecord::present) {
        None => Denial::new(Refusal::InvalidResourceOwner, "the user has been deleted"),
        Some(user) if user.disabled => Denial::new(Refusal::InvalidResourceOwner, "the user is disabled"),
        Some(user) if user.account != application.account => {
            Denial::new(Refusal::AccountMismatch, "the user has moved to another account")
        }
        Some(user) if user.revocations.has_moved_since(issued.epoch) => {
            Denial::invalid_token("the user left the account, which ended their grants, and has since come back")
        }
        Some(user) => return Ok(user),
    };
    Err(denial.into())
}
