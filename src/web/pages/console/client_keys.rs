//! An application's public keys, for `private_key_jwt`.

use askama::Template;

use super::{Admin, Member, applications::named, confirm::Confirm};
use crate::{
    manage::{
        self,
        applications::{self, ApplicationChange, Registration},
    },
    model::{Application, ClientKey},
    web::pages::{Result, form::Form},
};

#[derive(Template)]
#[template(path = "console/client_keys.html")]
struct KeysPage<'a> {
    member: &'a Member,
    application: &'a Application,
    form: &'a Form,
    has_keys: bool,
}

fn page(member: &Member, Registration { application, keys, .. }: &Registration, form: &Form) -> Result {
    if application.is_public() {
        return Err(manage::Error::conflict("a public application does not authenticate, so it has no keys").into());
    }
    Ok(form.answer(member.page("Public keys", &KeysPage { member, application, form, has_keys: !keys.is_empty() })))
}

pub async fn edit(admin: Admin) -> Result {
    let registration = named(&admin).await?;
    let pasted = ClientKey::set_of(&registration.keys).and_then(|set| serde_json::to_string_pretty(&set).ok());
    let form = Form::default()
        .with_each("jwks", pasted)
        .with_each("jwks_url", registration.keys.iter().find_map(ClientKey::url))
        .with("revision", registration.application.revision);
    page(&admin, &registration, &form)
}

pub async fn update(admin: Admin) -> Result {
    let registration = named(&admin).await?;
    let (application, mut form) =
        (&registration.application, Form::of(&admin.posted, &["jwks", "jwks_url", "revision"]));
    let manager = form.expect_revision(&admin.manager, application.revision);
    let (jwks, jwks_url) = (Some(form.key_set("jwks")), Some(form.parse_if_given("jwks_url")));
    let change = ApplicationChange { jwks, jwks_url, ..ApplicationChange::default() };
    match form.submit(applications::update(&admin.cx, &manager, &application.client_id, &change)).await? {
        Some(_) => Ok(admin.done("saved", "/applications/show", &application.client_id)),
        None => page(&admin, &registration, &form),
    }
}

pub async fn ask_remove(admin: Admin) -> Result {
    let registration = named(&admin).await?;
    let subject = &registration.key(&admin.credential()?)?.source.to_string();
    let consequence = "The access tokens and refresh tokens that it was used to get stop working at once.";
    let cancel = admin.url_of("/applications/show", &registration.application.client_id);
    Ok(Confirm { verb: "Remove key", subject, consequence, cancel }.ask(&admin))
}

pub async fn remove(admin: Admin) -> Result {
    let changed = applications::remove_key(&admin.cx, &admin.manager, &admin.id()?, &admin.credential()?).await?;
    Ok(admin.done("key-removed", "/applications/show", &changed.application.client_id))
}
