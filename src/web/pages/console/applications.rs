//! An application's page, and withdrawing its access.

use askama::Template;

use super::{Admin, Member, confirm::Confirm};
use crate::{
    manage::{
        applications::{self, Registration},
        credential_use::CredentialUse,
        trusts::{self, ListedTrust},
    },
    model::{Application, RedirectUri},
    web::pages::{Result, text},
};

#[derive(Template)]
#[template(path = "console/application.html")]
struct ApplicationPage<'a> {
    member: &'a Member,
    application: &'a Application,
    redirect_uris: &'a [RedirectUri],
    uses: CredentialUse,
    trusts: Vec<ListedTrust>,
    token_ttl: String,
    refresh_grace: String,
}

/// The application that the address names.
pub async fn named(admin: &Admin) -> Result<Registration> {
    Ok(applications::show(&admin.cx, &admin.manager, &admin.id()?).await?)
}

pub async fn show(admin: Admin) -> Result {
    let registration = named(&admin).await?;
    let Registration { application, redirect_uris, .. } = &registration;
    let (uses, trusts) =
        tokio::try_join!(CredentialUse::of(&admin.cx, &registration), trusts::of(&admin.cx, &registration))?;
    let page = ApplicationPage {
        member: &admin,
        application,
        redirect_uris,
        uses,
        trusts,
        token_ttl: text::duration(application.token_ttl.unwrap_or(admin.cx.settings.token_ttl)),
        refresh_grace: text::duration(application.refresh_grace),
    };
    Ok(admin.page(&application.name, &page))
}

async fn confirm(admin: &Admin, verb: &'static str, consequence: &'static str) -> Result {
    let Application { name, client_id, .. } = named(admin).await?.application;
    Ok(Confirm { verb, subject: &name, consequence, cancel: admin.url_of("/applications/show", &client_id) }.ask(admin))
}

pub async fn ask_revoke(admin: Admin) -> Result {
    let consequence = "Every access token, refresh token and API key stops working at once, and users will have to \
                       authorize the application again. Its secret, keys and trusts go on working: if one has leaked, \
                       replace it first.";
    confirm(&admin, "Revoke all tokens", consequence).await
}

pub async fn revoke(admin: Admin) -> Result {
    let revoked = applications::revoke_tokens(&admin.cx, &admin.manager, &admin.id()?).await?;
    Ok(admin.done("tokens-revoked", "/applications/show", &revoked.application.client_id))
}

pub async fn ask_delete(admin: Admin) -> Result {
    let consequence = "Its credentials and all of its tokens stop working at once. This cannot be undone.";
    confirm(&admin, "Delete application", consequence).await
}

pub async fn delete(admin: Admin) -> Result {
    applications::delete(&admin.cx, &admin.manager, &admin.id()?).await?;
    Ok(admin.done("application-deleted", "/applications", ""))
}
