//! Creating and editing an application.

use askama::Template;
use axum::response::Response;

use super::{Admin, Member, applications::named, secrets};
use crate::{
    manage::applications::{self, ApplicationChange, Registration},
    model::{Application, DEFAULT_REFRESH_GRACE, Invalid, RedirectUri},
    web::pages::{Result, form::Form},
};

const FIELDS: [&str; 8] =
    ["name", "kind", "scopes", "redirect_uris", "options", "token_ttl", "refresh_grace", "revision"];

#[derive(Template)]
#[template(path = "console/application_form.html")]
struct FormPage<'a> {
    member: &'a Member,
    form: &'a Form,
    is_new: bool,
    title: &'static str,
    action: String,
    cancel: String,
}

fn page(member: &Member, form: &Form, existing: Option<&Application>) -> Response {
    let (title, action, cancel) = match existing.map(|application| &application.client_id) {
        Some(id) => {
            ("Edit application", member.url_of("/applications/edit", id), member.url_of("/applications/show", id))
        }
        None => ("New application", member.url("/applications/new"), member.url("/applications")),
    };
    form.answer(member.page(title, &FormPage { member, form, is_new: existing.is_none(), title, action, cancel }))
}

pub async fn blank(admin: Admin) -> Response {
    let scopes = admin.manager.default_scopes();
    let form = Form::default().with("kind", "confidential").with_each("scopes", scopes.iter());
    page(&admin, &form.with("refresh_grace", DEFAULT_REFRESH_GRACE), None)
}

pub async fn create(admin: Admin) -> Result {
    let mut form = Form::of(&admin.posted, &FIELDS);
    let [public, no_secret] = ["public", "no_secret"].map(|kind| Some(form.has("kind", kind)));
    let change = ApplicationChange { public, no_secret, ..read(&mut form, None) };
    form.refuse_each(change.errors(&admin.cx, None))?;
    Ok(match form.submit(applications::create(&admin.cx, &admin.manager, &change)).await? {
        Some(created) => secrets::reveal(&admin, "Application created", &created),
        None => page(&admin, &form, None),
    })
}

pub async fn edit(admin: Admin) -> Result {
    let Registration { application, redirect_uris, .. } = named(&admin).await?;
    let options = [
        ("admin", application.admin),
        ("require_pkce", application.require_pkce),
        ("device", application.device),
        ("openid", application.openid),
    ];
    let form = Form::default()
        .with("name", &application.name)
        .with_each("scopes", application.scopes.iter())
        .with("redirect_uris", redirect_uris.iter().map(|uri| &**uri).collect::<Vec<_>>().join("\n"))
        .with_each("options", options.into_iter().filter_map(|(option, is_on)| is_on.then_some(option)))
        .with_each("token_ttl", application.token_ttl)
        .with("refresh_grace", application.refresh_grace)
        .with("revision", application.revision);
    Ok(page(&admin, &form, Some(&application)))
}

pub async fn update(admin: Admin) -> Result {
    let registration = named(&admin).await?;
    let (before, mut form) = (&registration.application, Form::of(&admin.posted, &FIELDS));
    let manager = form.expect_revision(&admin.manager, before.revision);
    let change = read(&mut form, Some(before));
    form.refuse_each(change.errors(&admin.cx, Some(&registration)))?;
    Ok(match form.submit(applications::update(&admin.cx, &manager, &before.client_id, &change)).await? {
        Some(_) => admin.done("saved", "/applications/show", &before.client_id),
        None => page(&admin, &form, Some(before)),
    })
}

fn read(form: &mut Form, before: Option<&Application>) -> ApplicationChange {
    ApplicationChange {
        name: form.parse("name"),
        scopes: form.scopes(before.map(|application| &application.scopes)),
        redirect_uris: form.check("redirect_uris", redirect_uris(form.value("redirect_uris"))),
        device: Some(form.has("options", "device")),
        openid: Some(form.has("options", "openid")),
        admin: Some(form.has("options", "admin")),
        require_pkce: Some(form.has("options", "require_pkce")),
        token_ttl: Some(form.seconds("token_ttl")),
        refresh_grace: Some(form.seconds("refresh_grace").unwrap_or(DEFAULT_REFRESH_GRACE)),
        ..ApplicationChange::default()
    }
}

fn redirect_uris(typed: &str) -> Result<Vec<RedirectUri>, Invalid> {
    let lines = (1..).zip(typed.lines()).filter(|(_, line)| !line.trim().is_empty());
    lines.map(|(number, line)| line.parse().map_err(|invalid| Invalid(format!("line {number}: {invalid}")))).collect()
}
