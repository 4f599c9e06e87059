//! Signing in and out, for consent and for the console alike.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use super::{
    Result,
    form::Form,
    layout::{self, Notice},
    request::{PageRequest, SignedIn, form_token},
};
use crate::{
    manage::users,
    model::{Account, AccountId, Secret, SignInMethod, User, add_parameters},
    signin::{
        handoff::Handoff,
        passwords::{self, Attempt},
        sessions,
    },
};

/// The page whose changes are made in person. A sign-in that leads there is meant to be a new one.
const IN_PERSON_PAGE: &str = "/console/settings";

/// Paths are below the base URL.
pub struct SignInFlow<'a> {
    pub request: &'a PageRequest,
    pub account: &'a Account,
    /// What the user is on their way to: an application, or the console.
    pub destination: String,
    /// Where the form is posted.
    pub action: String,
    pub next: String,
    /// The page that asks which account, if the user has the choice.
    pub other_account: Option<String>,
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignInPage<'a> {
    sign_in: &'a SignInFlow<'a>,
    csrf_token: String,
    form: &'a Form,
}

impl SignInFlow<'_> {
    pub async fn ask(&self) -> Result {
        match self.request.cx.sign_in_methods(&self.account.id).handoff {
            Some(url) => start_handoff(self.request, url, &self.account.id, &self.next).await,
            None => Ok(self.page(&Form::default())),
        }
    }

    pub async fn attempt(&self) -> Result {
        let PageRequest { cx, posted, jar, .. } = self.request;
        users::require_passwords(cx, &self.account.id)?;
        let mut form = Form::of(posted, &["email"]);
        if self.request.check_form(&jar.browser).is_err() {
            cx.note_reason("the sign-in form was not given to this browser");
            form.refuse_whole(StatusCode::FORBIDDEN, "this form had expired. Allow cookies here, and try again");
            return Ok(self.page(&form));
        }
        let email = passwords::resolve_email(cx, &self.account.id, form.value("email")).await?;
        let Some(email) = form.check("email", email) else { return Ok(self.page(&form)) };
        match passwords::attempt(cx, &self.account.id, &email, posted.exact("password")?.unwrap_or_default()).await? {
            Attempt::Right(user) => {
                let cookie = sessions::start(cx, &user, SignInMethod::Password).await?;
                enter(self.request, &user, &cookie, &self.next).await
            }
            Attempt::Wrong => {
                form.refuse_whole(StatusCode::UNPROCESSABLE_ENTITY, "the email or the password is wrong");
                Ok(self.page(&form))
            }
            Attempt::Throttled(wait) => {
                form.refuse_throttled("passwords", wait);
                Ok(self.page(&form))
            }
        }
    }

    fn page(&self, form: &Form) -> Response {
        let PageRequest { cx, jar, .. } = self.request;
        let page = SignInPage { sign_in: self, csrf_token: form_token(&jar.browser), form };
        jar.with_browser(form.answer(layout::card(cx, "Sign in", &page)))
    }
}

pub fn handoff<'a>(request: &'a PageRequest, account: &'a AccountId, next: &'a str) -> Handoff<'a> {
    Handoff { browser: &request.jar.browser, account, next, reauthenticate: next.starts_with(IN_PERSON_PAGE) }
}

/// Sends the browser to the product's own sign-in.
async fn start_handoff(request: &PageRequest, sign_in_url: &str, account: &AccountId, next: &str) -> Result {
    let PageRequest { cx, site, jar, .. } = request;
    let here = format!("{}/oauth/handoff", site.base_url());
    let return_url = add_parameters(&here, &[("account", account), ("next", next)]);
    let location = handoff(request, account, next).start(cx, sign_in_url, &return_url).await?;
    Ok(jar.with_browser(request.redirect(&location)))
}

/// Gives the browser its new sign-in, and ends the one that this replaces.
pub async fn enter(request: &PageRequest, user: &User, cookie: &Secret, next: &str) -> Result {
    if let Some(earlier) = request.signed_in(&user.account).await? {
        if earlier.user.id == user.id && !next.starts_with(IN_PERSON_PAGE) {
            // They have just signed in from another tab, whose forms are tied to that cookie.
            sessions::end(&request.cx, cookie).await?;
            return Ok(request.go_to(next));
        }
        sessions::end(&request.cx, &earlier.cookie).await?;
    }
    request.cx.note(|line| line.user_id = Some(user.id.clone()));
    Ok(request.jar.with_sign_in(request.go_to(next), &user.account, cookie))
}

/// `again` is the page that asks for a sign-in. A browser that has signed out already gets the same answer.
pub async fn sign_out(request: &PageRequest, account: &AccountId, again: &str) -> Result {
    let PageRequest { cx, site, jar, .. } = request;
    let signed_in = request.signed_in(account).await?;
    if let Some(SignedIn { cookie, .. }) = &signed_in {
        request.check_form(cookie)?;
        sessions::end(cx, cookie).await?;
    }
    let response = match cx.sign_in_methods(account).handoff {
        // Going there now would sign the same user straight in again.
        Some(_) => {
            let text = format!("To continue as someone else, sign out of {} itself first.", cx.settings.product_name);
            let link = Some((&*site.path(again), "Sign in again"));
            layout::card(cx, "You have signed out", &Notice { text: &text, values: &[], link })
        }
        None => request.go_to(again),
    };
    Ok(if signed_in.is_some() { jar.without_sign_in(response, account) } else { response })
}
