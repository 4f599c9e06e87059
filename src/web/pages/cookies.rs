//! The cookies: one that tells browsers apart, and one with the account that its user last chose. For each account, one
//! for a sign-in, one for a sign-in that owes a second factor, and one that shows a verified address.

use axum::response::Response;
use cookie::Cookie;
use http::{HeaderMap, HeaderValue, header};

use crate::{
    model::{AccountId, SESSION_LIFETIME, Seconds, Secret},
    signin::sessions::PENDING_LIFETIME,
    web::Site,
};

const BROWSER: &str = "browser";
const SIGN_IN: &str = "signin_";
const PENDING: &str = "pending_";
const VERIFIED: &str = "verified_";
const ACCOUNT: &str = "account";
/// The longest that a browser keeps a cookie.
const LONGEST_KEPT: Seconds = Seconds::days(400);

pub struct CookieJar {
    https: bool,
    /// By name, without the prefix.
    held: Vec<(String, Secret)>,
    /// What forms and handoffs are bound to before anyone has signed in. New, if the browser sent none.
    pub browser: Secret,
}

/// `__Host-` keeps a neighbouring subdomain from planting one. It demands `Path=/`, which covers any stage prefix.
fn prefix(https: bool) -> &'static str {
    if https { "__Host-gatepass_" } else { "gatepass_" }
}

impl CookieJar {
    pub fn of(site: &Site, headers: &HeaderMap) -> Self {
        let https = site.is_https();
        let ours = |cookie: Cookie| {
            let (name, value) = (cookie.name().strip_prefix(prefix(https))?, cookie.value());
            let well_formed = value.len() == 64 && value.bytes().all(|b| b.is_ascii_hexdigit());
            (well_formed || name == ACCOUNT).then(|| (name.to_owned(), Secret::from(value)))
        };
        // Another program's cookie on the same host need not be text.
        let lines = headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
        let pairs = lines.flat_map(Cookie::split_parse).flatten();
        let mut jar = Self { https, held: pairs.filter_map(ours).collect(), browser: Secret::generate("") };
        if let Some(known) = jar.get(BROWSER) {
            jar.browser = known.clone();
        }
        jar
    }

    pub fn sign_in(&self, account: &AccountId) -> Option<&Secret> {
        self.get(&format!("{SIGN_IN}{account}"))
    }

    pub fn pending(&self, account: &AccountId) -> Option<&Secret> {
        self.get(&format!("{PENDING}{account}"))
    }

    pub fn with_pending(&self, response: Response, account: &AccountId, cookie: &Secret) -> Response {
        self.set(response, &format!("{PENDING}{account}"), cookie.expose(), Some(PENDING_LIFETIME))
    }

    pub fn verification(&self, account: &AccountId) -> Option<&Secret> {
        self.get(&format!("{VERIFIED}{account}"))
    }

    pub fn with_verification(&self, response: Response, account: &AccountId, proof: &Secret) -> Response {
        self.set(response, &format!("{VERIFIED}{account}"), proof.expose(), Some(LONGEST_KEPT))
    }

    /// Those for which the browser holds a cookie, good or not.
    pub fn accounts(&self) -> impl Iterator<Item = AccountId> {
        self.held.iter().filter_map(|(name, _)| name.strip_prefix(SIGN_IN)?.parse().ok())
    }

    /// Only ever offered, and never acted on.
    pub fn last_account(&self) -> Option<AccountId> {
        self.get(ACCOUNT)?.expose().parse().ok()
    }

    pub fn with_last_account(&self, response: Response, account: &AccountId) -> Response {
        self.set(response, ACCOUNT, account, Some(LONGEST_KEPT))
    }

    pub fn with_browser(&self, response: Response) -> Response {
        match self.get(BROWSER) {
            Some(_) => response,
            None => self.set(response, BROWSER, self.browser.expose(), None),
        }
    }

    pub fn with_sign_in(&self, response: Response, account: &AccountId, cookie: &Secret) -> Response {
        self.set(response, &format!("{SIGN_IN}{account}"), cookie.expose(), Some(SESSION_LIFETIME))
    }

    pub fn without_sign_in(&self, response: Response, account: &AccountId) -> Response {
        self.set(response, &format!("{SIGN_IN}{account}"), "", Some(Seconds::ZERO))
    }

    fn get(&self, wanted: &str) -> Option<&Secret> {
        self.held.iter().find(|(name, _)| name == wanted).map(|(_, value)| value)
    }

    /// `Lax`, because a browser arrives here by a link from an application or from the product.
    fn set(&self, mut response: Response, name: &str, value: &str, max_age: Option<Seconds>) -> Response {
        let secure = if self.https { "; Secure" } else { "" };
        let max_age = max_age.map(|seconds| format!("; Max-Age={seconds}")).unwrap_or_default();
        let line = format!("{}{name}={value}; Path=/; HttpOnly; SameSite=Lax{secure}{max_age}", prefix(self.https));
        if let Ok(line) = HeaderValue::try_from(line) {
            response.headers_mut().append(header::SET_COOKIE, line);
        }
        response
    }
}
