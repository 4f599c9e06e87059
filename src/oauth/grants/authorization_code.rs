//! A code for a grant and its first tokens (RFC 6749 4.1.3).

use super::{revoke_for_reuse, usable_scopes};
use crate::{
    access::Principal,
    context::Context,
    model::{Action, Code, Grant, RedirectUri, Secret},
    oauth::{
        ClientCredentials, Error, ErrorCode, Rejection, TokenResponse, client::check_account, issue::Minted, pkce,
    },
    store::StoreError,
};

pub struct Exchange {
    pub code: Secret,
    /// As it was sent.
    pub redirect_uri: Option<String>,
    pub verifier: Option<Secret>,
}

impl Exchange {
    /// Some libraries send the whole address at which they received the code. What we added to it is no difference.
    fn check_redirect_uri(&self, code: &Code) -> Result<(), Rejection> {
        let Some(sent) = &self.redirect_uri else {
            let missing = || ErrorCode::InvalidRequest.because("the parameter redirect_uri is missing");
            return code.redirect_uri_implied.then_some(()).ok_or_else(missing);
        };
        let readings =
            sent.parse::<RedirectUri>().into_iter().chain(RedirectUri::behind_callback(sent, self.code.expose()));
        match readings.flat_map(|uri| uri.spellings()).any(|uri| Code::hash_of(&uri) == code.redirect_uri) {
            true => Ok(()),
            false => Err(ErrorCode::InvalidGrant.because("redirect_uri differs from the authorization request's")),
        }
    }
}

pub async fn grant(cx: &Context, client: &ClientCredentials, exchange: &Exchange) -> Result<TokenResponse, Error> {
    let hash = exchange.code.hash();
    let (application, code) = cx.store.application_and_code(&client.client_id, &hash).await?;
    let application = client.authenticate(cx, application).await?;
    let code = code.filter(|code| code.issued.client_id == application.client_id);
    let parties = cx.store.parties(&application.account, code.as_ref().and_then(|c| c.issued.user_id()), None).await?;
    check_account(parties.account.as_ref())?;

    let unknown = |reason| Rejection::unknown_grant("authorization code", reason);
    let code = code.ok_or_else(|| unknown("is unknown, or another client's"))?;
    cx.note(|line| line.attribute(&code.issued));
    // Before the check for a replay, so that someone who has only seen the code cannot end its grant.
    pkce::verify(&application, code.challenge.as_deref(), exchange.verifier.as_ref())?;
    if code.spent_by.is_some() {
        return Err(revoke_for_reuse(cx, &code.grant_id, &code.issued, Action::CodeReused).await);
    }
    if cx.now >= code.expires_at {
        return Err(unknown("has expired").into());
    }
    exchange.check_redirect_uri(&code)?;
    let principal = Principal::of(cx, &code.issued, Some(application), parties.account, parties.user).await?;

    let grant = Grant::new(code.grant_id.clone(), code.issued.clone(), cx.now);
    let issued = principal.reissue(&code.issued, usable_scopes(&code.issued.scopes, &principal)?);
    let minted = Minted::new(cx, &principal.application, issued, Some(&grant)).await?;
    match cx.store.spend_code(&hash, &grant, &minted.records).await {
        Ok(()) => Ok(minted.deliver(cx)),
        Err(StoreError::Stale) => Err(revoke_for_reuse(cx, &code.grant_id, &code.issued, Action::CodeReused).await),
        Err(error) => Err(error.into()),
    }
}
