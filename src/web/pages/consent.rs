//! The consent page, and the user's answer to it. What becomes of the answer is its caller's business.

use askama::Template;
use axum::response::Response;

use super::{
    Result, layout,
    request::{PageRequest, form_token},
    urls::authorizations_url,
};
use crate::{
    context::Context,
    model::{Account, Invalid, Params, RedirectUri, Secret},
    oauth::consent::ConsentRequest,
    store::StoreError,
};

pub struct ConsentForm<'a> {
    pub consent: &'a ConsentRequest<'a>,
    pub account: &'a Account,
    /// Where the user is told that they will be sent.
    pub redirect_uri: &'a RedirectUri,
    /// Where the form is posted, below the base URL.
    pub action: &'a str,
}

#[derive(Template)]
#[template(path = "consent.html")]
struct ConsentPage<'a> {
    form: &'a ConsentForm<'a>,
    /// Each scope, and what it means.
    scopes: Vec<(&'a str, &'a str)>,
    authorizations: String,
    action: String,
    csrf_token: String,
}

impl ConsentForm<'_> {
    /// `cookie` is that of the user's session.
    pub fn page(&self, PageRequest { cx, site, .. }: &PageRequest, cookie: &Secret) -> Response {
        let page = ConsentPage {
            form: self,
            scopes: self
                .consent
                .scopes
                .iter()
                .map(|scope| (scope, cx.policy.describe(scope).unwrap_or(scope)))
                .collect(),
            authorizations: authorizations_url(site, &self.account.id),
            action: site.path(self.action),
            csrf_token: form_token(cookie),
        };
        layout::card(cx, "Allow access?", &page)
    }
}

pub enum Answer {
    Allowed(Secret),
    Denied,
    /// The application or the user changed while the page was open, so it must be shown again.
    Outdated,
}

/// Stores the answer. `cx` has the form's one-time id.
pub async fn answer(cx: &Context, consent: &ConsentRequest<'_>, posted: &Params) -> Result<Answer> {
    let is_as_shown = posted.get("shown_scopes")? == Some(&consent.scopes.to_string())
        && posted.get("shown_warning")?.is_some() == consent.manages_account();
    match posted.get("decision")? {
        Some("allow") if !is_as_shown => Ok(Answer::Outdated),
        Some("allow") => match consent.allow(cx).await {
            Err(StoreError::Stale) => Ok(Answer::Outdated),
            code => Ok(Answer::Allowed(code?)),
        },
        Some("deny") => Ok(consent.deny(cx).await.map(|()| Answer::Denied)?),
        _ => Err(Invalid::new("the decision is allow or deny").into()),
    }
}
