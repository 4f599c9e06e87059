//! A user's own address and second factor.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use super::{
    Member,
    confirm::Confirm,
    in_person::Recent,
    totp_setup::{TotpSetup, recovery_codes},
};
use crate::{
    manage::{self, addresses, mail, second_factor},
    model::Secret,
    signin::sessions,
    web::pages::{PageError, Result, form::Form},
};

const PAGE: &str = "/security";

#[derive(Template)]
#[template(path = "console/security.html")]
struct SecurityPage<'a> {
    member: &'a Member,
    form: &'a Form,
    is_verified: bool,
}

#[derive(Template)]
#[template(path = "console/verify_email.html")]
struct VerifyPage<'a> {
    member: &'a Member,
    action: String,
}

async fn page(member: &Member, form: &Form) -> Result {
    let is_verified = member.has_verified_email(&member.signed_in).await?;
    Ok(form.answer(member.page("Your security", &SecurityPage { member, form, is_verified })))
}

pub async fn show(member: Member) -> Result {
    page(&member, &Form::default()).await
}

pub async fn send_link(member: Member) -> Result {
    let mut form = Form::default();
    match mail::ask_to_verify(&member.cx, &member.account, member.user(), &member.site.base_url()).await {
        None => return Err(PageError::not_found("no mail is set up here")),
        Some(Ok(())) => return Ok(member.done("link-sent", PAGE, "")),
        Some(Err(error)) => form.refuse_whole(StatusCode::CONFLICT, &format!("no mail was sent: {}", error.told)),
    }
    page(&member, &form).await
}

/// Does not verify yet: a link can be opened without its owner meaning to.
pub async fn ask_verify(member: Member) -> Result {
    let token = Secret::from(member.query.required("link")?);
    addresses::check_link(&member.cx, member.user(), &token).await?;
    let action = member.site.path(&mail::verification_path(member.user(), &token));
    Ok(member.page("Verify your address", &VerifyPage { member: &member, action }))
}

pub async fn verify(member: Member) -> Result {
    let (Member { request, account, signed_in }, cx) = (&member, &member.cx);
    let (by_password, token) = (signed_in.session.provider_id().is_none(), request.query.required("link")?.into());
    let (user, proof) = addresses::verify(cx, &signed_in.user, &token, by_password).await?;
    let response = request.jar.with_verification(member.done("email-verified", PAGE, ""), &account.id, &proof);
    match by_password {
        true => {
            Ok(request.jar.with_sign_in(response, &account.id, &sessions::renew(cx, &user, &signed_in.session).await?))
        }
        false => Ok(response),
    }
}

fn setup(member: &Member) -> Result<TotpSetup<'_>> {
    if !member.uses_password() {
        return Err(manage::Error::conflict("a second factor goes with a password, and you sign in without one").into());
    }
    let (account, user, cookie) = (&member.account, member.user(), &member.signed_in.cookie);
    let (action, next) = (member.url("/security/totp"), member.url(PAGE));
    Ok(TotpSetup { request: member, account, user, cookie, action, next, session: Some(&member.signed_in.session) })
}

pub async fn offer_totp(Recent(member): Recent) -> Result {
    setup(&member)?.offer().await
}

pub async fn enable_totp(Recent(member): Recent) -> Result {
    setup(&member)?.confirm().await
}

fn confirm(member: &Member, verb: &'static str, consequence: &str) -> Response {
    Confirm { verb, subject: &member.user().email, consequence, cancel: member.url(PAGE) }.ask(member)
}

pub async fn ask_renew(Recent(member): Recent) -> Response {
    confirm(&member, "Replace recovery codes", "Those that you have now stop working.")
}

pub async fn renew(Recent(member): Recent) -> Result {
    let codes = second_factor::renew_recovery_codes(&member.cx, member.user()).await?;
    Ok(recovery_codes(&member, &codes, &member.url(PAGE)))
}

pub async fn ask_remove(Recent(member): Recent) -> Response {
    confirm(&member, "Remove second factor", "Your password alone will sign you in.")
}

pub async fn remove(Recent(member): Recent) -> Result {
    second_factor::remove_own(&member.cx, &member.account, member.user()).await?;
    Ok(member.done("totp-removed", PAGE, ""))
}
