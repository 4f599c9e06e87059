//! The shared applications in the account, and allowing or blocking them.

use askama::Template;
use axum::response::Response;

use super::{Admin, Member, confirm::Confirm, pager::Pager};
use crate::{
    manage::installations::{self, Candidate, Installed},
    model::InstallationStatus,
    web::pages::{Result, form::Form},
};

#[derive(Template)]
#[template(path = "console/installations.html")]
struct ListPage<'a> {
    member: &'a Member,
    /// The verified ones, and the unverified ones that a host answers for.
    installed: &'a [Installed],
    /// The programs on users' devices, those of one name together.
    local: Vec<&'a [Installed]>,
    pager: Pager,
}

impl ListPage<'_> {
    fn pending(&self, group: &[Installed]) -> usize {
        group.iter().filter(|one| one.installation.status == InstallationStatus::Pending).count()
    }
}

#[derive(Template)]
#[template(path = "console/allow.html")]
struct AllowPage<'a> {
    member: &'a Member,
    application: &'a Candidate,
    form: &'a Form,
    /// Each scope that it could be granted here, and what that means.
    scopes: Vec<(&'a str, &'a str)>,
}

pub async fn list(admin: Admin) -> Result {
    let page = installations::list(&admin.cx, &admin.manager, &admin.paging()?).await?;
    let pager = admin.pager("/installations", &[], page.next.as_ref());
    let (local, installed): (Vec<_>, Vec<_>) = page.items.into_iter().partition(|one| one.application.of.is_local());
    let local = local.chunk_by(|a, b| a.application.of.name == b.application.of.name).collect();
    Ok(admin.page("Shared applications", &ListPage { member: &admin, installed: &installed, local, pager }))
}

/// What the address names, and the revision of its installation. A registration's client id, as someone may type it,
/// leads to its https host unless it also returns to a device.
async fn named(admin: &Admin) -> Result<(Candidate, u64)> {
    let named = admin.id()?;
    let ids = installations::meant_by(&admin.cx, &admin.manager, &named).await?;
    let id = ids.iter().min_by_key(|id| **id != named).unwrap_or(&named);
    let (application, stored) = installations::find(&admin.cx, &admin.manager, id).await?;
    Ok((application, stored.map_or(0, |stored| stored.revision)))
}

fn allow_page(member: &Member, application: &Candidate, form: &Form) -> Response {
    let policy = &member.cx.policy;
    let scopes = policy.within(&application.scopes, member.account.ceiling.as_ref());
    let scopes = scopes.iter().map(|scope| (scope, policy.describe(scope).unwrap_or(scope))).collect();
    form.answer(member.page("Allow application", &AllowPage { member, application, form, scopes }))
}

pub async fn ask_allow(admin: Admin) -> Result {
    let (application, revision) = named(&admin).await?;
    Ok(allow_page(&admin, &application, &Form::default().with("revision", revision)))
}

/// The form names exactly what it showed.
pub async fn allow(admin: Admin) -> Result {
    let (application, stored) = installations::find(&admin.cx, &admin.manager, &admin.id()?).await?;
    let mut form = Form::of(&admin.posted, &["revision"]);
    let manager = form.expect_revision(&admin.manager, stored.map_or(0, |stored| stored.revision));
    let allow = installations::set_status(&admin.cx, &manager, &application.of.id, InstallationStatus::Allowed);
    Ok(match form.submit(allow).await? {
        Some(_) => admin.done("allowed", "/installations", ""),
        None => allow_page(&admin, &application, &form),
    })
}

pub async fn ask_block(admin: Admin) -> Result {
    let (Candidate { of, .. }, _) = named(&admin).await?;
    if of.id != admin.id()? {
        return Ok(admin.redirect(&admin.url_of("/installations/block", &of.id)));
    }
    let others = of.id.host().map(|host| format!(" This covers every registration that returns to {host}."));
    let consequence = &format!(
        "All of its tokens for this account stop working at once, and nobody here can authorize it. If you allow it \
         later, each user must authorize it again.{}",
        others.unwrap_or_default()
    );
    let cancel = admin.url("/installations");
    Ok(Confirm { verb: "Block application", subject: &of.label(), consequence, cancel }.ask(&admin))
}

pub async fn block(admin: Admin) -> Result {
    installations::set_status(&admin.cx, &admin.manager, &admin.id()?, InstallationStatus::Blocked).await?;
    Ok(admin.done("blocked", "/installations", ""))
}
