//! The list of applications.

use askama::Template;

use super::{Admin, Member, pager::Pager};
use crate::{manage::applications, model::Application, web::pages::Result};

#[derive(Template)]
#[template(path = "console/applications.html")]
struct ListPage<'a> {
    member: &'a Member,
    applications: Vec<&'a Application>,
    pager: Pager,
}

pub async fn list(admin: Admin) -> Result {
    let page = applications::list(&admin.cx, &admin.manager, &admin.paging()?).await?;
    let applications = page.items.iter().map(|registration| &registration.application).collect();
    let pager = admin.pager("/applications", &[], page.next.as_ref());
    Ok(admin.page("Applications", &ListPage { member: &admin, applications, pager }))
}
