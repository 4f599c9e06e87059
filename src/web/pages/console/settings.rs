//! The account's settings, which an administrator changes only in person.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use super::{Admin, sign_in};
use crate::{
    manage::accounts::{self, SettingsChange},
    model::{AccountSettings, IN_PERSON_FOR},
    web::pages::{Result, form::Form, text},
};

const FIELD: &str = "settings";

#[derive(Template)]
#[template(path = "console/settings.html")]
struct SettingsPage<'a> {
    member: &'a Admin,
    form: &'a Form,
    in_person_for: String,
}

fn page(admin: &Admin, form: &Form) -> Response {
    let page = SettingsPage { member: admin, form, in_person_for: text::duration(IN_PERSON_FOR) };
    form.answer(admin.page("Settings", &page))
}

fn stored(admin: &Admin) -> Form {
    let AccountSettings { require_approval, block_device, block_unverified, personal_keys } = admin.account.settings;
    let all = [
        ("require_approval", require_approval),
        ("block_device", block_device),
        ("block_unverified", block_unverified),
        ("personal_keys", personal_keys),
    ];
    let ticked = all.into_iter().filter_map(|(name, is_on)| is_on.then_some(name));
    Form::default().with_each(FIELD, ticked).with("revision", admin.account.revision)
}

pub async fn edit(admin: Admin) -> Response {
    page(&admin, &stored(&admin))
}

pub async fn sign_in_again(admin: Admin) -> Result {
    match admin.manager.is_in_person() {
        true => Ok(admin.redirect(&admin.url("/settings"))),
        false => sign_in::ask_again(&admin, &admin.account).await,
    }
}

pub async fn update(admin: Admin) -> Result {
    if !admin.manager.is_in_person() {
        let mut form = stored(&admin);
        form.refuse_whole(StatusCode::FORBIDDEN, "nothing was changed");
        return Ok(page(&admin, &form));
    }
    let mut form = Form::of(&admin.posted, &[FIELD, "revision"]);
    let manager = form.expect_revision(&admin.manager, admin.account.revision);
    let change = SettingsChange {
        require_approval: Some(form.has(FIELD, "require_approval")),
        block_device: Some(form.has(FIELD, "block_device")),
        block_unverified: Some(form.has(FIELD, "block_unverified")),
        personal_keys: Some(form.has(FIELD, "personal_keys")),
    };
    Ok(match form.submit(accounts::update_settings(&admin.cx, &manager, change)).await? {
        Some(_) => admin.done("saved", "/settings", ""),
        None => page(&admin, &form),
    })
}
