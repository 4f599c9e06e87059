//! What a handler is given beside the request: its context, and the address under which it arrived.

use axum::extract::FromRequestParts;
use http::{StatusCode, request::Parts};

use crate::{
    context::Context,
    manage::links,
    model::{AccountId, Invalid, Secret},
};

/// gatepass as this request's client sees it. Every link, redirect and issuer is made from it.
#[derive(Clone, Debug)]
pub struct Site {
    /// Such as `https://acme.app.example.com`.
    pub origin: String,
    /// The stage or base path, such as `/live`. Empty if there is none.
    pub prefix: String,
    /// The account that the host names.
    pub account: Option<AccountId>,
}

impl Site {
    /// API Gateway serves only https. Plain http is for loopback, and no header can ask for it.
    pub fn new(cx: &Context, host: &str, prefix: &str) -> Result<Self, Invalid> {
        let host = host.trim().to_ascii_lowercase();
        let is_plain = |text: &str, more: &[u8]| text.bytes().all(|b| b.is_ascii_alphanumeric() || more.contains(&b));
        if !(1..=261).contains(&host.len()) || !is_plain(&host, b".-_:[]") || !is_plain(prefix, b"/.-_$+!*") {
            return Err(Invalid::new("the Host header must be a host name, with or without a port"));
        }
        let name = host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(&*host, |(name, _)| name);
        let name = name.trim_end_matches('.');
        let origin = match ["127.0.0.1", "[::1]", "localhost"].contains(&name) || name.ends_with(".localhost") {
            true => format!("http://{}", host.strip_suffix(":80").unwrap_or(&host)),
            false => format!("https://{}", host.strip_suffix(":443").unwrap_or(&host)),
        };
        Ok(Self { origin, prefix: prefix.to_owned(), account: cx.settings.account_of_host(&host) })
    }

    /// The URL under which `/oauth/token` is served, which is also the issuer.
    pub fn base_url(&self) -> String {
        format!("{}{}", self.origin, self.prefix)
    }

    /// Each under which the account's users may sign in, this one first.
    pub fn base_urls(&self, cx: &Context, account: &AccountId) -> Vec<String> {
        let own = cx.settings.base_domain.as_ref().map(|domain| format!("{account}.{domain}"));
        let hosts = own.iter().chain(&cx.settings.auth_domain).filter(|_| self.is_https());
        let others = hosts.map(|host| format!("https://{host}")).filter(|url| *url != self.base_url());
        [self.base_url()].into_iter().chain(others).collect()
    }

    /// One of our paths, as a browser must be given it.
    pub fn path(&self, path: &str) -> String {
        format!("{}{path}", self.prefix)
    }

    /// Where the token of an invitation or a reset is used.
    pub fn link(&self, token: &Secret) -> String {
        format!("{}{}", self.base_url(), links::path_of(token))
    }

    pub fn is_https(&self) -> bool {
        self.origin.starts_with("https:")
    }
}

impl<S: Sync> FromRequestParts<S> for Site {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        parts.extensions.get().cloned().ok_or(StatusCode::INTERNAL_SERVER_ERROR)
    }
}

impl<S: Sync> FromRequestParts<S> for Context {
    type Rejection = StatusCode;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        parts.extensions.get().cloned().ok_or(StatusCode::INTERNAL_SERVER_ERROR)
    }
}
