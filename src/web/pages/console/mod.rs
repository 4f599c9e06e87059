//! `/console`: where a user manages their own access, and an administrator the account.
//!
//! A handler that takes a [`Member`] runs only for a signed-in user and, on a POST, only for our own form. One that
//! takes an [`Admin`] runs only for an administrator. Ids travel in the query, since an imported client id can hold
//! characters that a gateway reads as part of the path.

mod application_form;
mod application_list;
mod applications;
mod audit;
mod audit_export;
mod authorizations;
mod chart;
mod confirm;
mod entrance;
mod member;
mod pager;
mod password;
mod secrets;
mod usage;
mod usage_table;
mod user_form;
mod users;

use axum::{
    Router,
    routing::{get, post},
};

pub use self::member::Navigation;
use self::member::{Admin, Member};
use super::Problem;
use crate::{
    model::{AccountId, add_parameters},
    web::Site,
};

pub fn routes() -> Router {
    Router::new()
        .route("/console", get(entrance::home).post(entrance::sign_in))
        .route("/console/sign-out", post(entrance::sign_out))
        .route("/console/set-password", get(password::open_link).post(password::redeem_link))
        .route("/console/password", get(password::edit).post(password::change))
        .route("/console/authorizations", get(authorizations::list))
        .route("/console/authorizations/revoke", get(authorizations::ask_revoke).post(authorizations::revoke))
        .route("/console/applications", get(application_list::list))
        .route("/console/applications/new", get(application_form::blank).post(application_form::create))
        .route("/console/applications/show", get(applications::show))
        .route("/console/applications/edit", get(application_form::edit).post(application_form::update))
        .route("/console/applications/regenerate-secret", get(secrets::ask_regenerate).post(secrets::regenerate))
        .route("/console/applications/end-overlap", get(secrets::ask_end_overlap).post(secrets::end_overlap))
        .route("/console/applications/revoke-tokens", get(applications::ask_revoke).post(applications::revoke))
        .route("/console/applications/delete", get(applications::ask_delete).post(applications::delete))
        .route("/console/users", get(users::list))
        .route("/console/users/new", get(user_form::blank).post(user_form::invite))
        .route("/console/users/edit", get(user_form::edit).post(user_form::update))
        .route("/console/users/reset-password", get(users::ask_reset).post(users::reset))
        .route("/console/users/disable", get(users::ask_disable).post(users::disable))
        .route("/console/users/enable", post(users::enable))
        .route("/console/users/delete", get(users::ask_delete).post(users::delete))
        .route("/console/usage", get(usage::show))
        .route("/console/audit", get(audit::list))
        .route("/console/audit/export", get(audit_export::export))
        .route("/console/{*unknown}", get(no_such_page).post(no_such_page))
}

async fn no_such_page() -> Problem {
    Problem::not_found("the console has no page at this address")
}

/// A console page, below the base URL. It names the account unless the host does. Blank parameters are left out.
pub fn address(site: &Site, account: Option<&AccountId>, page: &str, parameters: &[(&str, &str)]) -> String {
    let account = account.filter(|_| site.account.is_none()).map(|account| ("account", &**account));
    let given = parameters.iter().copied().filter(|(_, value)| !value.is_empty());
    let (path, query): (_, Vec<_>) = (format!("/console{page}"), account.into_iter().chain(given).collect());
    if query.is_empty() { path } else { add_parameters(&path, &query) }
}
