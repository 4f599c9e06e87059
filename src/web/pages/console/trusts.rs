//! A trust's page, and removing it.

use askama::Template;

use super::{Admin, Member, applications::named, confirm::Confirm, workload_snippets::snippets};
use crate::{
    manage::trusts::{self, ListedTrust},
    model::{Application, Workload},
    web::pages::Result,
};

#[derive(Template)]
#[template(path = "console/trust.html")]
struct TrustPage<'a> {
    member: &'a Member,
    application: &'a Application,
    listed: &'a ListedTrust,
    workload: &'a Workload,
    snippets: Vec<(&'static str, String)>,
}

async fn named_trust(admin: &Admin) -> Result<ListedTrust> {
    Ok(trusts::show(&admin.cx, &admin.manager, &admin.id()?, &admin.credential()?).await?)
}

pub async fn show(admin: Admin) -> Result {
    let (registration, listed) = tokio::try_join!(named(&admin), named_trust(&admin))?;
    let (application, workload) = (&registration.application, &listed.trust.workload);
    let snippets = snippets(&admin, application, workload);
    Ok(admin.page("Trusted workload", &TrustPage { member: &admin, application, listed: &listed, workload, snippets }))
}

pub async fn ask_remove(admin: Admin) -> Result {
    let subject = &named_trust(&admin).await?.trust.workload.subject;
    let consequence = "The workload can get no more tokens, and those that it has stop working at once.";
    let cancel = admin.url_of("/applications/show", admin.query.required("id")?);
    Ok(Confirm { verb: "Remove trust", subject, consequence, cancel }.ask(&admin))
}

pub async fn remove(admin: Admin) -> Result {
    let client_id = &admin.id()?;
    trusts::remove(&admin.cx, &admin.manager, client_id, &admin.credential()?).await?;
    Ok(admin.done("trust-removed", "/applications/show", client_id))
}
