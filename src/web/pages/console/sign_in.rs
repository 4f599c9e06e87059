//! The way into the console: which account, then who.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use crate::{
    model::{Account, AccountId, AccountStatus, User},
    web::pages::{
        PageError, Result, account_choice,
        form::Form,
        layout,
        request::PageRequest,
        sign_in::{self, SignInFlow},
        urls::console_url,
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
pub async fn account(request: &PageRequest) -> Result<Option<Account>> {
    let named = request.query.get("account")?.and_then(|name| name.parse::<AccountId>().ok());
    let host = request.site.account.as_ref();
    let Some(id) = host.or(named.as_ref()) else { return Ok(None) };
    let found = request.cx.store.account(id).await?.filter(|_| named.as_ref().is_none_or(|named| named == id));
    match found.as_ref().map(|account| account.status) {
        Some(AccountStatus::Active) => Ok(found),
        Some(AccountStatus::Suspended) => Err(PageError::suspended(&request.cx).leading_to_other_account()),
        _ if host.is_some() => {
            Err(PageError::not_found("there is no such account at this address").leading_to_other_account())
        }
        _ => Ok(None),
    }
}

pub fn ask_for_account(PageRequest { cx, site, uri, is_post, query, jar, .. }: &PageRequest) -> Response {
    let form = account_choice::form(jar, query.all("account").next());
    let recent = jar.accounts().map(|id| (site.path(&console_url(site, Some(&id), "", &[])), id)).collect();
    // A link to one of the console's pages still leads there.
    let is_page = !is_post && uri.path().starts_with("/console/") && !uri.path().contains(['%', '\\', '.']);
    let id = query.all("id").next().filter(|_| is_page);
    let page =
        ChooseAccount { action: site.path(if is_page { uri.path() } else { "/console" }), id, form: &form, recent };
    form.answer(layout::card(cx, "Which account?", &page))
}

pub async fn ask_to_sign_in(request: &PageRequest, account: &Account) -> Result {
    if request.is_post {
        let text = "nothing was changed. Sign in, then try again";
        return Err(PageError::new(StatusCode::FORBIDDEN, "You have been signed out", text).leading_to(
            "Sign in",
            "",
            String::new(),
        ));
    }
    sign_in_to(request, account, request.uri.path_and_query().map(|here| here.as_str())).ask().await
}

fn sign_in_to<'a>(request: &'a PageRequest, account: &'a Account, next: Option<&str>) -> SignInFlow<'a> {
    let home = |parameters: &[(&str, &str)]| console_url(&request.site, Some(&account.id), "", parameters);
    let next = next.map_or_else(|| home(&[]), str::to_owned);
    SignInFlow {
        request,
        account,
        destination: "the console".to_owned(),
        action: home(&[("next", &next)]),
        next,
        other_account: None,
        login_hint: None,
    }
}

/// For a user who is signed in, but not recently enough for the page at `next`.
pub async fn ask_again(
    request: &PageRequest,
    (account, user): (&Account, &User),
    (destination, next): (&str, &str),
) -> Result {
    let flow = sign_in_to(request, account, Some(&sign_in::fresh(next)));
    SignInFlow { destination: destination.to_owned(), login_hint: Some(&user.email), ..flow }.ask().await
}

pub async fn sign_in(request: PageRequest) -> Result {
    match account(&request).await? {
        Some(account) => sign_in_to(&request, &account, request.next()?).attempt().await,
        None => Ok(ask_for_account(&request)),
    }
}

pub async fn sign_out(request: PageRequest) -> Result {
    let Some(account) = account(&request).await? else { return Ok(ask_for_account(&request)) };
    sign_in::sign_out(&request, &account, &console_url(&request.site, Some(&account.id), "", &[])).await
}
