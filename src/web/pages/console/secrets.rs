//! Showing a secret, once, and replacing or removing it.

use askama::Template;
use axum::response::Response;

use super::{Admin, Member, applications::named, confirm::Confirm};
use crate::{
    manage::{
        self,
        applications::{self, ApplicationChange, Registration},
        secrets,
    },
    model::{Application, DAY, HOUR, Seconds, Secret, Time},
    web::pages::{PageError, Result, form::Form, text},
};

const OVERLAPS: [Seconds; 4] = [HOUR, DAY, Seconds::days(7), Seconds::days(30)];
/// The choice that replaces the current secret alone.
const KEEP_OVERLAP: &str = "keep";

#[derive(Template)]
#[template(path = "console/secret.html")]
struct SecretPage<'a> {
    member: &'a Member,
    title: &'a str,
    application: &'a Application,
    /// With a command that uses it. An application may have none.
    secret: Option<(&'a str, String)>,
    overlap_ends: Option<Time>,
}

#[derive(Template)]
#[template(path = "console/regenerate.html")]
struct RegeneratePage<'a> {
    member: &'a Member,
    application: &'a Application,
    form: &'a Form,
    /// In seconds, and in words.
    overlaps: [(String, String); OVERLAPS.len()],
    overlap_ends: Option<Time>,
}

pub fn reveal(member: &Member, title: &str, Registration { application, new_secret, .. }: &Registration) -> Response {
    let secret = new_secret.as_ref().map(|secret| (secret.expose(), curl_command(member, application, secret)));
    let overlap_ends = application.overlap_ends(member.cx.now);
    member.page(title, &SecretPage { member, title, application, secret, overlap_ends })
}

fn curl_command(member: &Member, application: &Application, secret: &Secret) -> String {
    token_request(member, application, &[format!("-d 'client_secret={}'", secret.expose())]).join(" \\\n  ")
}

/// The lines of a `curl` command for a machine token. `proof` is its last arguments.
pub fn token_request(member: &Member, application: &Application, proof: &[String]) -> Vec<String> {
    // An imported client id can hold anything that means something to a shell or in a form.
    let client_id: String = form_urlencoded::byte_serialize(application.client_id.as_bytes()).collect();
    let url = format!("{}/oauth/token", member.site.base_url()).replace('\'', "%27");
    let own =
        [format!("curl '{url}'"), "-d 'grant_type=client_credentials'".into(), format!("-d 'client_id={client_id}'")];
    [&own, proof].concat()
}

fn regenerate_page(member: &Member, application: &Application, form: &Form) -> Result {
    secrets::current_secret(application)?;
    let overlaps = OVERLAPS.map(|seconds| (seconds.to_string(), format!("In {}", text::duration(seconds))));
    let overlap_ends = application.overlap_ends(member.cx.now);
    let page = RegeneratePage { member, application, form, overlaps, overlap_ends };
    Ok(form.answer(member.page("Regenerate Secret", &page)))
}

pub async fn ask_regenerate(admin: Admin) -> Result {
    let application = named(&admin).await?.application;
    regenerate_page(&admin, &application, &Form::default().with("overlap", 0).with("revision", application.revision))
}

pub async fn regenerate(admin: Admin) -> Result {
    let application = named(&admin).await?.application;
    let mut form = Form::of(&admin.posted, &["overlap", "revision"]);
    let (cx, id, manager) =
        (&admin.cx, &application.client_id, form.expect_revision(&admin.manager, application.revision));
    let renewed = if form.has("overlap", KEEP_OVERLAP) {
        form.submit(secrets::regenerate_keeping_overlap(cx, &manager, id)).await?
    } else {
        let overlap = form.seconds("overlap").unwrap_or_default();
        form.submit(secrets::regenerate_secret(cx, &manager, id, overlap)).await?
    };
    match renewed {
        Some(renewed) => Ok(reveal(&admin, "Secret regenerated", &renewed)),
        None => regenerate_page(&admin, &application, &form),
    }
}

fn end_overlap_page(member: &Member, application: &Application, form: &Form) -> Result {
    let Some(end) = application.overlap_ends(member.cx.now) else {
        let error = PageError::from(manage::Error::conflict("no previous secret works, so there is no overlap to end"));
        return Err(error.leading_to("Open the application", "/applications/show", application.client_id.to_string()));
    };
    let consequence = format!(
        "The previous secret, which would work until {}, stops at once. Whatever still uses it can get no more tokens.",
        text::time(end)
    );
    let cancel = member.url_of("/applications/show", &application.client_id);
    Ok(Confirm { verb: "End overlap", subject: &application.name, consequence: &consequence, cancel }
        .ask_with(member, form))
}

pub async fn ask_end_overlap(admin: Admin) -> Result {
    let application = named(&admin).await?.application;
    end_overlap_page(&admin, &application, &Form::default().with("revision", application.revision))
}

pub async fn end_overlap(admin: Admin) -> Result {
    let application = named(&admin).await?.application;
    let mut form = Form::of(&admin.posted, &["revision"]);
    let manager = form.expect_revision(&admin.manager, application.revision);
    match form.submit(secrets::end_overlap(&admin.cx, &manager, &application.client_id)).await? {
        Some(_) => Ok(admin.done("overlap-ended", "/applications/show", &application.client_id)),
        None => end_overlap_page(&admin, &application, &form),
    }
}

pub async fn add(admin: Admin) -> Result {
    Ok(reveal(&admin, "Secret created", &secrets::add_secret(&admin.cx, &admin.manager, &admin.id()?).await?))
}

fn remove_page(member: &Member, application: &Application, form: &Form) -> Result {
    secrets::current_secret(application)?;
    let consequence = "The secret stops at once, and the application authenticates only with its keys and trusts. \
                       Tokens that were issued go on working.";
    let cancel = member.url_of("/applications/show", &application.client_id);
    Ok(Confirm { verb: "Remove secret", subject: &application.name, consequence, cancel }.ask_with(member, form))
}

pub async fn ask_remove(admin: Admin) -> Result {
    let application = named(&admin).await?.application;
    remove_page(&admin, &application, &Form::default().with("revision", application.revision))
}

pub async fn remove(admin: Admin) -> Result {
    let application = named(&admin).await?.application;
    let mut form = Form::of(&admin.posted, &["revision"]);
    let manager = form.expect_revision(&admin.manager, application.revision);
    let change = ApplicationChange { no_secret: Some(true), ..ApplicationChange::default() };
    match form.submit(applications::update(&admin.cx, &manager, &application.client_id, &change)).await? {
        Some(_) => Ok(admin.done("secret-removed", "/applications/show", &application.client_id)),
        None => remove_page(&admin, &application, &form),
    }
}
