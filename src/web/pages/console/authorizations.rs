//! The applications that the signed-in user has authorized.

use askama::Template;

use super::{Member, confirm::Confirm};
use crate::{
    manage::authorizations::{self, Authorization},
    model::ClientId,
    web::pages::{PageError, Result},
};

#[derive(Template)]
#[template(path = "console/authorizations.html")]
struct ListPage<'a> {
    member: &'a Member,
    authorized: Vec<Authorization>,
}

pub async fn list(member: Member) -> Result {
    let authorized = authorizations::list(&member.cx, &member.account, member.user()).await?;
    Ok(member.page("Your authorizations", &ListPage { member: &member, authorized }))
}

pub async fn ask_revoke(member: Member) -> Result {
    let client_id: ClientId = member.id()?;
    let authorized = authorizations::list(&member.cx, &member.account, member.user()).await?;
    let found = authorized.iter().map(|one| &one.application).find(|application| application.client_id == client_id);
    let application = found.ok_or_else(|| PageError::not_found("you have not authorized this application"))?;
    let consequence = "It can no longer act for you, on any device, unless you authorize it again.";
    let cancel = member.url("/authorizations");
    Ok(Confirm { verb: "Revoke access", subject: &application.label(), consequence, cancel }.ask(&member))
}

pub async fn revoke(member: Member) -> Result {
    authorizations::revoke_as_listed(&member.cx, &member.account, member.user(), &member.id()?).await?;
    Ok(member.done("access-revoked", "/authorizations", ""))
}
