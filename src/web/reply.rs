//! The errors that every route family shares.

use std::fmt::Display;

use axum::{
    Json,
    response::{IntoResponse, Response},
};
use http::{StatusCode, header::RETRY_AFTER};
use serde_json::json;

use super::{Site, pages};
use crate::{access::Context, store::StoreError};

pub fn error(status: StatusCode, text: impl Display) -> Response {
    (status, Json(json!({ "error": text.to_string() }))).into_response()
}

/// The cause is for the log alone.
pub fn unavailable(cx: &Context, cause: &StoreError) -> Response {
    cx.note_reason(cause);
    ([(RETRY_AFTER, "1")], error(StatusCode::SERVICE_UNAVAILABLE, TRY_AGAIN)).into_response()
}

pub const TRY_AGAIN: &str = "Temporarily unavailable. Try again.";

/// For what goes wrong outside any handler, in the form that the clients of that path expect.
/// `prefix` is the stage or base path.
pub fn outside_handler(cx: &Context, (prefix, path): (&str, &str), status: StatusCode, text: &str) -> Response {
    if ["/console", "/oauth/authorize", "/oauth/handoff"].contains(&path) || path.starts_with("/console/") {
        return page(cx, prefix, status, text);
    }
    match path.starts_with("/oauth/") {
        true if status.is_server_error() => super::oauth::error(status, "temporarily_unavailable", text),
        true => super::oauth::error(status, "invalid_request", text),
        false => error(status, text),
    }
}

fn page(cx: &Context, prefix: &str, status: StatusCode, cause: &str) -> Response {
    let (title, text) = match status.is_server_error() {
        true => ("Temporarily unavailable", "This took too long. Wait a moment, then reload this page.".to_owned()),
        false => ("This request is not valid", format!("Nothing was changed, because {cause}.")),
    };
    // The request's host or prefix may be what is wrong with it. The page's link has no host.
    let bare = |_| Site { origin: String::new(), prefix: String::new(), account: None };
    let site = Site::new(cx, "localhost", prefix).unwrap_or_else(bare);
    (status, pages::notice(cx, &site, title, &text, &[])).into_response()
}
