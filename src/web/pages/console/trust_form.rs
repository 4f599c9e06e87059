//! Trusting a workload: the choice of platform, and then its form.

use askama::Template;
use axum::response::Response;

use super::{Admin, Member, applications::named, platforms::Platform};
use crate::{
    manage::trusts,
    model::Application,
    web::pages::{PageError, Result, form::Form},
};

#[derive(Template)]
#[template(path = "console/platforms.html")]
struct ChoicePage<'a> {
    member: &'a Member,
    application: &'a Application,
}

#[derive(Template)]
#[template(path = "console/trust_form.html")]
struct FormPage<'a> {
    member: &'a Member,
    application: &'a Application,
    form: &'a Form,
    platform: Platform,
    name: &'a str,
    action: String,
}

fn url_of_form(member: &Member, application: &Application, word: &str) -> String {
    member.url_with("/applications/new-trust", &[("id", &application.client_id), ("platform", word)])
}

/// The one that the address names, with its word and its name.
fn chosen(member: &Member) -> Result<Option<(Platform, &'static str, &'static str)>> {
    let Some(named) = member.query.get("platform")? else { return Ok(None) };
    let found = Platform::ALL.into_iter().find(|(_, word, ..)| *word == named);
    let (platform, word, name, _) = found.ok_or_else(|| PageError::not_found("the console knows no such platform"))?;
    Ok(Some((platform, word, name)))
}

fn page(member: &Member, application: &Application, chosen: (Platform, &str, &str), form: &Form) -> Response {
    let (platform, word, name) = chosen;
    let action = url_of_form(member, application, word);
    form.answer(member.page("Trust a workload", &FormPage { member, application, form, platform, name, action }))
}

pub async fn blank(admin: Admin) -> Result {
    let application = &named(&admin).await?.application;
    trusts::check_can_trust(application)?;
    Ok(match chosen(&admin)? {
        Some(chosen) => page(&admin, application, chosen, &chosen.0.blank_form()),
        None => admin.page("Trust a workload", &ChoicePage { member: &admin, application }),
    })
}

pub async fn add(admin: Admin) -> Result {
    let application = &named(&admin).await?.application;
    let chosen @ (platform, ..) = chosen(&admin)?.ok_or_else(|| PageError::not_found("choose a platform first"))?;
    let mut form = Form::of(&admin.posted, platform.fields());
    if let Some(workload) = platform.read(&mut form)
        && let Some(added) =
            form.submit(trusts::add(&admin.cx, &admin.manager, &application.client_id, workload)).await?
    {
        let named = [("id", &*application.client_id), ("credential", &added.trust.id), ("done", "trust-added")];
        return Ok(admin.redirect(&admin.url_with("/applications/trust", &named)));
    }
    Ok(page(&admin, application, chosen, &form))
}
