//! What a form holds and what is wrong with it, so that it can be shown again as it was typed.

use std::{
    str::FromStr,
    sync::atomic::{AtomicBool, Ordering},
};

use axum::response::{AppendHeaders, IntoResponse, Response};
use http::{StatusCode, header::RETRY_AFTER};

use super::{
    Result,
    text::{beyond_ceiling, duration, sentence},
};
use crate::{
    manage::{self, CHANGED_MEANWHILE, Manager},
    model::{Invalid, KeySet, MINUTE, Otp, Params, Password, SECOND, Scopes, Seconds},
    signin::second_factor::Verdict,
};

#[derive(Default)]
pub struct Form {
    values: Vec<(&'static str, String)>,
    errors: Vec<(&'static str, String)>,
    status: StatusCode,
    retry_after: Option<Seconds>,
    is_focused: AtomicBool,
}

impl Form {
    /// The name under which an error about no single field is kept.
    pub const WHOLE: &str = "";

    /// Passwords are left out of `fields`, so that they are never sent back.
    pub fn of(sent: &Params, fields: &[&'static str]) -> Self {
        let values = fields.iter().flat_map(|field| sent.all(field).map(|value| (*field, value.to_owned())));
        Self { values: values.collect(), ..Self::default() }
    }

    pub fn with(mut self, field: &'static str, value: impl ToString) -> Self {
        self.values.retain(|(name, _)| *name != field);
        self.with_each(field, [value])
    }

    pub fn with_each(mut self, field: &'static str, values: impl IntoIterator<Item = impl ToString>) -> Self {
        self.values.extend(values.into_iter().map(|value| (field, value.to_string())));
        self
    }

    pub fn value(&self, field: &str) -> &str {
        self.values.iter().find(|(name, _)| *name == field).map_or("", |(_, value)| value)
    }

    pub fn has(&self, field: &str, wanted: &str) -> bool {
        self.values.iter().any(|(name, value)| *name == field && value == wanted)
    }

    pub fn error(&self, field: &str) -> Option<&str> {
        self.errors.iter().find(|(name, _)| *name == field).map(|(_, error)| error.as_str())
    }

    /// What to say above the form.
    pub fn summary(&self) -> Option<&str> {
        self.error(Self::WHOLE).or((!self.is_valid()).then_some("Check the marked fields, and try again."))
    }

    /// True for the first field with an error that the page asks about.
    pub fn takes_focus(&self, field: &str) -> bool {
        self.error(field).is_some() && !self.is_focused.swap(true, Ordering::Relaxed)
    }

    /// The summary takes the focus if no field will.
    pub fn has_field_errors(&self) -> bool {
        self.errors.iter().any(|(name, _)| *name != Self::WHOLE)
    }

    pub fn is_valid(&self) -> bool {
        self.errors.is_empty()
    }

    pub fn refuse(&mut self, field: &'static str, message: &str) {
        self.errors.push((field, sentence(message)));
        self.status = StatusCode::UNPROCESSABLE_ENTITY;
    }

    pub fn refuse_whole(&mut self, status: StatusCode, message: &str) {
        self.refuse(Self::WHOLE, message);
        self.status = status;
    }

    /// After too many wrong `guesses`, such as passwords.
    pub fn refuse_throttled(&mut self, guesses: &str, wait: Seconds) {
        let minutes = duration(Seconds::minutes(wait.plus(MINUTE - SECOND) / MINUTE));
        self.refuse_whole(StatusCode::TOO_MANY_REQUESTS, &format!("too many wrong {guesses}. Try again in {minutes}"));
        self.retry_after = Some(wait);
    }

    /// Says whether the one-time password was right.
    pub fn accept_otp(&mut self, verdict: Verdict) -> bool {
        match verdict {
            Verdict::Right => return true,
            Verdict::Wrong => self.refuse("otp", "this code is wrong"),
            Verdict::Used => self.refuse("otp", "this code has been used. Wait for the app's next one"),
            Verdict::Throttled(wait) => self.refuse_throttled("codes", wait),
        }
        false
    }

    /// It is never sent back.
    pub fn otp(&mut self, sent: &Params) -> Result<Option<Otp>> {
        Ok(self.check("otp", sent.get("otp")?.unwrap_or_default().parse()))
    }

    pub fn check<T>(&mut self, field: &'static str, outcome: Result<T, Invalid>) -> Option<T> {
        outcome.map_err(|invalid| self.refuse(field, &invalid.0)).ok()
    }

    pub fn parse<T: FromStr<Err = Invalid>>(&mut self, field: &'static str) -> Option<T> {
        self.check(field, self.value(field).parse())
    }

    /// `None` if the field is blank.
    pub fn parse_if_given<T: FromStr<Err = Invalid>>(&mut self, field: &'static str) -> Option<T> {
        if self.value(field).trim().is_empty() { None } else { self.parse(field) }
    }

    /// `None` if the field is blank. A private key that was pasted by mistake is not sent back.
    pub fn key_set(&mut self, field: &'static str) -> Option<KeySet> {
        let set = self.parse_if_given(field);
        self.values.retain(|(name, value)| *name != field || set.is_some() || !KeySet::may_be_private(value));
        set
    }

    /// `None` if the field is blank.
    pub fn seconds(&mut self, field: &'static str) -> Option<Seconds> {
        let typed = Some(self.value(field).trim()).filter(|typed| !typed.is_empty())?;
        self.check(
            field,
            typed.parse().map(Seconds).map_err(|_| Invalid::new("enter a whole number of seconds, in digits only")),
        )
    }

    /// The ticked ones. Those that were there `before` keep their order, so that saving again changes nothing.
    pub fn scopes(&mut self, before: Option<&Scopes>) -> Option<Scopes> {
        let values = self.values.iter().filter(|(name, _)| *name == "scopes").map(|(_, value)| value.as_str());
        let ticked: Scopes = self.check("scopes", values.collect::<Vec<_>>().join(" ").parse())?;
        let kept = before.into_iter().flat_map(Scopes::iter).filter(|scope| ticked.iter().any(|one| one == *scope));
        Some(kept.chain(ticked.iter()).collect())
    }

    /// A password that was typed twice.
    pub fn new_password(&mut self, sent: &Params) -> Result<Option<Password>> {
        let [first, second] = [sent.exact("password")?, sent.exact("confirmation")?].map(Option::unwrap_or_default);
        let password = self.check("password", first.parse::<Password>());
        let is_alike = |one: &Password| second.parse::<Password>().is_ok_and(|other| other.expose() == one.expose());
        if first == second || password.as_ref().is_some_and(is_alike) {
            return Ok(password);
        }
        self.refuse("confirmation", "the two passwords differ");
        Ok(None)
    }

    /// A form that was shown for an older revision would undo, or build on, a change that its sender has not seen. It
    /// is shown again, for the `current` one. The manager that this gives holds the write to that revision too.
    pub fn expect_revision(&mut self, manager: &Manager, current: u64) -> Manager {
        if !self.has("revision", &current.to_string()) {
            self.refuse_whole(StatusCode::CONFLICT, &format!("{CHANGED_MEANWHILE}. To go ahead, send it again"));
        }
        *self = std::mem::take(self).with("revision", current);
        manager.at_revision(current)
    }

    /// Keeps each error that the user can put right.
    pub fn refuse_each(&mut self, errors: impl IntoIterator<Item = manage::Error>) -> Result<()> {
        for error in errors {
            match error {
                manage::Error::Invalid { field, message } | manage::Error::Conflict { field: Some(field), message } => {
                    self.refuse(field, &message);
                }
                // The label names the field already.
                manage::Error::OutOfRange { field, range } => {
                    self.refuse(field, &format!("this goes from {} to {} seconds", range.start(), range.end()));
                }
                manage::Error::Conflict { message, .. } => self.refuse_whole(StatusCode::CONFLICT, &message),
                manage::Error::Forbidden(message) => {
                    self.refuse_whole(StatusCode::FORBIDDEN, &beyond_ceiling(&message))
                }
                other => return Err(other.into()),
            }
        }
        Ok(())
    }

    /// Runs `operation` if the form is valid so far.
    pub async fn submit<T>(&mut self, operation: impl Future<Output = manage::Result<T>>) -> Result<Option<T>> {
        if !self.is_valid() {
            return Ok(None);
        }
        match operation.await {
            Ok(done) => Ok(Some(done)),
            Err(error) => self.refuse_each([error]).map(|()| None),
        }
    }

    /// Gives the page that shows this form its status.
    pub fn answer(&self, page: Response) -> Response {
        let retry_after = AppendHeaders(self.retry_after.map(|wait| (RETRY_AFTER, wait.0)));
        if self.is_valid() { page } else { (self.status, retry_after, page).into_response() }
    }
}
