//! Who is using the console, and the frame of the pages that they see.

use std::{ops::Deref, str::FromStr};

use askama::Template;
use axum::{
    extract::{FromRequest, Request},
    response::{IntoResponse, Response},
};
use http::StatusCode;

use super::sign_in;
use crate::{
    manage::Manager,
    model::{Account, CredentialId, Invalid, User},
    web::pages::{
        PageError, Result,
        form::Form,
        layout::{self, Navigation},
        request::{PageRequest, SignedIn, form_token},
        urls::console_url,
    },
};

/// What a page says after a change, by the `done` in its address. The texts are fixed, so no link can forge one.
const DONE: [(&str, &str); 23] = [
    ("saved", "Your changes have been saved."),
    ("link-ended", "Your changes have been saved. They ended the user's link, so get a new one below and pass it on."),
    ("application-deleted", "The application has been deleted."),
    ("tokens-revoked", "All of the application's tokens have been revoked."),
    ("overlap-ended", "The previous secret no longer works."),
    ("secret-removed", "The application no longer has a secret."),
    ("key-removed", "The key has been removed, and the tokens that it was used to get have ended."),
    ("trust-added", "The workload is trusted. Give it the lines below."),
    ("trust-removed", "The trust has been removed, and the tokens that it was used to get have ended."),
    ("allowed", "The application is allowed. Its users can authorize it now."),
    ("blocked", "The application is blocked, and its tokens for this account have ended."),
    ("key-revoked", "The key has been revoked."),
    ("disabled", "The user has been disabled."),
    ("enabled", "The user has been enabled."),
    ("user-deleted", "The user has been deleted."),
    ("access-revoked", "The application no longer has access."),
    ("link-sent", "A link is on its way. Open it within an hour, in a browser where you are signed in."),
    ("email-verified", "Your address is verified."),
    ("totp-removed", "The second factor has been removed."),
    ("sso-saved", "The provider has been saved. Test it below."),
    ("sso-removed", "The provider has been removed."),
    ("user-added", "The user has been added. They are joined to their identity when they first sign in."),
    ("password-set", "Your password has been set, and any other browser has been signed out."),
];

/// A signed-in user of an active account.
pub struct Member {
    pub request: PageRequest,
    pub account: Account,
    pub signed_in: SignedIn,
}

pub struct Admin {
    member: Member,
    pub manager: Manager,
}

impl<S: Send + Sync> FromRequest<S> for Member {
    type Rejection = Response;

    async fn from_request(raw: Request, state: &S) -> Result<Self, Response> {
        let request = PageRequest::from_request(raw, state).await?;
        let account = match sign_in::account(&request).await {
            Ok(Some(account)) => account,
            Ok(None) => return Err(sign_in::ask_for_account(&request)),
            Err(error) => return Err(error.into_response()),
        };
        let Some(signed_in) = request.signed_in(&account).await.map_err(IntoResponse::into_response)? else {
            return Err(sign_in::ask_to_sign_in(&request, &account).await.into_response());
        };
        if request.is_post {
            request.check_form(&signed_in.cookie).map_err(IntoResponse::into_response)?;
        }
        Ok(Self { request, account, signed_in })
    }
}

impl<S: Send + Sync> FromRequest<S> for Admin {
    type Rejection = Response;

    async fn from_request(raw: Request, state: &S) -> Result<Self, Response> {
        let member = Member::from_request(raw, state).await?;
        let text = "this page is for the account's administrators. Ask one of them if you need something changed";
        let refused = |_| PageError::new(StatusCode::FORBIDDEN, "Account administrator required", text).into_response();
        let manager = Manager::user(&member.account, member.user()).map_err(refused)?;
        Ok(Self { manager: manager.in_session(&member.cx, &member.signed_in.session), member })
    }
}

impl Deref for Member {
    type Target = PageRequest;

    fn deref(&self) -> &PageRequest {
        &self.request
    }
}

