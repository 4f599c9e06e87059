//! `/oauth/logout`: an application signs its user out of gatepass (OpenID Connect RP-Initiated Logout).
//!
//! Any site can send a browser here. So the user is asked first, unless the request has an ID token of theirs.

use askama::Template;
use axum::{RequestExt, extract::Request, response::Response};
use http::StatusCode;
use serde::Deserialize;

use super::{
    PageError, Result,
    layout::{self, Notice},
    request::{PageRequest, SignedIn, as_get, form_token},
};
use crate::{
    model::{AccountId, Invalid, Params, RedirectUri, add_parameters},
    oauth::{
        ErrorCode,
        authorize::Client,
        openid::{self, Hint},
    },
    signin::sessions,
};

const PARAMETERS: [&str; 5] = ["id_token_hint", "client_id", "post_logout_redirect_uri", "state", "account"];
/// Of a browser's sign-ins, for a request that names no account.
const MAX_ACCOUNTS: usize = 20;

#[derive(Deserialize)]
struct Parameters<'a> {
    id_token_hint: Option<&'a str>,
    client_id: Option<&'a str>,
    post_logout_redirect_uri: Option<&'a str>,
    state: Option<&'a str>,
    account: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "logout.html")]
struct AskPage<'a> {
    signed_in: &'a [SignedIn],
    action: String,
    csrf_token: String,
}

/// Our own form has a token, and a client's does not.
pub async fn post(raw: Request) -> Result<Result, Response> {
    let is_ours = raw.extensions().get::<Params>().is_some_and(|posted| posted.all("csrf_token").next().is_some());
    match as_get(&raw, PARAMETERS.into_iter()).filter(|_| !is_ours) {
        Some(redirect) => Err(redirect),
        None => Ok(serve(raw.extract().await?).await),
    }
}

pub async fn serve(request: PageRequest) -> Result {
    let PageRequest { cx, site, uri, query, jar, .. } = &request;
    if openid::keys(cx).await?.is_none() {
        return Err(PageError::not_found("OpenID Connect is off here"));
    }
    let sent: Parameters = query.parse()?;
    let hint = match sent.id_token_hint {
        Some(token) => Hint::parse(cx, token).await?,
        None => None,
    };
    let (client, destination) = destination(&request, &sent, hint.as_ref()).await?.unzip();
    let named = sent.account.map(str::parse).transpose()?;
    let named = site.account.clone().or(hint.as_ref().map(|hint| hint.account.clone())).or(named);
    let signed_in = signed_in(&request, named.or(client.and_then(|client| client.account).map(|own| own.id))).await?;

    let is_named = |one: &SignedIn| hint.as_ref().is_some_and(|hint| hint.user_id == one.user.id);
    let action = site.path(&uri.to_string());
    if request.is_post {
        request.check_form(&jar.browser).map_err(|error| error.retry_at(action))?;
    } else if !signed_in.iter().all(is_named) {
        let page = AskPage { signed_in: &signed_in, action, csrf_token: form_token(&jar.browser) };
        return Ok(jar.with_browser(layout::card(cx, "Sign out?", &page)));
    }
    for SignedIn { cookie, .. } in &signed_in {
        sessions::end(cx, cookie).await?;
    }
    let response = match &destination {
        // Only for whoever has an ID token of the application, or on the user's own word.
        Some(url) if hint.is_some() || request.is_post => request.redirect(url),
        url => {
            let link = url.as_deref().map(|url| (url, "Return to the application"));
            layout::card(cx, "You have signed out", &Notice { text: "You can close this page.", values: &[], link })
        }
    };
    Ok(signed_in.iter().fold(response, |response, one| jar.without_sign_in(response, &one.user.account)))
}

/// Where the browser goes afterwards, if the request says: only ever to a redirect URI of the application.
async fn destination(
    PageRequest { cx, site, .. }: &PageRequest,
    sent: &Parameters<'_>,
    hint: Option<&Hint>,
) -> Result<Option<(Client, String)>> {
    let refused = |detail: &str| {
        let text = "the link that brought you here is not valid. You can sign out in the console";
        PageError::new(StatusCode::BAD_REQUEST, "You were not signed out", text).with_detail(detail.to_owned())
    };
    let client_id = sent.client_id.map(str::parse).transpose().map_err(|Invalid(why)| refused(&why))?;
    if hint.zip(client_id.as_ref()).is_some_and(|(hint, client_id)| hint.client_id != *client_id) {
        return Err(refused("id_token_hint was issued to another client than client_id"));
    }
    // A hint whose key has been retired names nobody. The user can still sign out, and then stays here.
    let client_id = client_id.or(hint.map(|hint| hint.client_id.clone()));
    let Some((uri, client_id)) = sent.post_logout_redirect_uri.zip(client_id) else { return Ok(None) };
    let client = Client::find(cx, &client_id, site.account.as_ref()).await.map_err(|error| match error.code {
        ErrorCode::TemporarilyUnavailable => PageError::unavailable(error.reason()),
        _ => refused(&error.description),
    })?;
    let is_own = |uri: &RedirectUri| client.application.openid && client.has_registered(uri) && !uri.is_out_of_band();
    let uri = uri.parse().ok().filter(is_own);
    let uri = uri.ok_or_else(|| refused("post_logout_redirect_uri must be a redirect URI of an OpenID application"))?;
    let url = sent.state.map_or_else(|| uri.to_string(), |state| add_parameters(&uri, &[("state", state)]));
    Ok(Some((client, url)))
}

/// In this account or, with none, in each that the browser has a cookie for.
async fn signed_in(request: &PageRequest, named: Option<AccountId>) -> Result<Vec<SignedIn>> {
    let ids = request.jar.accounts().filter(|id| named.as_ref().is_none_or(|named| named == id)).take(MAX_ACCOUNTS);
    let mut all = Vec::new();
    for id in ids.collect::<Vec<_>>() {
        if let Some(account) = request.cx.store.account(&id).await? {
            all.extend(request.signed_in(&account).await?);
        }
    }
    Ok(all)
}
