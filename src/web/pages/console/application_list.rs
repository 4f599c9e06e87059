//! The list of applications.

use askama::Template;

use super::{Admin, Member, pager::Pager};
use crate::{
    manage::{application_search, credential_use},
    model::{Application, ClientId},
    web::pages::Result,
};

#[derive(Template)]
#[template(path = "console/applications.html")]
struct ListPage<'a> {
    member: &'a Member,
    applications: Vec<&'a Application>,
    with_unused_secret: Vec<ClientId>,
    search: &'a str,
    pager: Pager,
}

pub async fn list(admin: Admin) -> Result {
    let search = admin.query.get("search")?.unwrap_or_default();
    let page = application_search::list(&admin.cx, &admin.manager, search, &admin.paging()?).await?;
    let applications = page.items.iter().map(|registration| &registration.application).collect();
    let with_unused_secret = credential_use::with_unused_secret(&admin.cx, &page.items).await?;
    let pager = admin.pager("/applications", &[("search", search)], page.next.as_ref());
    Ok(admin.page("Applications", &ListPage { member: &admin, applications, with_unused_secret, search, pager }))
}
