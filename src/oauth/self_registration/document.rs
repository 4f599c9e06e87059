//! Client ID metadata documents: a client id that is the URL of the client's metadata.
//!
//! Only an authorization request fetches one. The copy is stored as an application, and the token endpoint goes by that.

use url::Url;

use super::ClientMetadata;
use crate::{
    context::Context,
    fetch::{FetchError, Fetched},
    model::{Application, Block, ClientId, Invalid, MINUTE, Owner, SelfRegistration, UNUSED_REGISTRATION_LIFETIME},
    oauth::{ErrorCode, OAuthError},
    store::StoreError,
};

/// In a clock minute, over all instances.
const MAX_FETCHES_FOR_A_NETWORK: u32 = 60;
const MAX_FETCHES_FROM_A_HOST: u32 = 120;

/// The application that the document describes now. `stored` is the earlier copy, and `network` that of the browser.
pub async fn load_document(
    cx: &Context,
    (client_id, url): (&ClientId, &Url),
    stored: Option<Application>,
    network: &str,
) -> Result<Application, OAuthError> {
    client_id.check_document_url().map_err(|why| ErrorCode::InvalidClient.because(why))?;
    if Block::epoch_of(&cx.store.blocks_over(client_id).await?).is_none() {
        return Err(ErrorCode::InvalidClient.because("this application, or its host, is blocked here"));
    }
    let copy = stored.as_ref().and_then(Application::self_registration);
    let is_fresh = copy.is_some_and(|copy| Some(cx.now) < copy.fresh_until);
    let kept_until = copy.map(|copy| copy.expires_at);
    if let Some(fresh) = stored.clone().filter(|_| is_fresh) {
        return Ok(fresh);
    }

    let unused_until = cx.now + UNUSED_REGISTRATION_LIFETIME;
    if cx.fetcher.recent_failure::<ClientMetadata>(url, cx.now).is_none() {
        count_fetch(cx, network, url, kept_until > Some(unused_until)).await?;
    }
    let parse = |body: &[u8]| ClientMetadata::of_document(body, client_id).map_err(|error| Invalid(error.description));
    let Fetched { value, fresh_until } = cx.fetcher.get(url, cx.now, parse).await.map_err(cannot_use)?;
    let registration = SelfRegistration {
        redirect_uris: value.redirect_uris,
        fresh_until: Some(fresh_until),
        expires_at: kept_until.unwrap_or_default().max(unused_until),
    };
    let application = match stored.clone() {
        Some(old) => {
            Application { name: value.name, owner: Owner::Unverified(registration), revision: old.revision + 1, ..old }
        }
        // An earlier copy may have been deleted, and its tokens must stay revoked.
        None => Application::unverified(client_id.clone(), value.name, registration, cx.clock.tick(), cx.now),
    };
    match cx.store.save_document(stored.as_ref(), &application).await {
        // Another request wrote first, or ours did and the reply was lost. The stored epoch is the one that counts.
        Err(StoreError::Stale) => {
            let now_stored = cx.store.application(client_id).await?.filter(Application::is_unverified);
            let now_stored = now_stored.ok_or(StoreError::Stale)?;
            Ok(Application { name: application.name, owner: application.owner, ..now_stored })
        }
        outcome => Ok(outcome.map(|()| application)?),
    }
}

/// A document that a user has authorized is outside its host's limit, or a stranger could use that up and shut it out.
async fn count_fetch(cx: &Context, network: &str, url: &Url, is_in_use: bool) -> Result<(), OAuthError> {
    let period_end = cx.now.period_end(MINUTE);
    let (network, host) = (format!("for {network}"), format!("from {}", url.host_str().unwrap_or_default()));
    let is_allowed = cx.store.count_fetch(&network, period_end, MAX_FETCHES_FOR_A_NETWORK).await?
        && (is_in_use || cx.store.count_fetch(&host, period_end, MAX_FETCHES_FROM_A_HOST).await?);
    let too_many = || ErrorCode::SlowDown.because("too many metadata documents were asked for in this minute");
    is_allowed.then_some(()).ok_or_else(too_many)
}

fn cannot_use(error: FetchError) -> OAuthError {
    const DOCUMENT: &str = "the metadata document at client_id";
    match error {
        FetchError::Refused { told } => ErrorCode::InvalidClient.because(format!("{DOCUMENT} is refused: {told}")),
        FetchError::Unavailable { told, cause } => OAuthError::unreadable(DOCUMENT, told, &cause),
    }
}
