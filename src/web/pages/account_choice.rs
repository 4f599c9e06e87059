//! In which account a user authorizes an application. For a shared one, the host says, or a parameter, or the user.

use askama::Template;
use axum::response::Response;

use super::{
    PageError, Result, authorization_response::cannot_redirect, cookies::CookieJar, form::Form, layout,
    request::PageRequest,
};
use crate::{
    model::{Account, AccountId, AccountStatus, add_parameters},
    oauth::authorize::{Client, account_named},
};

const FIELD: &str = "account";

/// Paths are below the base URL.
pub struct AccountChoice<'a> {
    pub request: &'a PageRequest,
    pub client: &'a Client,
    /// The account that the request is already tied to.
    pub fixed: Option<&'a AccountId>,
    /// The request's page, without an account.
    pub address: &'a str,
}

pub enum Chosen {
    Account(Account),
    /// The page that asks, or the way on from it.
    NotYet(Response),
}

#[derive(Template)]
#[template(path = "account_choice.html")]
struct ChoicePage<'a> {
    application: &'a str,
    action: String,
    form: &'a Form,
    /// Those that this browser has signed in to, each with the address that chooses it.
    recent: Vec<(String, AccountId)>,
}

/// With what was typed, and why that is no account; or with the browser's last choice.
pub fn form(jar: &CookieJar, typed: Option<&str>) -> Form {
    let Some(typed) = typed else { return Form::default().with_each(FIELD, jar.last_account()) };
    let mut form = Form::default().with(FIELD, typed);
    if form.parse::<AccountId>(FIELD).is_some() {
        form.refuse(FIELD, "there is no account with this name");
    }
    form
}

impl AccountChoice<'_> {
    pub async fn resolve(&self) -> Result<Chosen> {
        let PageRequest { cx, site, query, posted, jar, .. } = self.request;
        if let Some(own) = &self.client.account {
            return Ok(Chosen::Account(own.clone()));
        }
        let answer = posted.exact(FIELD)?.filter(|_| self.is_open());
        let typed = answer.or(query.get(FIELD)?);
        let id = match (self.fixed.or(site.account.as_ref()), typed.map(str::parse).transpose()) {
            (None, Err(_)) => None,
            (given, named) => account_named(given, named?).map_err(cannot_redirect)?,
        };
        let account = match &id {
            Some(id) => cx.store.account(id).await?,
            None => None,
        };
        match account {
            Some(account) if account.is_active() && answer.is_some() => {
                let onward = self.request.go_to(&self.address_in(&account.id));
                Ok(Chosen::NotYet(jar.with_last_account(onward, &account.id)))
            }
            Some(account) if account.is_active() => {
                cx.note(|line| line.account = Some(account.id.clone()));
                Ok(Chosen::Account(account))
            }
            Some(Account { status: AccountStatus::Suspended, .. }) => {
                Err(PageError::suspended(cx).retry_at(site.path(self.address)))
            }
            _ if self.is_open() => Ok(Chosen::NotYet(self.page(&form(jar, typed)))),
            _ => Err(PageError::not_found("there is no such account at this address").leading_to_other_account()),
        }
    }

    /// Whether the user has a choice.
    fn is_open(&self) -> bool {
        self.client.account.is_none() && self.fixed.is_none() && self.request.site.account.is_none()
    }

    /// The page on which to choose again.
    pub fn again(&self) -> Option<String> {
        self.is_open().then(|| self.address.to_owned())
    }

    fn address_in(&self, account: &AccountId) -> String {
        self.carry(self.address, account)
    }

    /// `address`, such that it keeps the choice.
    pub fn carry(&self, address: &str, account: &AccountId) -> String {
        if self.is_open() { add_parameters(address, &[(FIELD, account)]) } else { address.to_owned() }
    }

    fn page(&self, form: &Form) -> Response {
        let PageRequest { cx, site, jar, .. } = self.request;
        let recent = jar.accounts().map(|id| (site.path(&self.address_in(&id)), id)).collect();
        let page =
            ChoicePage { application: &self.client.application.label(), action: site.path(self.address), form, recent };
        form.answer(layout::card(cx, "Which account?", &page))
    }
}
