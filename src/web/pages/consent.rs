//! The consent page, and the user's answer to it. What becomes of the answer is its caller's business.

use askama::Template;
use axum::response::{IntoResponse, Response};
use http::StatusCode;

use super::{
    Result, layout,
    request::{PageRequest, SignedIn, form_token},
    urls::{authorizations_url, console_url},
};
use crate::{
    context::Context,
    model::{Hash, InstallationStatus, Invalid, Params, RedirectUri, Secret, User, UserCode, describe_identity_scope},
    oauth::consent::ConsentRequest,
    store::StoreError,
};

/// Paths are below the base URL.
pub struct ConsentForm<'a> {
    pub consent: &'a ConsentRequest<'a>,
    pub destination: Destination<'a>,
    /// Where the form is posted.
    pub action: &'a str,
    /// The page that asks which account, if the user has the choice.
    pub other_account: Option<String>,
}

/// Where the user is told that the access goes.
pub enum Destination<'a> {
    Redirect(&'a RedirectUri),
    Device(&'a UserCode),
}

#[derive(Template)]
#[template(path = "consent.html")]
struct ConsentPage<'a> {
    form: &'a ConsentForm<'a>,
    /// Each scope, and what it means.
    scopes: Vec<(&'a str, &'a str)>,
    /// The host of its metadata document.
    publisher: Option<String>,
    authorizations: String,
    other_account: Option<String>,
    action: String,
    csrf_token: String,
}

#[derive(Template)]
#[template(path = "not_installed.html")]
struct NotInstalledPage<'a> {
    consent: &'a ConsentRequest<'a>,
    is_pending: bool,
    /// For an administrator.
    console: Option<String>,
    action: String,
    csrf_token: String,
}

impl ConsentForm<'_> {
    /// The question, or why the user's account does not let it be asked.
    pub async fn page(&self, request: &PageRequest, SignedIn { cookie, .. }: &SignedIn) -> Result {
        let (PageRequest { cx, site, .. }, consent) = (request, self.consent);
        if consent.status() != InstallationStatus::Allowed {
            consent.ask_for_approval(cx).await?;
            return Ok(self.not_installed(request, cookie));
        }
        let identity = consent.identity.iter().filter_map(|scope| Some((scope, describe_identity_scope(scope)?)));
        let for_apis = consent.scopes.iter().map(|scope| (scope, cx.policy.describe(scope).unwrap_or(scope)));
        let page = ConsentPage {
            form: self,
            scopes: identity.chain(for_apis).collect(),
            publisher: consent.application.client_id.document_host(),
            authorizations: authorizations_url(site, &consent.account.id),
            other_account: self.other_account.as_deref().map(|page| site.path(page)),
            action: site.path(self.action),
            csrf_token: form_token(cookie),
        };
        Ok(layout::card(cx, "Allow access?", &page))
    }

    fn not_installed(&self, PageRequest { cx, site, .. }: &PageRequest, cookie: &Secret) -> Response {
        let consent = self.consent;
        let is_pending = consent.status() == InstallationStatus::Pending;
        let console = console_url(site, Some(&consent.account.id), "/installations", &[]);
        let console = (consent.user.is_active_admin() && !consent.is_barred()).then(|| site.path(&console));
        let (action, csrf_token) = (site.path(self.action), form_token(cookie));
        let title = if is_pending { "Waiting for approval" } else { "This application is blocked" };
        cx.note_reason(format!("the application is {} in the account", consent.status()));
        let page = layout::card(cx, title, &NotInstalledPage { consent, is_pending, console, action, csrf_token });
        (StatusCode::FORBIDDEN, page).into_response()
    }
}

pub enum Answer {
    /// With the code, unless the answer goes to a device.
    Allowed(Option<Secret>),
    Denied,
    /// The application, the account or the user changed while the page was open, so it must be shown again.
    Outdated,
}

/// Whether this is a post of either page's form, and not of a sign-in or a sign-out.
pub fn is_answer(posted: &Params) -> Result<bool> {
    Ok(posted.get("decision")?.or(posted.get("give_up")?).is_some())
}

/// Stores the answer. `cx` has the form's one-time id.
pub async fn answer(cx: &Context, consent: &ConsentRequest<'_>, posted: &Params) -> Result<Answer> {
    let is_as_shown = posted.get("shown_scopes")? == Some(&shown_scopes(consent))
        && posted.get("shown_warning")?.is_some() == consent.manages_account()
        // A request can leave its redirect URI implied, and the application can change that one meanwhile.
        && posted.get("shown_destination")?.is_none_or(|shown| consent.redirect_uri().is_some_and(|uri| **uri == *shown));
    let stored = match posted.get("decision")? {
        Some("allow") if !is_as_shown => return Ok(Answer::Outdated),
        Some("allow") => consent.allow(cx).await.map(Answer::Allowed),
        Some("deny") | None => consent.deny(cx).await.map(|()| Answer::Denied),
        Some(_) => return Err(Invalid::new("the decision is allow or deny").into()),
    };
    match stored {
        Err(StoreError::Stale) => Ok(Answer::Outdated),
        answer => Ok(answer?),
    }
}

/// A scope that the policy has too is there twice, as it is on the page.
fn shown_scopes(consent: &ConsentRequest<'_>) -> String {
    consent.identity.iter().chain(consent.scopes.iter()).collect::<Vec<_>>().join(" ")
}

/// The one-time id of the form that puts one request to one user.
pub fn form_hash(user: &User, id: &str) -> Hash {
    Hash::of(format!("{} {id}", user.id))
}
