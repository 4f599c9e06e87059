//! A trust's page, and removing it.

use askama::Template;

use super::{Admin, Member, applications::named, confirm::Confirm, workload_snippets::snippets};
use crate::{
    manage::trusts::{self, ListedTrust},
    model::{Application, Workload},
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

pub async fn show(admin: Admin) -> Result {
    let registration = named(&admin).await?;
    let (listed, all) = trusts::show(&admin.cx, &registration, &admin.credential()?).await?;
    let (application, workload) = (&registration.application, &listed.trust.workload);
    let snippets = snippets(&admin, application, workload);
    let warnings = listed.trust.warnings(&all).iter().map(|warning| sentence(warning)).collect();
    let page = TrustPage { member: &admin, application, listed: &listed, workload, snippets, warnings };
    Ok(admin.page("Trusted workload", &page))
}

pub async fn ask_remove(admin: Admin) -> Result {
    let (ListedTrust { trust, .. }, all) =
        &trusts::show(&admin.cx, &named(&admin).await?, &admin.credential()?).await?;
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
