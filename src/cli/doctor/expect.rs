//! Comparing an answer with the right one.

use super::{Finding, passed};
use crate::{
    cli::{Result, web_client::Answer},
    model::Refusal,
};

/// The one protected route that every deployment has.
pub const ADMIN_ROUTE: &str = "/admin/v1/applications";

pub fn expect_allowed(answer: &Answer) -> Result<Finding> {
    if answer.status == 200 { passed("200") } else { Err(format!("expected 200, got {answer}").into()) }
}

pub fn expect_refusal(answer: &Answer, refusal: Refusal) -> Result<Finding> {
    expect(answer, refusal.status(), &refusal.to_string())
}

pub fn expect(answer: &Answer, status: u16, text: &str) -> Result<Finding> {
    let error = answer.text("error");
    if answer.status == status && error.as_deref() == Some(text) {
        return passed(format!("{status} {text}"));
    }
    // API Gateway's built-in refusals have a `message`, and ours an `error`.
    let is_built_in = matches!(answer.status, 401 | 403) && answer.text("message").or(answer.text("Message")).is_some();
    let hint = if is_built_in { "; the API's gateway responses are missing" } else { "" };
    Err(format!("expected {status} {text}, got {answer}{hint}").into())
}

/// The texts of the refusals have checks of their own.
pub fn expect_status(answer: &Answer, refusal: Refusal) -> Result {
    match refusal.status() {
        status if status == answer.status => Ok(()),
        status => Err(format!("expected {status}, got {answer}").into()),
    }
}
