//! The addresses of the console's pages.

use crate::{
    model::{AccountId, add_parameters},
    web::Site,
};

/// A console page, below the base URL. It names the account unless the host does. Blank parameters are left out.
pub fn console_url(site: &Site, account: Option<&AccountId>, page: &str, parameters: &[(&str, &str)]) -> String {
    let account = account.filter(|_| site.account.is_none()).map(|account| ("account", &**account));
    let given = parameters.iter().copied().filter(|(_, value)| !value.is_empty());
    let (path, query): (_, Vec<_>) = (format!("/console{page}"), account.into_iter().chain(given).collect());
    if query.is_empty() { path } else { add_parameters(&path, &query) }
}

/// Where a user sees and revokes what they have allowed, as a browser must be given it.
pub fn authorizations_url(site: &Site, account: &AccountId) -> String {
    site.path(&console_url(site, Some(account), "/authorizations", &[]))
}
