//! `/console`: where a user manages their own access, and an administrator the account.
//!
//! A handler that takes a [`Member`] runs only for a signed-in user and, on a POST, only for our own form. One that
//! takes an [`Admin`] runs only for an administrator. Ids travel in the query, since an imported client id can hold
//! characters that a gateway reads as part of the path.

mod api_key_form;
mod api_keys;
mod application_form;
mod application_list;
mod applications;
mod assertion_check;
mod audit;
mod audit_export;
mod authorizations;
mod chart;
mod client_keys;
mod confirm;
mod forgot_password;
mod home;
mod in_person;
mod installations;
mod member;
mod pager;
mod password;
mod platforms;
mod second_factor;
mod secrets;
mod security;
mod settings;
mod sign_in;
mod sso;
mod totp_setup;
mod trust_form;
mod trusts;
mod usage;
mod usage_table;
mod user_form;
mod users;
mod workload_snippets;

use axum::{
    Router,
    routing::{get, post},
};

use self::member::{Admin, Member};
use super::PageError;

pub fn routes() -> Router {
    Router::new()
        .route("/console", get(home::show).post(sign_in::sign_in))
        .route("/console/sign-out", post(sign_in::sign_out))
        .route("/console/set-password", get(password::open_link).post(password::redeem_link))
        .route("/console/forgot-password", get(forgot_password::ask).post(forgot_password::send))
        .route("/console/second-factor", get(second_factor::ask).post(second_factor::answer))
        .route("/console/security", get(security::show))
        .route("/console/security/send-link", post(security::send_link))
        .route("/console/security/verify-email", get(security::ask_verify).post(security::verify))
        .route("/console/security/totp", get(security::offer_totp).post(security::enable_totp))
        .route("/console/security/recovery-codes", get(security::ask_renew).post(security::renew))
        .route("/console/security/remove-totp", get(security::ask_remove).post(security::remove))
        .route("/console/password", get(password::edit).post(password::change))
        .route("/console/authorizations", get(authorizations::list))
        .route("/console/authorizations/revoke", get(authorizations::ask_revoke).post(authorizations::revoke))
        .route("/console/your-keys", get(api_keys::list_own))
        .route("/console/your-keys/new", get(api_key_form::blank_own).post(api_key_form::create_own))
        .route("/console/your-keys/revoke", get(api_keys::ask_revoke_own).post(api_keys::revoke_own))
        .route("/console/applications", get(application_list::list))
        .route("/console/applications/new", get(application_form::blank).post(application_form::create))
        .route("/console/applications/show", get(applications::show))
        .route("/console/applications/edit", get(application_form::edit).post(application_form::update))
        .route("/console/applications/regenerate-secret", get(secrets::ask_regenerate).post(secrets::regenerate))
        .route("/console/applications/end-overlap", get(secrets::ask_end_overlap).post(secrets::end_overlap))
        .route("/console/applications/add-secret", post(secrets::add))
        .route("/console/applications/remove-secret", get(secrets::ask_remove).post(secrets::remove))
        .route("/console/applications/keys", get(client_keys::edit).post(client_keys::update))
        .route("/console/applications/remove-key", get(client_keys::ask_remove).post(client_keys::remove))
        .route("/console/applications/new-trust", get(trust_form::blank).post(trust_form::add))
        .route("/console/applications/trust", get(trusts::show))
        .route("/console/applications/remove-trust", get(trusts::ask_remove).post(trusts::remove))
        .route("/console/applications/check-assertion", get(assertion_check::blank).post(assertion_check::check))
        .route("/console/applications/revoke-tokens", get(applications::ask_revoke).post(applications::revoke))
        .route("/console/applications/delete", get(applications::ask_delete).post(applications::delete))
        .route("/console/applications/new-key", get(api_key_form::blank).post(api_key_form::create))
        .route("/console/api-keys", get(api_keys::list))
        .route("/console/api-keys/revoke", get(api_keys::ask_revoke).post(api_keys::revoke))
        .route("/console/installations", get(installations::list))
        .route("/console/installations/allow", get(installations::ask_allow).post(installations::allow))
        .route("/console/installations/block", get(installations::ask_block).post(installations::block))
        .route("/console/users", get(users::list))
        .route("/console/users/new", get(user_form::blank).post(user_form::invite))
        .route("/console/users/edit", get(user_form::edit).post(user_form::update))
        .route("/console/users/reset-password", get(users::ask_reset).post(users::reset))
        .route("/console/users/reset-totp", get(users::ask_reset_totp).post(users::reset_totp))
        .route("/console/users/disable", get(users::ask_disable).post(users::disable))
        .route("/console/users/enable", post(users::enable))
        .route("/console/users/delete", get(users::ask_delete).post(users::delete))
        .route("/console/usage", get(usage::show))
        .route("/console/audit", get(audit::list))
        .route("/console/audit/export", get(audit_export::export))
        .route("/console/settings", get(settings::edit).post(settings::update))
        .route("/console/settings/sign-in", get(settings::sign_in_again))
        .route("/console/settings/sso", get(sso::edit).post(sso::update))
        .route("/console/settings/sso/test", get(sso::test))
        .route("/console/settings/sso/remove", get(sso::ask_remove).post(sso::remove))
        .route("/console/{*unknown}", get(no_such_page).post(no_such_page))
}

async fn no_such_page() -> PageError {
    PageError::not_found("the console has no page at this address")
}
