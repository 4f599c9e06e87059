//! Delivering the answer to an authorization request (RFC 6749 4.1.2): by redirect, by a form, or on the screen.

use askama::Template;
use axum::response::{IntoResponse, Response};
use http::StatusCode;

use super::{
    PageError, Result,
    layout::{self, Notice},
    request::PageRequest,
    urls::authorizations_url,
};
use crate::{
    context::TRY_AGAIN,
    model::{AccountId, Application, RedirectUri, Secret},
    oauth::{ErrorCode, OAuthError},
};

const CANNOT_AUTHORIZE: &str = "This application cannot be authorized";

pub struct Responder<'a> {
    pub request: &'a PageRequest,
    pub application: &'a Application,
    pub account: &'a AccountId,
    pub redirect_uri: &'a RedirectUri,
    pub state: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "code.html")]
struct CodePage<'a> {
    application: &'a str,
    code: &'a str,
    authorizations: String,
}

/// The response as a form that posts itself (OAuth 2.0 Form Post Response Mode).
#[derive(Template)]
#[template(path = "form_post.html")]
struct FormPostPage<'a> {
    application: &'a str,
    redirect_uri: &'a RedirectUri,
    parameters: &'a [(&'a str, &'a str)],
}

impl Responder<'_> {
    pub fn code(&self, code: &Secret) -> Response {
        if !self.redirect_uri.is_out_of_band() {
            return self.send(&[("code", code.expose())]);
        }
        let (application, code) = (&self.application.name, code.expose());
        let page = CodePage { application, code, authorizations: self.authorizations() };
        layout::card(&self.request.cx, "Your authorization code", &page)
    }

    pub fn error(&self, error: OAuthError) -> Result {
        self.request.cx.note_reason(error.reason());
        match error.code {
            ErrorCode::TemporarilyUnavailable => Err(cannot_redirect(error)),
            _ if self.application.is_unverified() => Ok(self.error_with_link(&error)),
            _ if !self.redirect_uri.is_out_of_band() => {
                Ok(self.send(&[("error", error.code.word()), ("error_description", &error.description)]))
            }
            ErrorCode::AccessDenied => {
                let text = "The application was given no access. You can close this page.";
                let link = Some((&*self.authorizations(), "Your authorizations"));
                Ok(layout::card(&self.request.cx, "Access denied", &Notice { text, values: &[], link }))
            }
            _ => Err(cannot_redirect(error)),
        }
    }

    /// Anyone can register any address, so a redirect would make this an open one (RFC 9700 4.11.2).
    fn error_with_link(&self, OAuthError { code, description, .. }: &OAuthError) -> Response {
        let (issuer, detail) = (self.request.site.base_url(), format!("{}: {description}", code.word()));
        let parameters = self.completed(&[("error", code.word()), ("error_description", description)], &issuer);
        let label = match self.redirect_uri.is_https() {
            true => format!("Return to {}", self.redirect_uri.destination()),
            false => "Return to the program on this device".to_owned(),
        };
        let (status, title, values) = match code {
            ErrorCode::AccessDenied => (StatusCode::OK, "Access denied", None),
            _ => (StatusCode::BAD_REQUEST, CANNOT_AUTHORIZE, Some(("For the application's developer", &*detail))),
        };
        let text = "The application was given no access. Nobody has verified it, so return only if you trust it.";
        let link = Some((&*self.redirect_uri.with_parameters(&parameters), &*label));
        (status, layout::card(&self.request.cx, title, &Notice { text, values: values.as_slice(), link }))
            .into_response()
    }

    /// `iss` lets a client of several servers tell which one has answered (RFC 9207).
    fn completed<'a>(&'a self, parameters: &[(&'a str, &'a str)], issuer: &'a str) -> Vec<(&'a str, &'a str)> {
        let ours = self.state.map(|state| ("state", state)).into_iter().chain([("iss", issuer)]);
        parameters.iter().copied().chain(ours).collect()
    }

    fn send(&self, parameters: &[(&str, &str)]) -> Response {
        let Self { request, application, redirect_uri, .. } = self;
        let issuer = request.site.base_url();
        let parameters = &self.completed(parameters, &issuer);
        if request.query.get("response_mode") == Ok(Some("form_post")) {
            let page = FormPostPage { application: &application.label(), redirect_uri, parameters };
            return layout::card(&request.cx, "Returning to the application", &page);
        }
        request.redirect(&redirect_uri.with_parameters(parameters))
    }

    fn authorizations(&self) -> String {
        authorizations_url(&self.request.site, self.account)
    }
}

/// The page for an error that has nowhere to be sent.
pub fn cannot_redirect(error: OAuthError) -> PageError {
    let (status, text) = match error.code {
        ErrorCode::TemporarilyUnavailable if error.description == TRY_AGAIN => {
            return PageError::unavailable(error.reason());
        }
        ErrorCode::TemporarilyUnavailable => {
            (StatusCode::SERVICE_UNAVAILABLE, "its own server does not answer. Wait a minute, then reload this page")
        }
        ErrorCode::SlowDown => (StatusCode::TOO_MANY_REQUESTS, "wait a minute, then reload this page"),
        _ => (StatusCode::BAD_REQUEST, "the link that brought you here is not valid, and no access was given"),
    };
    let detail = format!("{}: {}", error.code.word(), error.description);
    let page = PageError::new(status, CANNOT_AUTHORIZE, text).with_detail(detail);
    page.with_reason(format!("{}: {}", error.code.word(), error.reason())).leading_to(
        "Open the console",
        "",
        String::new(),
    )
}
