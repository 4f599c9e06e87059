//! Starting a device authorization, and finding it again by its user code (RFC 8628 3.1 to 3.3).

use super::{
    ClientCredentials, ErrorCode, OAuthError,
    authorize::account_named,
    client::check_account,
    openid,
    scopes::{Requested, scopes_to_grant},
};
use crate::{
    context::{Context, ServerError},
    model::{
        Account, ApiName, Application, AuthorizationRequest, DEVICE_CODE_LIFETIME, DeviceAuthorization, GrantId, Hash,
        ResponseType, Seconds, Secret, UserCode,
    },
    store::{NoRecord, StoreError},
};

/// A user code is short, so guessing must be slow (5.1): this many wrong ones from a network in each period.
const MAX_GUESSES: u32 = 10;
const GUESS_PERIOD: Seconds = Seconds::minutes(10);
/// Each draw meets a code that is in use with a chance below one in ten thousand.
const MAX_DRAWS: usize = 3;

pub struct Started {
    pub device_code: Secret,
    pub user_code: UserCode,
}

/// `named` is the request's `account`, which only a shared application has a use for.
pub async fn start(
    cx: &Context,
    credentials: &ClientCredentials,
    (scope, nonce, api): (Option<&str>, Option<&str>, Option<ApiName>),
    named: Option<&str>,
) -> Result<Started, OAuthError> {
    let (client, _) = credentials.authenticate::<NoRecord>(cx, None).await?;
    client.upgrade_secret(cx).await?;
    let id = match client.account() {
        Some(own) => Some(own.clone()),
        None => account_named(credentials.host.as_ref(), named.map(str::parse).transpose()?)?,
    };
    let account = match &id {
        Some(id) => match cx.store.account(id).await?.filter(|account| !account.is_gone()) {
            None if client.is_shared() => return Err(ErrorCode::InvalidRequest.because("there is no such account")),
            account => Some(check_account(account)?),
        },
        None => None,
    };
    check_allowed(&client, account.as_ref())?;
    let Requested { scopes, identity } = scopes_to_grant(cx, scope, &client, api.as_ref())?;
    openid::check_on(cx, &identity).await?;

    for _ in 0..MAX_DRAWS {
        let started = Started { device_code: Secret::generate(""), user_code: UserCode::generate() };
        let record = DeviceAuthorization {
            client_id: client.client_id.clone(),
            account: id.clone(),
            scopes: scopes.clone(),
            identity: identity.clone(),
            nonce: openid::nonce(&identity, nonce)?,
            api: api.clone(),
            user_code: started.user_code.hash(),
            grant_id: GrantId::generate(),
            answer: None,
            polled_at: None,
            spent_by: None,
            expires_at: cx.now + DEVICE_CODE_LIFETIME,
        };
        match cx.store.save_device_authorization(&started.device_code.hash(), &record).await {
            Err(StoreError::Stale) => {}
            outcome => return Ok(outcome.map(|()| started)?),
        }
    }
    Err(ServerError::new("choosing a user code", "each was in use").into())
}

/// At every step, since either may be switched off while a code is open.
pub fn check_allowed(application: &Application, account: Option<&Account>) -> Result<(), OAuthError> {
    if !application.device {
        return Err(ErrorCode::UnauthorizedClient.because("the device grant is not switched on for this application"));
    }
    if account.is_some_and(|account| account.settings.block_device) {
        return Err(ErrorCode::UnauthorizedClient.because("the account does not allow the device grant"));
    }
    Ok(())
}

/// A device authorization whose user code someone has shown that they know.
pub struct Entered {
    /// The hash of the device code.
    pub id: Hash,
    pub user_code: UserCode,
    pub record: DeviceAuthorization,
}

pub enum Guess {
    Right(Box<Entered>),
    Wrong,
    /// For this much longer.
    Throttled(Seconds),
}

impl Entered {
    /// The guess is counted before it is checked, so that guesses made in parallel cannot pass the limit.
    pub async fn guess(cx: &Context, network: &str, user_code: UserCode) -> Result<Guess, StoreError> {
        let period_end = cx.now.period_end(GUESS_PERIOD);
        if !cx.store.count_guess(network, period_end, MAX_GUESSES).await? {
            cx.note_reason("too many wrong user codes");
            return Ok(Guess::Throttled(period_end - cx.now));
        }
        if let Some(id) = cx.store.device_code_of(&user_code.hash()).await?
            && let Some(entered) = Self::resume(cx, id, user_code).await?
        {
            cx.store.uncount_guess(network, period_end).await?;
            return Ok(Guess::Right(Box::new(entered)));
        }
        cx.note_reason("the user code is wrong or has expired");
        Ok(Guess::Wrong)
    }

    /// For the pages after a right guess. Nobody can guess `id`, so this needs no throttle.
    pub async fn resume(cx: &Context, id: Hash, user_code: UserCode) -> Result<Option<Self>, StoreError> {
        let record = cx.store.device_authorization(&id).await?;
        let record = record.filter(|record| record.user_code == user_code.hash() && cx.now < record.expires_at);
        Ok(record.map(|record| Self { id, user_code, record }))
    }

    pub fn request(&self) -> AuthorizationRequest {
        let DeviceAuthorization { client_id, scopes, identity, nonce, api, .. } = self.record.clone();
        AuthorizationRequest {
            client_id,
            scopes,
            identity,
            nonce,
            api,
            response: ResponseType::Device(self.id.clone()),
        }
    }
}
