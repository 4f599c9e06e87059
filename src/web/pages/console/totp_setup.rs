//! Setting up a second factor, during a sign-in or in the console, and showing its recovery codes.

use askama::Template;
use axum::response::Response;
use qrcode::{EcLevel, QrCode, render::svg};

use crate::{
    manage::second_factor,
    model::{Account, Authentication, Secret, Seed, Session, User},
    signin::sessions,
    web::pages::{
        Result,
        form::Form,
        layout,
        request::{PageRequest, form_token},
    },
};

pub struct TotpSetup<'a> {
    pub request: &'a PageRequest,
    pub account: &'a Account,
    pub user: &'a User,
    /// Of the session, or of the pending one.
    pub cookie: &'a Secret,
    /// These two are as a browser must be given them.
    pub action: String,
    pub next: String,
    /// `None` while the user is signing in, and cannot without it.
    pub session: Option<&'a Session>,
}

#[derive(Template)]
#[template(path = "console/totp_setup.html")]
struct SetupPage<'a> {
    setup: &'a TotpSetup<'a>,
    form: &'a Form,
    /// `None` if the names in it are too long for one.
    qr_code: Option<String>,
    uri: &'a str,
    key: String,
    csrf_token: String,
}

#[derive(Template)]
#[template(path = "console/recovery_codes.html")]
struct CodesPage<'a> {
    codes: String,
    next: &'a str,
}

impl TotpSetup<'_> {
    pub async fn offer(&self) -> Result {
        Ok(self.page(&self.seed().await?, &Form::default()))
    }

    /// The caller has checked the form's token.
    pub async fn confirm(&self) -> Result {
        let (PageRequest { cx, posted, jar, .. }, seed, mut form) = (self.request, self.seed().await?, Form::default());
        let Some(otp) = form.otp(posted)? else { return Ok(self.page(&seed, &form)) };
        let Some((user, codes)) = form.submit(second_factor::enable(cx, self.user, &seed, &otp)).await? else {
            return Ok(self.page(&seed, &form));
        };
        // Their sign-ins have all ended. If a new one cannot be stored, they must still see the codes.
        let page = recovery_codes(self.request, &codes, &self.next);
        let cookie = match self.session {
            // No password was asked for here, so the sign-in gets no younger.
            Some(session) => sessions::renew(cx, &user, &session.clone().with_second_factor()).await,
            None => sessions::start(cx, &user, Authentication::by_password(cx.now, true)).await,
        };
        Ok(match cookie {
            Ok(cookie) => jar.with_sign_in(page, &self.account.id, &cookie),
            Err(error) => {
                cx.note_reason(error);
                page
            }
        })
    }

    async fn seed(&self) -> Result<Seed> {
        Ok(Seed::offered_to(self.cookie, &*self.request.cx.encryption_key().await?))
    }

    fn page(&self, seed: &Seed, form: &Form) -> Response {
        let cx = &self.request.cx;
        let uri = seed.uri(&cx.settings.product_name, &format!("{} ({})", self.user.email, self.account.id));
        let (qr_code, csrf_token) = (qr_code(uri.expose()), form_token(self.cookie));
        let page = SetupPage { setup: self, form, qr_code, uri: uri.expose(), key: seed.expose(), csrf_token };
        form.answer(layout::card(cx, "Set up a second factor", &page))
    }
}

/// An `svg` element. It is black on white in a dark theme too, since not every app reads the reverse.
fn qr_code(text: &str) -> Option<String> {
    let image = QrCode::with_error_correction_level(text, EcLevel::L).ok()?.render::<svg::Color>().build();
    Some(image.split_at(image.find("<svg")?).1.to_owned())
}

pub fn recovery_codes(request: &PageRequest, codes: &[Secret], next: &str) -> Response {
    let codes = codes.iter().map(Secret::expose).collect::<Vec<_>>().join("\n");
    layout::card(&request.cx, "Your recovery codes", &CodesPage { codes, next })
}
