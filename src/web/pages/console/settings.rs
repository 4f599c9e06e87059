//! The account's settings, which an administrator changes only in person.

use askama::Template;
use http::StatusCode;

use super::{Admin, sign_in};
use crate::{
    manage::{
        accounts::{self, SettingsChange},
        sso::{self, Sso},
    },
    model::{AccountSettings, IN_PERSON_FOR},
    web::pages::{Result, form::Form, text, urls::console_url},
};

const FIELD: &str = "settings";
const TOTP_FIELD: &str = "require_totp";
const NOBODY: &str = "nobody";

#[derive(Template)]
#[template(path = "console/settings.html")]
struct SettingsPage<'a> {
    member: &'a Admin,
    form: &'a Form,
    in_person_for: String,
    sso: Option<Sso>,
}

async fn page(admin: &Admin, form: &Form) -> Result {
    let sso = sso::of(&admin.cx, &admin.account).await?;
    let page = SettingsPage { member: admin, form, in_person_for: text::duration(IN_PERSON_FOR), sso };
    Ok(form.answer(admin.page("Settings", &page)))
}

fn stored(admin: &Admin) -> Form {
    let AccountSettings { require_approval, block_device, block_unverified, personal_keys, require_totp } =
        admin.account.settings;
    let all = [
        ("require_approval", require_approval),
        ("block_device", block_device),
        ("block_unverified", block_unverified),
        ("personal_keys", personal_keys),
    ];
    let ticked = all.into_iter().filter_map(|(name, is_on)| is_on.then_some(name));
    let require_totp = require_totp.map_or_else(|| NOBODY.to_owned(), |of| of.to_string());
    Form::default().with_each(FIELD, ticked).with(TOTP_FIELD, require_totp).with("revision", admin.account.revision)
}

pub async fn edit(admin: Admin) -> Result {
    page(&admin, &stored(&admin)).await
}

pub async fn sign_in_again(admin: Admin) -> Result {
    match admin.manager.is_in_person() {
        true => Ok(admin.redirect(&admin.url("/settings"))),
        false => {
            let settings = console_url(&admin.site, Some(&admin.account.id), "/settings", &[]);
            sign_in::ask_again(&admin, (&admin.account, admin.user()), ("the account's settings", &settings)).await
        }
    }
}

pub async fn update(admin: Admin) -> Result {
    if !admin.manager.is_in_person() {
        let mut form = stored(&admin);
        form.refuse_whole(StatusCode::FORBIDDEN, "nothing was changed");
        return page(&admin, &form).await;
    }
    let mut form = Form::of(&admin.posted, &[FIELD, TOTP_FIELD, "revision"]);
    let manager = form.expect_revision(&admin.manager, admin.account.revision);
    let change = SettingsChange {
        require_approval: Some(form.has(FIELD, "require_approval")),
        block_device: Some(form.has(FIELD, "block_device")),
        block_unverified: Some(form.has(FIELD, "block_unverified")),
        personal_keys: Some(form.has(FIELD, "personal_keys")),
        require_totp: if form.has(TOTP_FIELD, NOBODY) { Some(None) } else { form.parse_if_given(TOTP_FIELD).map(Some) },
    };
    match form.submit(accounts::update_settings(&admin.cx, &manager, change)).await? {
        Some(_) => Ok(admin.done("saved", "/settings", "")),
        None => page(&admin, &form).await,
    }
}
