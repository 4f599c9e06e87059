//! The frame round every page, and the headers that protect it.

use std::sync::LazyLock;

use askama::Template;
use axum::response::{Html, IntoResponse, Response};
use base64::{Engine, engine::general_purpose::STANDARD};
use http::{HeaderValue, StatusCode, header};
use sha2::{Digest, Sha256};
use url::Url;

use crate::{
    context::Context,
    model::{Account, User},
};

static STYLE: LazyLock<Inline> = LazyLock::new(|| Inline::new(include_str!("../templates/style.css")));
static SCRIPT: LazyLock<Inline> = LazyLock::new(|| Inline::new(include_str!("../templates/script.js")));

/// Sent within the page, so that a page is one request, and allowed by its hash.
struct Inline {
    text: String,
    source: String,
}

impl Inline {
    fn new(file: &str) -> Self {
        // A browser hashes the text after it has normalized the line ends.
        let text = file.replace('\r', "");
        Self { source: format!("'sha256-{}'", STANDARD.encode(Sha256::digest(&text))), text }
    }
}

/// The header of a console page.
pub struct Navigation<'a> {
    pub account: &'a Account,
    pub user: &'a User,
    pub home: String,
    pub sign_out: String,
    pub csrf_token: String,
    /// Each section's address and name, and whether the page is in it.
    pub sections: Vec<(String, &'static str, bool)>,
    /// What the last form did.
    pub done: Option<&'static str>,
}

#[derive(Template)]
#[template(path = "layout.html")]
struct Layout<'a> {
    product: &'a str,
    logo: Option<&'a Url>,
    style: &'a str,
    script: &'a str,
    title: &'a str,
    navigation: Option<&'a Navigation<'a>>,
    content: &'a str,
}

#[derive(Template)]
#[template(path = "notice.html")]
pub struct Notice<'a> {
    pub text: &'a str,
    pub values: &'a [(&'a str, &'a str)],
    /// Where to go on, and what that is called.
    pub link: Option<(&'a str, &'a str)>,
}

/// A small page that stands alone, under its title.
pub fn card(cx: &Context, title: &str, content: &impl Template) -> Response {
    page(cx, title, None, content.render())
}

pub fn page(cx: &Context, title: &str, navigation: Option<&Navigation>, content: askama::Result<String>) -> Response {
    let logo = cx.settings.logo_url.as_deref().and_then(|url| Url::parse(url).ok());
    let html = content.and_then(|content| {
        let (product, logo) = (&cx.settings.product_name, logo.as_ref());
        Layout { product, logo, style: &STYLE.text, script: &SCRIPT.text, title, navigation, content: &content }
            .render()
    });
    let policy = content_security_policy(logo.as_ref(), navigation.is_some());
    match html {
        Ok(html) => private(([(header::CONTENT_SECURITY_POLICY, policy)], Html(html))),
        Err(error) => {
            cx.note_reason(format!("a page could not be rendered: {error}"));
            private(StatusCode::INTERNAL_SERVER_ERROR)
        }
    }
}

/// Only the console has `form-action`. Chromium applies it to every redirect that follows a form, and sign-in and
/// consent end at an application, which may redirect again to anywhere.
fn content_security_policy(logo: Option<&Url>, is_console: bool) -> String {
    let images = logo.map_or_else(|| "data:".to_owned(), |logo| logo.origin().ascii_serialization());
    let forms = if is_console { "; form-action 'self'" } else { "" };
    format!(
        "default-src 'none'; style-src {}; script-src {}; img-src {images}; base-uri 'none'; \
         frame-ancestors 'none'{forms}",
        STYLE.source, SCRIPT.source
    )
}

/// Pages hold secrets, and their addresses hold links and assertions: none is stored, framed or named in a Referer.
pub fn private(response: impl IntoResponse) -> Response {
    let mut response = response.into_response();
    for (name, value) in [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::X_FRAME_OPTIONS, "DENY"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