impl Deref for Admin {
    type Target = Member;

    fn deref(&self) -> &Member {
        &self.member
    }
}

impl Member {
    pub fn user(&self) -> &User {
        &self.signed_in.user
    }

    pub fn csrf_token(&self) -> String {
        form_token(&self.signed_in.cookie)
    }

    pub fn has_passwords(&self) -> bool {
        self.cx.sign_in_methods(&self.account).password
    }

    pub fn has_sso(&self) -> bool {
        self.cx.sign_in_methods(&self.account).sso.is_some()
    }

    pub fn has_mail(&self) -> bool {
        self.cx.mailer().is_some()
    }

    /// Whether the user has a password that signs them in.
    pub fn uses_password(&self) -> bool {
        self.has_passwords() && self.user().password.is_some()
    }

    /// Each scope that a form offers, and its meaning: the account's, and any other that is ticked.
    pub fn offered_scopes(&self, form: &Form) -> Vec<(&str, &str)> {
        let every = self.cx.policy.scopes_under(self.account.ceiling.as_ref());
        self.cx.policy.scopes().filter(|(scope, _)| every.covers(scope) || form.has("scopes", scope)).collect()
    }

    /// The record that the address names.
    pub fn id<T: FromStr<Err = Invalid>>(&self) -> Result<T> {
        self.query.required("id")?.parse().map_err(PageError::not_found)
    }

    /// The key or trust that the address names, of the application that it names.
    pub fn credential(&self) -> Result<CredentialId> {
        self.query.required("credential")?.parse().map_err(PageError::not_found)
    }

    pub fn url_of_credential(&self, page: &str, client_id: &str, credential: &str) -> String {
        self.url_with(page, &[("id", client_id), ("credential", credential)])
    }

    pub fn url(&self, page: &str) -> String {
        self.url_with(page, &[])
    }

    pub fn url_of(&self, page: &str, id: &str) -> String {
        self.url_with(page, &[("id", id)])
    }

    /// The audit log of one application or user.
    pub fn history_of(&self, id: &str) -> String {
        self.url_with("/audit", &[("target", id)])
    }

    pub fn url_with(&self, page: &str, parameters: &[(&str, &str)]) -> String {
        self.site.path(&console_url(&self.site, Some(&self.account.id), page, parameters))
    }

    /// Leads on after a change. `id` may be blank.
    pub fn done(&self, done: &str, page: &str, id: &str) -> Response {
        self.redirect(&self.url_with(page, &[("id", id), ("done", done)]))
    }

    pub fn page(&self, title: &str, content: &impl Template) -> Response {
        let is_admin = self.user().is_active_admin();
        let sections = [
            ("/applications", "Applications", is_admin),
            ("/installations", "Shared applications", is_admin),
            ("/api-keys", "API keys", is_admin),
            ("/users", "Users", is_admin),
            ("/usage", "Usage", is_admin),
            ("/audit", "Audit log", is_admin),
            ("/settings", "Settings", is_admin),
            ("/authorizations", "Your authorizations", true),
            ("/your-keys", "Your keys", self.account.settings.personal_keys),
            ("/security", "Your security", self.uses_password() || self.has_mail()),
        ];
        let here = match self.uri.path().trim_start_matches("/console") {
            "/password" => "/security",
            here => here,
        };
        let offered = sections.into_iter().filter(|(.., offered)| *offered);
        let done = self.query.all("done").next();
        let navigation = Navigation {
            account: &self.account,
            user: self.user(),
            home: self.url(""),
            sign_out: self.url("/sign-out"),
            csrf_token: self.csrf_token(),
            sections: offered.map(|(page, name, _)| (self.url(page), name, here.starts_with(page))).collect(),
            done: DONE.into_iter().find(|(key, _)| Some(*key) == done).map(|(_, text)| text),
        };
        layout::page(&self.cx, title, Some(&navigation), content.render())
    }
}
