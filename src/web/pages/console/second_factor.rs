//! `/console/second-factor`: the step between a right password and a session, wherever the sign-in began.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use super::{sign_in::account, totp_setup::TotpSetup};
use crate::{
    model::{Account, Secret, User},
    signin::{second_factor, sessions},
    web::pages::{
        PageError, Result,
        form::Form,
        layout,
        request::{PageRequest, form_token},
        sign_in,
        urls::console_url,
    },
};

#[derive(Template)]
#[template(path = "console/second_factor.html")]
struct OtpPage<'a> {
    pending: &'a Pending<'a>,
    form: &'a Form,
    csrf_token: String,
}

struct Pending<'a> {
    request: &'a PageRequest,
    account: Account,
    user: User,
    cookie: &'a Secret,
    /// Below the base URL.
    next: String,
}

impl<'a> Pending<'a> {
    /// With no sign-in pending, the error is the way on: that page asks for one if it needs it.
    async fn of(request: &'a PageRequest) -> Result<Result<Self, Response>> {
        let account = account(request).await?;
        let home = || console_url(&request.site, account.as_ref().map(|account| &account.id), "", &[]);
        let next = request.next()?.map_or_else(home, str::to_owned);
        let Some(account) = account else { return Ok(Err(request.go_to(&next))) };
        if let Some(cookie) = request.jar.pending(&account.id)
            && let Some(user) = sessions::find_pending(&request.cx, &account, cookie).await?
        {
            return Ok(Ok(Self { request, account, user, cookie, next }));
        }
        if request.is_post && request.signed_in(&account).await?.is_none() {
            let text = "it took more than 15 minutes, the form was sent twice, or something has changed. Start again";
            let error = PageError::new(StatusCode::FORBIDDEN, "This sign-in has expired", text);
            return Err(error.retry_at(request.site.path(&next)));
        }
        Ok(Err(request.go_to(&next)))
    }

    fn action(&self) -> String {
        let site = &self.request.site;
        site.path(&console_url(site, Some(&self.account.id), "/second-factor", &[("next", &self.next)]))
    }

    fn setup(&self) -> TotpSetup<'_> {
        let Self { request, account, user, cookie, next } = self;
        TotpSetup {
            request,
            account,
            user,
            cookie,
            action: self.action(),
            next: request.site.path(next),
            session: None,
        }
    }

    fn page(&self, form: &Form) -> Response {
        let page = OtpPage { pending: self, form, csrf_token: form_token(self.cookie) };
        form.answer(layout::card(&self.request.cx, "Enter your code", &page))
    }
}

pub async fn ask(request: PageRequest) -> Result {
    match Pending::of(&request).await? {
        Ok(pending) if pending.user.totp.is_some() => Ok(pending.page(&Form::default())),
        Ok(pending) => pending.setup().offer().await,
        Err(onward) => Ok(onward),
    }
}

pub async fn answer(request: PageRequest) -> Result {
    let pending = match Pending::of(&request).await? {
        Ok(pending) => pending,
        Err(onward) => return Ok(onward),
    };
    let (Pending { account, user, cookie, next, .. }, cx) = (&pending, &request.cx);
    request.check_form(cookie).map_err(|error| error.retry_at(pending.action()))?;
    let Some(totp) = &user.totp else { return pending.setup().confirm().await };
    let mut form = Form::default();
    match form.otp(&request.posted)? {
        Some(otp) if form.accept_otp(second_factor::attempt(cx, user, totp, &otp).await?) => {
            sign_in::enter(&request, (account, user), &sessions::finish_pending(cx, user, cookie).await?, next).await
        }
        _ => Ok(pending.page(&form)),
    }
}
