//! The way into the console: which account, then who.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use super::{Member, address};
use crate::{
    model::{Account, AccountId, AccountStatus},
    web::pages::{
        Problem, Result,
        form::Form,
        layout,
        sign_in::{self, SignIn},
        visit::Visit,
    },
};

#[derive(Template)]
#[template(path = "console/choose_account.html")]
struct ChooseAccount<'a> {
    action: String,
    id: Option<&'a str>,
    form: &'a Form,
    /// Those that this browser has signed in to, each with its console's address.
    recent: Vec<(String, AccountId)>,
}

/// The account that the host or the address names, if there is such an account.
pub async fn account(visit: &Visit) -> Result<Option<Account>> {
    let named = visit.query.get("account")?.and_then(|name| name.parse::<AccountId>().ok());
    let host = visit.site.account.as_ref();
    let Some(id) = host.or(named.as_ref()) else { return Ok(None) };
    let found = visit.cx.store.account(id).await?.filter(|_| named.as_ref().is_none_or(|named| named == id));
    match found.as_ref().map(|account| account.status) {
        Some(AccountStatus::Active) => Ok(found),
        Some(AccountStatus::Suspended) => {
            let text = format!("contact {} support to have it resumed", visit.cx.settings.product_name);
            Err(Problem::new(StatusCode::FORBIDDEN, "This account is suspended", text).leading_to_other_account())
        }
        _ if host.is_some() => {
            Err(Problem::not_found("there is no such account at this address").leading_to_other_account())
        }
        _ => Ok(None),
    }
}

pub fn ask_for_account(Visit { cx, site, uri, is_post, query, jar, .. }: &Visit) -> Response {
    let mut form = Form::of(query, &["account"]);
    if query.all("account").next().is_some() && form.parse::<AccountId>("account").is_some() {
        form.refuse("account", "there is no account with this name");
    }
    let recent = jar.accounts().map(|id| (site.path(&address(site, Some(&id), "", &[])), id)).collect();
    // A link to one of the console's pages still leads there.
    let is_page = !is_post && uri.path().starts_with("/console/") && !uri.path().contains(['%', '\\', '.']);
    let id = query.all("id").next().filter(|_| is_page);
    let page =
        ChooseAccount { action: site.path(if is_page { uri.path() } else { "/console" }), id, form: &form, recent };
    form.answer(layout::card(cx, "Which account?", &page))
}

pub async fn ask_to_sign_in(visit: &Visit, account: &Account) -> Result {
    if visit.is_post {
        let text = "nothing was changed. Sign in, then try again";
        return Err(Problem::new(StatusCode::FORBIDDEN, "You have been signed out", text).leading_to(
            "Sign in",
            "",
            String::new(),
        ));
    }
    sign_in_to(visit, account, visit.uri.path_and_query().map(|here| here.as_str())).ask().await
}

fn sign_in_to<'a>(visit: &'a Visit, account: &'a Account, next: Option<&str>) -> SignIn<'a> {
    let home = |parameters: &[(&str, &str)]| address(&visit.site, Some(&account.id), "", parameters);
    let next = next.map_or_else(|| home(&[]), str::to_owned);
    SignIn { visit, account, destination: "the console", action: home(&[("next", &next)]), next }
}

pub async fn sign_in(visit: Visit) -> Result {
    match account(&visit).await? {
        Some(account) => sign_in_to(&visit, &account, visit.next()?).attempt().await,
        None => Ok(ask_for_account(&visit)),
    }
}

pub async fn home(member: Member) -> Response {
    let page = if member.user().is_active_admin() { "/applications" } else { "/authorizations" };
    member.done(member.query.all("done").next().unwrap_or_default(), page, "")
}

pub async fn sign_out(visit: Visit) -> Result {
    let Some(account) = account(&visit).await? else { return Ok(ask_for_account(&visit)) };
    sign_in::sign_out(&visit, &account.id, &address(&visit.site, Some(&account.id), "", &[])).await
}
