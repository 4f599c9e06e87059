//! Signing in and out, for consent and for the console alike.

use askama::Template;
use axum::response::Response;
use http::{HeaderValue, StatusCode, header};

use super::{
    Result,
    form::Form,
    handoff,
    layout::{self, Notice},
    visit::{SignedIn, Visit, form_token},
    words::duration,
};
use crate::{
    manage::links,
    model::{Account, AccountId, MINUTE, Secret, User},
    signin::{
        cookies,
        passwords::{self, Attempt},
    },
};

/// Paths are below the base URL.
pub struct SignIn<'a> {
    pub visit: &'a Visit,
    pub account: &'a Account,
    /// What the user is on their way to: an application, or the console.
    pub destination: &'a str,
    /// Where the form is posted.
    pub action: String,
    pub next: String,
}

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignInPage<'a> {
    sign_in: &'a SignIn<'a>,
    csrf_token: String,
    form: &'a Form,
}

impl SignIn<'_> {
    pub async fn ask(&self) -> Result {
        match &self.visit.cx.settings.handoff_url {
            Some(url) => handoff::leave(self.visit, url, &self.account.id, &self.next).await,
            None => Ok(self.page(&Form::default())),
        }
    }

    pub async fn attempt(&self) -> Result {
        let Visit { cx, posted, jar, .. } = self.visit;
        links::require_passwords(cx)?;
        let mut form = Form::of(posted, &["email"]);
        if self.visit.check_form(&jar.browser).is_err() {
            cx.note_reason("the sign-in form was not given to this browser");
            form.refuse_whole(StatusCode::FORBIDDEN, "this form had expired. Allow cookies here, and try again");
            return Ok(self.page(&form));
        }
        let email = passwords::email_meant(cx, &self.account.id, form.value("email")).await?;
        let Some(email) = form.check("email", email) else { return Ok(self.page(&form)) };
        match passwords::attempt(cx, &self.account.id, &email, posted.exact("password")?.unwrap_or_default()).await? {
            Attempt::Right(user) => {
                let cookie = cookies::start(cx, &user).await?;
                enter(self.visit, &user, &cookie, &self.next).await
            }
            Attempt::Wrong => {
                form.refuse_whole(StatusCode::UNPROCESSABLE_ENTITY, "the email or the password is wrong");
                Ok(self.page(&form))
            }
            Attempt::Throttled(seconds) => {
                refuse_throttled(&mut form, seconds);
                let mut page = self.page(&form);
                page.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from(seconds));
                Ok(page)
            }
        }
    }

    fn page(&self, form: &Form) -> Response {
        let Visit { cx, jar, .. } = self.visit;
        let page = SignInPage { sign_in: self, csrf_token: form_token(&jar.browser), form };
        jar.with_browser(form.answer(layout::card(cx, "Sign in", &page)))
    }
}

pub fn refuse_throttled(form: &mut Form, seconds: i64) {
    let whole_minutes = (seconds + MINUTE - 1) / MINUTE * MINUTE;
    let message = format!("too many wrong passwords. Try again in {}", duration(whole_minutes));
    form.refuse_whole(StatusCode::TOO_MANY_REQUESTS, &message);
}

/// Gives the browser its new sign-in, and ends the one that this replaces.
pub async fn enter(visit: &Visit, user: &User, cookie: &Secret, next: &str) -> Result {
    if let Some(earlier) = visit.signed_in(&user.account).await? {
        if earlier.user.id == user.id {
            // They have just signed in from another tab, whose forms are tied to that cookie.
            cookies::end(&visit.cx, cookie).await?;
            return Ok(visit.go_to(next));
        }
        cookies::end(&visit.cx, &earlier.cookie).await?;
    }
    visit.cx.note(|line| line.user_id = Some(user.id.clone()));
    Ok(visit.jar.with_sign_in(visit.go_to(next), &user.account, cookie))
}

/// `again` is the page that asks for a sign-in. A browser that has signed out already gets the same answer.
pub async fn sign_out(visit: &Visit, account: &AccountId, again: &str) -> Result {
    let Visit { cx, site, jar, .. } = visit;
    let signed_in = visit.signed_in(account).await?;
    if let Some(SignedIn { cookie, .. }) = &signed_in {
        visit.check_form(cookie)?;
        cookies::end(cx, cookie).await?;
    }
    let response = match cx.settings.handoff_url {
        // Going there now would sign the same user straight in again.
        Some(_) => {
            let text = format!("To continue as someone else, sign out of {} itself first.", cx.settings.product_name);
            let link = Some((&*site.path(again), "Sign in again"));
            layout::card(cx, "You have signed out", &Notice { text: &text, values: &[], link })
        }
        None => visit.go_to(again),
    };
    Ok(if signed_in.is_some() { jar.without_sign_in(response, account) } else { response })
}
