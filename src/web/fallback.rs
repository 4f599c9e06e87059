//! Errors that arise before or around any handler.

use axum::response::{IntoResponse, Response};
use http::StatusCode;

use super::{Site, oauth, pages, reply};
use crate::{context::Context, model::SSO_CALLBACK_PATH};

/// In the form that the clients of that path expect.
/// `prefix` is the stage or base path.
pub fn error(cx: &Context, (prefix, path): (&str, &str), status: StatusCode, text: &str) -> Response {
    if ["/console", "/oauth/authorize", "/oauth/device", "/oauth/handoff", "/oauth/logout", SSO_CALLBACK_PATH]
        .contains(&path)
        || path.starts_with("/console/")
    {
        return page(cx, prefix, status, text);
    }
    match path.starts_with("/oauth/") {
        true if status.is_server_error() => {
            (reply::RETRY_SOON, oauth::error(status, "temporarily_unavailable", text)).into_response()
        }
        true => oauth::error(status, "invalid_request", text),
        false if status.is_server_error() => (reply::RETRY_SOON, reply::error(status, text)).into_response(),
        false => reply::error(status, text),
    }
}

fn page(cx: &Context, prefix: &str, status: StatusCode, cause: &str) -> Response {
    let (title, text) = match status.is_server_error() {
        true => ("Temporarily unavailable", "Wait a moment, then reload this page.".to_owned()),
        false => ("This request is not valid", format!("Nothing was changed, because {cause}.")),
    };
    // The request's host or prefix may be what is wrong with it. The page's link has no host.
    let bare = |_| Site { origin: String::new(), prefix: String::new(), account: None };
    let site = Site::new(cx, "localhost", prefix).unwrap_or_else(bare);
    (status, pages::notice(cx, &site, None, title, &text, &[])).into_response()
}
