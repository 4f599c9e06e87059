//! Checking an authorization request that comes in a query (RFC 6749 4.1.1).

use serde::Deserialize;
use utoipa::IntoParams;

use super::{
    ErrorCode, OAuthError, openid, pkce,
    scopes::{Requested, scopes_to_grant},
    self_registration::{self, load_document},
};
use crate::{
    context::Context,
    model::{
        Account, AccountId, ApiName, Application, AuthorizationRequest, ClientId, Redirect, RedirectUri, ResponseType,
        quote,
    },
};

pub const RESPONSE_MODES: [&str; 2] = ["query", "form_post"];

/// An application that users can authorize.
pub struct Client {
    pub application: Application,
    /// `None` for a shared application.
    pub account: Option<Account>,
    registered: Vec<RedirectUri>,
}

/// The parameters whose errors go back to the application.
#[derive(Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Parameters<'a> {
    /// `code`
    #[param(value_type = String, example = "code")]
    pub response_type: Option<&'a str>,
    /// `query`, the default, or `form_post`
    pub response_mode: Option<&'a str>,
    /// Separated by spaces. By default, all of the application's
    pub scope: Option<&'a str>,
    /// RFC 7636. A public application must send it
    pub code_challenge: Option<&'a str>,
    /// `S256`
    pub code_challenge_method: Option<&'a str>,
    /// With the scope `openid`: comes back in the ID token. At most 512 bytes
    pub nonce: Option<&'a str>,
}

impl Client {
    /// Among those that are stored.
    pub async fn find(cx: &Context, client_id: &ClientId, host: Option<&AccountId>) -> Result<Self, OAuthError> {
        Self::of(cx, cx.store.application_with_uris(client_id).await?, host).await
    }

    /// Or else by its metadata document. `network` is that of the browser.
    pub async fn find_or_fetch(
        cx: &Context,
        client_id: &ClientId,
        host: Option<&AccountId>,
        network: &str,
    ) -> Result<Self, OAuthError> {
        let stored = cx.store.application_with_uris(client_id).await?;
        let is_verified = stored.as_ref().is_some_and(|(application, _)| !application.is_unverified());
        let Some(url) = client_id.document_url().filter(|_| !is_verified && cx.policy.has_self_registration()) else {
            return Self::of(cx, stored, host).await;
        };
        let application = load_document(cx, (client_id, &url), stored.map(|(copy, _)| copy), network).await?;
        let uris = application.self_registration().map(|registration| registration.redirect_uris.clone());
        Self::of(cx, Some((application, uris.unwrap_or_default())), host).await
    }

    async fn of(
        cx: &Context,
        found: Option<(Application, Vec<RedirectUri>)>,
        host: Option<&AccountId>,
    ) -> Result<Self, OAuthError> {
        let unknown = || ErrorCode::InvalidClient.because("no application has this client_id here");
        let is_here = |application: &Application| {
            let is_taken = !application.is_unverified() || cx.policy.has_self_registration();
            is_taken && !application.has_expired(cx.now) && host.is_none_or(|host| application.can_serve(host))
        };
        let (application, registered) = found.filter(|(application, _)| is_here(application)).ok_or_else(unknown)?;
        let client_id = &application.client_id;
        cx.note(|line| (line.account, line.client_id) = (application.account().cloned(), Some(client_id.clone())));
        let account = match application.account() {
            Some(id) => Some(cx.store.account(id).await?.filter(Account::is_active).ok_or_else(unknown)?),
            None => None,
        };
        Ok(Self { application, account, registered })
    }

    /// Whether this is exactly one of its redirect URIs.
    pub fn has_registered(&self, uri: &RedirectUri) -> bool {
        self.registered.iter().any(|own| own.allows(uri))
    }

    pub fn redirect(&self, requested: Option<RedirectUri>) -> Result<Redirect, OAuthError> {
        let description = match (requested, &self.registered[..]) {
            (Some(requested), _) if self.has_registered(&requested) => {
                return Ok(Redirect { uri: requested, is_implied: false });
            }
            (None, [only]) => return Ok(Redirect { uri: only.clone(), is_implied: true }),
            (Some(_), _) => "redirect_uri is not one that the application has registered; it must match exactly",
            (None, _) => "redirect_uri is missing, and the application does not have exactly one",
        };
        Err(ErrorCode::InvalidRequest.because(description))
    }

    pub fn request(
        &self,
        cx: &Context,
        redirect: Redirect,
        sent: &Parameters<'_>,
        api: Option<ApiName>,
    ) -> Result<AuthorizationRequest, OAuthError> {
        match sent.response_type {
            Some("code") => {}
            Some(other) => {
                let description = format!("response_type must be code, not {}", quote(other));
                return Err(ErrorCode::UnsupportedResponseType.because(description));
            }
            None => return Err(ErrorCode::InvalidRequest.because("response_type is missing; send response_type=code")),
        }
        if sent.response_mode.is_some_and(|mode| !RESPONSE_MODES.contains(&mode)) {
            return Err(ErrorCode::InvalidRequest.because("response_mode can only be query or form_post"));
        }
        let api = match self.application.is_unverified() {
            true => Some(self_registration::api_for(cx, api)?),
            false => api,
        };
        let Requested { scopes, identity } = scopes_to_grant(cx, sent.scope, &self.application, api.as_ref())?;
        let challenge = pkce::challenge(&self.application, sent.code_challenge, sent.code_challenge_method)?;
        Ok(AuthorizationRequest {
            client_id: self.application.client_id.clone(),
            scopes,
            nonce: openid::nonce(&identity, sent.nonce)?,
            identity,
            api,
            response: ResponseType::Code { redirect, challenge },
        })
    }
}

/// The account of a shared application's request: the host's, or else the parameter's.
pub fn account_named(host: Option<&AccountId>, parameter: Option<AccountId>) -> Result<Option<AccountId>, OAuthError> {
    match (host, parameter) {
        (Some(host), Some(other)) if *host != other => {
            Err(ErrorCode::InvalidRequest.because("the parameter account names another account than the host does"))
        }
        (host, parameter) => Ok(parameter.or(host.cloned())),
    }
}
