//! A trust's page, and removing it.

use askama::Template;

use super::{Admin, Member, applications::named, confirm::Confirm, workload_snippets::snippets};
use crate::{
    manage::trusts::{self, ListedTrust},
    model::{Application, Trust, Workload},
    web::pages::{Result, text::sentence},
};

#[derive(Template)]
#[template(path = "console/trust.html")]
struct TrustPage<'a> {
    member: &'a Member,
    application: &'a Application,
    listed: &'a ListedTrust,
    workload: &'a Workload,
    snippets: Vec<(&'static str, String)>,
    warnings: Vec<String>,
}

async fn named_trust(admin: &Admin) -> Result<(ListedTrust, Vec<Trust>)> {
    Ok(trusts::show(&admin.cx, &admin.manager, &admin.id()?, &admin.credential()?).await?)
}

pub async fn show(admin: Admin) -> Result {
    let (registration, (listed, all)) = tokio::try_join!(named(&admin), named_trust(&admin))?;
    let (application, workload) = (&registration.application, &listed.trust.workload);
    let snippets = snippets(&admin, application, workload);
    let warnings = listed.trust.warnings(&all).iter().map(|warning| sentence(warning)).collect();
    let page = TrustPage { member: &admin, application, listed: &listed, workload, snippets, warnings };
    Ok(admin.page("Trusted workload", &page))
}

pub async fn ask_remove(admin: Admin) -> Result {
    let (ListedTrust { trust, .. }, all) = &named_trust(&admin).await?;
    let (subject, overlap) = (&trust.workload.subject, trust.overlap(all).as_deref().map(sentence).unwrap_or_default());
    let consequence = &format!("It gives no more tokens, and those that it gave stop working at once. {overlap}");
    let cancel = admin.url_of("/applications/show", admin.query.required("id")?);
    Ok(Confirm { verb: "Remove trust", subject, consequence, cancel }.ask(&admin))
}

pub async fn remove(admin: Admin) -> Result {
    let client_id = &admin.id()?;
    trusts::remove(&admin.cx, &admin.manager, client_id, &admin.credential()?).await?;
    Ok(admin.done("trust-removed", "/applications/show", client_id))
}
