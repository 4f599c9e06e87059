//! Reading an account's audit log.

use jiff::{Timestamp, civil::DateTime, tz::Offset};

use super::{
    Manager, Result,
    search::{Deadline, Search},
};
use crate::{
    context::Context,
    model::{AUDIT_RETENTION, Action, Actor, AuditEvent, Cursor, DAY, Email, Invalid, Page, Paging, Time, UserId},
};

/// An event must match all that is set.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// An action, such as `user.created`, or all the actions on a kind of thing, such as `user`.
    pub action: Option<String>,
    /// Any part of an email, or a user's or application's id.
    pub actor: Option<String>,
    /// The id of an account, application or user, or a user's whole email.
    pub target: Option<String>,
    pub since: Option<Time>,
    /// Not included.
    pub until: Option<Time>,
}

/// Reads a filter's action. A mistyped one would otherwise look like proof that nothing happened.
pub fn action(text: &str) -> Result<String, Invalid> {
    let text = text.trim().to_lowercase();
    let known = Action::WORDS.iter().any(|word| *word == text || word.split('.').next() == Some(&text));
    known.then_some(text).ok_or_else(|| Invalid(format!("the actions are {}", Action::WORDS.join(", "))))
}

/// Reads one end of a filter's period: a date or a time, in UTC unless it has an offset.
pub fn moment(text: &str) -> Result<Time, Invalid> {
    let text = text.trim();
    let moment = text.parse::<Timestamp>().or_else(|_| Offset::UTC.to_timestamp(text.parse::<DateTime>()?));
    let moment = moment.map_err(|_| Invalid::new("a time looks like 2027-01-31 or 2027-01-31T14:00:00Z"))?;
    Ok(Time(moment.as_second()))
}

/// Newest first.
pub async fn list(cx: &Context, manager: &Manager, filter: &Filter, paging: &Paging) -> Result<Page<AuditEvent>> {
    Reader::new(cx, manager, filter).await?.list(paging).await
}

/// Reads several pages under one deadline.
pub struct Reader<'a> {
    cx: &'a Context,
    manager: &'a Manager,
    filter: &'a Filter,
    /// The filter's target, if it is an email.
    email: Option<Email>,
    /// Whoever has that email now.
    user_id: Option<UserId>,
    deadline: Deadline,
}

impl<'a> Reader<'a> {
    pub async fn new(cx: &'a Context, manager: &'a Manager, filter: &'a Filter) -> Result<Self> {
        let deadline = Deadline::start();
        let email = filter.target.as_deref().and_then(|target| target.parse().ok());
        let user_id = match &email {
            Some(email) => cx.store.user_by_email(manager.account(), email).await?.map(|user| user.id),
            None => None,
        };
        Ok(Self { cx, manager, filter, email, user_id, deadline })
    }

    /// Newest first.
    pub async fn list(&self, paging: &Paging) -> Result<Page<AuditEvent>> {
        self.page(paging, self.deadline).await
    }

    pub fn is_out_of_time(&self) -> bool {
        self.deadline.has_passed()
    }
}

impl Search for Reader<'_> {
    type Item = AuditEvent;
    const READ_AT_ONCE: usize = 2000;

    async fn read(&self, paging: &Paging) -> Result<Page<AuditEvent>> {
        let (Filter { since, until, .. }, now) = (self.filter, self.cx.now);
        let period = (since.unwrap_or_default().max(now - AUDIT_RETENTION), until.unwrap_or(now + DAY));
        Ok(self.cx.store.audit_events(self.manager.account(), period, paging).await?)
    }

    fn matches(&self, event: &AuditEvent) -> bool {
        let is_action = |action: &String| event.action == *action || event.action.split('.').next() == Some(action);
        let is_actor = |actor: &String| {
            event.actor.to_string().to_lowercase().contains(&actor.to_lowercase())
                || matches!(&event.actor, Actor::User { id, .. } if **id == **actor)
        };
        let is_target = |target: &String| {
            event.target == *target
                || self.user_id.as_deref() == Some(&event.target)
                || self.email.as_ref().is_some_and(|email| is_done_to(event, email))
        };
        self.filter.action.as_ref().is_none_or(is_action)
            && self.filter.actor.as_ref().is_none_or(is_actor)
            && self.filter.target.as_ref().is_none_or(is_target)
    }

    fn cursor(event: &AuditEvent) -> Cursor {
        Cursor(event.id.clone())
    }
}

/// Once a user is deleted or has moved, only the events know their email. The detail of each one starts with it, and
/// that of a change of email goes on with `email: OLD → NEW`.
fn is_done_to(event: &AuditEvent, email: &str) -> bool {
    if !event.action.starts_with("user.") {
        return false;
    }
    let words = event.detail.split(' ').take(5).map(|word| word.trim_end_matches([',', ':', ';']));
    match words.collect::<Vec<_>>()[..] {
        [old, "email", _, "→", new] => old == email || new == email,
        [own, ..] => own == email,
        [] => false,
    }
}
