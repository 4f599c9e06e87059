//! The question before something that cannot be taken back.

use askama::Template;
use axum::response::Response;

use super::Member;
use crate::web::pages::form::Form;

/// Shown by a GET. Its form posts to the same address.
pub struct Confirm<'a> {
    /// The title, and the button.
    pub verb: &'static str,
    /// The name of what it is done to.
    pub subject: &'a str,
    pub consequence: &'a str,
    pub cancel: String,
}

#[derive(Template)]
#[template(path = "console/confirm.html")]
struct ConfirmPage<'a> {
    member: &'a Member,
    confirm: &'a Confirm<'a>,
    form: &'a Form,
    action: String,
}

impl Confirm<'_> {
    /// For taking access away, which holds whatever has changed since. If it depended on the revision, a user could
    /// hold it off by changing their own record.
    pub fn ask(&self, member: &Member) -> Response {
        self.ask_with(member, &Form::default())
    }

    /// `form` has the revision for which the question is asked.
    pub fn ask_with(&self, member: &Member, form: &Form) -> Response {
        let page = member.uri.path().trim_start_matches("/console");
        let [id, credential] = ["id", "credential"].map(|name| member.query.all(name).next().unwrap_or_default());
        let action = member.url_of_credential(page, id, credential);
        form.answer(member.page(self.verb, &ConfirmPage { member, confirm: self, form, action }))
    }
}
