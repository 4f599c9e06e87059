//! What an authorization request demands of the sign-in (OpenID Connect Core 3.1.2.1).

use super::request::SignedIn;
use crate::{
    context::{Context, ServerError},
    model::{Application, OPENID_SCOPE, Params, Scopes, Seconds},
    oauth::{
        ErrorCode, OAuthError,
        openid::{self, Hint},
    },
};

/// The values of `prompt` that ask for a sign-in although there is one.
const TO_SIGN_IN: [&str; 2] = ["login", "select_account"];

pub struct Prompt<'a> {
    query: &'a Params,
    application: &'a Application,
    /// Any other request has only `login`, `select_account` and `consent`, and the rest is ignored.
    is_openid: bool,
}

impl<'a> Prompt<'a> {
    pub async fn of(cx: &Context, query: &'a Params, application: &'a Application) -> Result<Self, ServerError> {
        let has_scope = query.all("scope").any(|sent| sent.parse().is_ok_and(|all: Scopes| all.covers(OPENID_SCOPE)));
        let is_openid = application.openid && has_scope && openid::keys(cx).await?.is_some();
        Ok(Self { query, application, is_openid })
    }

    pub fn has(&self, wanted: &str) -> bool {
        self.values().any(|value| value == wanted)
    }

    /// No page may be shown, so this alone is answered by a redirect before anyone has signed in (RFC 9700 4.11.2).
    pub fn is_silent(&self) -> bool {
        self.is_openid && self.has("none")
    }

    /// Whether a sign-in, if there is one, must have the user prove who they are.
    pub fn wants_fresh(&self) -> bool {
        self.has("login") || self.max_age().is_ok_and(|max_age| max_age.is_some())
    }

    /// The errors in what only OpenID Connect has.
    pub fn check(&self) -> Result<(), OAuthError> {
        let is_sent = |name| self.is_openid && self.query.each(name).next().is_some();
        if is_sent("request") {
            return Err(ErrorCode::RequestNotSupported.because("send the parameters themselves, not a request object"));
        }
        if is_sent("request_uri") {
            return Err(ErrorCode::RequestUriNotSupported.because("send the parameters themselves, not request_uri"));
        }
        if self.is_silent() && self.values().any(|value| value != "none") {
            return Err(ErrorCode::InvalidRequest.because("prompt=none cannot be combined with another value"));
        }
        self.max_age().map(drop)
    }

    pub async fn accepts(&self, cx: &Context, SignedIn { user, session, .. }: &SignedIn) -> Result<bool, ServerError> {
        let is_too_old = self.max_age().ok().flatten().is_some_and(|max_age| !session.is_within(max_age, cx.now));
        if is_too_old || TO_SIGN_IN.into_iter().any(|value| self.has(value)) {
            return Ok(false);
        }
        let Some(hint) = self.query.each("id_token_hint").flatten().next().filter(|_| self.is_openid) else {
            return Ok(true);
        };
        // One whose key has been retired names nobody. That must not keep a user out for good.
        let hint = Hint::parse(cx, hint).await?;
        Ok(hint
            .map_or(!self.is_silent(), |hint| hint.user_id == user.id && hint.client_id == self.application.client_id))
    }

    fn values(&self) -> impl Iterator<Item = &str> {
        self.query.all("prompt").flat_map(str::split_whitespace)
    }

    fn max_age(&self) -> Result<Option<Seconds>, OAuthError> {
        let sent = if self.is_openid { self.query.get("max_age")? } else { None };
        let seconds = sent.map(str::parse::<u64>).transpose();
        let seconds = seconds.map_err(|_| ErrorCode::InvalidRequest.because("max_age is a whole number of seconds"))?;
        Ok(seconds.map(|seconds| Seconds(seconds.try_into().unwrap_or(i64::MAX))))
    }
}

/// What is left of a parameter once the user has signed in. A mistake stays, to be reported then.
pub fn after_sign_in(name: &str, value: &str) -> Option<String> {
    match name {
        "prompt" => {
            Some(value.split_whitespace().filter(|one| !TO_SIGN_IN.contains(one)).collect::<Vec<_>>().join(" "))
        }
        "max_age" if value.trim().parse::<u64>().is_ok() => None,
        _ => Some(value.to_owned()),
    }
}
