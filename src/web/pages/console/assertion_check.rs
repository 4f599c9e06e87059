//! Says what would come of a pasted assertion. It changes nothing, and does not use the assertion up.

use askama::Template;
use axum::response::Response;

use super::{Admin, Member, applications::named};
use crate::{
    model::Application,
    oauth::{ClientCredentials, ErrorCode, Signer},
    web::pages::{Result, form::Form, text::sentence},
};

#[derive(Template)]
#[template(path = "console/assertion_check.html")]
struct CheckPage<'a> {
    member: &'a Member,
    application: &'a Application,
    /// It stays empty: an assertion is a credential, so it is never sent back.
    form: &'a Form,
    verdict: Option<Result<Signer, String>>,
}

fn page(member: &Member, application: &Application, verdict: Option<Result<Signer, String>>) -> Response {
    member.page("Check an assertion", &CheckPage { member, application, form: &Form::default(), verdict })
}

pub async fn blank(admin: Admin) -> Result {
    Ok(page(&admin, &named(&admin).await?.application, None))
}

pub async fn check(admin: Admin) -> Result {
    let application = &named(&admin).await?.application;
    // A terminal wraps it, and `jq` puts it in quotes.
    let pasted = admin.posted.get("assertion")?.unwrap_or_default().trim_matches('"');
    let token = pasted.split_whitespace().collect::<String>().into();
    let at = (admin.site.base_url(), admin.site.account.clone());
    // With a log line of its own, so that a check counts as neither a use nor a refusal.
    let cx = &admin.cx.with_own_line();
    let verdict = ClientCredentials::explain_assertion(cx, &token, application.client_id.clone(), at).await;
    let verdict = verdict.map_err(|error| match error.code {
        ErrorCode::InvalidClient => sentence(error.reason()),
        _ => {
            admin.cx.note_reason(error.reason());
            sentence(&error.description)
        }
    });
    Ok(page(&admin, application, verdict.transpose()))
}
