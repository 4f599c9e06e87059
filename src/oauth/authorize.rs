//! The authorization request, and the user's consent to it (RFC 6749 4.1.1).

use super::{Error, ErrorCode, Rejection, issue::requested_scopes, pkce};
use crate::{
    context::Context,
    model::{
        Account, AccountId, Action, Actor, Application, CODE_LIFETIME, ClientId, Code, Consent, GrantId, Issued,
        RedirectUri, Scopes, Secret, User, manages_account, quote,
    },
    store::StoreError,
};

pub const RESPONSE_MODES: [&str; 2] = ["query", "form_post"];

/// An application and one of its redirect URIs. Until there is one of these, no error may redirect (4.1.2.1).
pub struct Client {
    pub application: Application,
    pub account: Account,
    pub redirect_uri: RedirectUri,
    /// The request named none, and this is the application's only one (3.1.2.3).
    redirect_uri_implied: bool,
}

impl Client {
    pub async fn find(
        cx: &Context,
        client_id: &ClientId,
        redirect_uri: Option<RedirectUri>,
        host: Option<&AccountId>,
    ) -> Result<Self, Error> {
        let unknown = || ErrorCode::InvalidClient.because("no application has this client_id here");
        let (application, registered) = (cx.store.application_with_uris(client_id).await?)
            .filter(|(application, _)| host.is_none_or(|host| *host == application.account))
            .ok_or_else(unknown)?;
        cx.note(|line| (line.account, line.client_id) = (Some(application.account.clone()), Some(client_id.clone())));
        let account = cx.store.account(&application.account).await?.filter(Account::is_active).ok_or_else(unknown)?;
        let redirect_uri_implied = redirect_uri.is_none();
        let redirect_uri = match (redirect_uri, &registered[..]) {
            (Some(requested), _) if registered.iter().any(|uri| uri.allows(&requested)) => Ok(requested),
            (Some(_), _) => Err("redirect_uri is not one that the application has registered; it must match exactly"),
            (None, [only]) => Ok(only.clone()),
            (None, _) => Err("redirect_uri is missing, and the application does not have exactly one"),
        };
        let redirect_uri = redirect_uri.map_err(|description| ErrorCode::InvalidRequest.because(description))?;
        Ok(Self { application, account, redirect_uri, redirect_uri_implied })
    }
}

/// The rest of the request, as it was sent.
#[derive(Default)]
pub struct Parameters<'a> {
    pub response_type: Option<&'a str>,
    pub response_mode: Option<&'a str>,
    pub scope: Option<&'a str>,
    pub code_challenge: Option<&'a str>,
    pub code_challenge_method: Option<&'a str>,
}

/// A valid request.
pub struct Request<'a> {
    client: &'a Client,
    scopes: Scopes,
    challenge: Option<String>,
}

impl<'a> Request<'a> {
    pub fn check(cx: &Context, client: &'a Client, sent: &Parameters<'_>) -> Result<Self, Rejection> {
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
        let scopes = requested_scopes(cx, sent.scope, &client.application.scopes)?;
        let challenge = pkce::challenge(&client.application, sent.code_challenge, sent.code_challenge_method)?;
        Ok(Self { client, scopes, challenge })
    }

    /// The request as it is put to this user: cut down to their ceiling.
    pub fn for_user(self, cx: &Context, user: &'a User) -> Result<Question<'a>, Rejection> {
        let scopes = cx.policy.effective(&self.scopes, &self.client.application, Some(user));
        if scopes.is_empty() {
            return Err(ErrorCode::InvalidScope.because("this user may not grant any of the scopes requested"));
        }
        Ok(Question { request: Self { scopes, ..self }, user })
    }
}

/// A valid request, and the signed-in user whose answer it awaits.
pub struct Question<'a> {
    request: Request<'a>,
    user: &'a User,
}

impl Question<'_> {
    pub fn scopes(&self) -> &Scopes {
        &self.request.scopes
    }

    pub fn manages_account(&self) -> bool {
        manages_account(&self.request.client.application, self.user, self.scopes())
    }

    /// A code, if the user has granted all of this before. Anyone can pose as a public application, so for those the
    /// user is always asked (RFC 8252 8.6).
    pub async fn remembered(&self, cx: &Context) -> Result<Option<Secret>, StoreError> {
        let application = &self.request.client.application;
        if application.is_public() {
            return Ok(None);
        }
        let Some(Consent { issued, .. }) = self.standing_consent(cx).await? else { return Ok(None) };
        let was_never_warned = self.manages_account() && issued.predates_admin_rights(application, self.user);
        if was_never_warned || cx.policy.known(&issued.scopes).first_missing(self.scopes()).is_some() {
            return Ok(None);
        }
        let (secret, code) = self.code(cx);
        cx.store.save_code(&secret.hash(), &code).await?;
        Ok(Some(secret))
    }

    /// `Stale` if the user has changed since they were read.
    pub async fn allow(&self, cx: &Context) -> Result<Secret, StoreError> {
        let Client { application, account, .. } = self.request.client;
        let (earlier, manages) = (self.standing_consent(cx).await?, self.manages_account());
        let given = Issued::new(application, Some(self.user), self.scopes().clone());
        let consent = Consent::extending(earlier.as_ref(), given, manages, cx.now);
        let detail = format!("{}: {}{}", application.name, self.scopes(), if manages { "; admin API" } else { "" });
        let event =
            cx.event(&account.id, &Actor::user(self.user), Action::ConsentGiven, &application.client_id, detail);
        let (secret, code) = self.code(cx);
        cx.store.save_approval((self.user, &consent), (&secret.hash(), &code), &event).await?;
        Ok(secret)
    }

    async fn standing_consent(&self, cx: &Context) -> Result<Option<Consent>, StoreError> {
        let application = &self.request.client.application;
        let consent = cx.store.consent(&self.user.id, &application.client_id).await?;
        Ok(consent.filter(|consent| consent.stands(application, self.user)))
    }

    fn code(&self, cx: &Context) -> (Secret, Code) {
        let Request { client, scopes, challenge } = &self.request;
        let code = Code {
            issued: Issued::new(&client.application, Some(self.user), scopes.clone()),
            grant_id: GrantId::generate(),
            redirect_uri: Code::hash_of(&client.redirect_uri),
            redirect_uri_implied: client.redirect_uri_implied,
            challenge: challenge.clone(),
            expires_at: cx.now + CODE_LIFETIME,
            spent_by: None,
        };
        (Secret::generate(""), code)
    }
}
