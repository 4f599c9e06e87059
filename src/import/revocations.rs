//! When gatepass last revoked all of an application's tokens, all of a user's, or all of one for the other.
//!
//! That was meant for the tokens that were then still at the source too. An epoch says that it happened, and the audit
//! log says when.

use std::collections::HashMap;

use crate::{
    context::Context,
    manage::Result,
    model::{AUDIT_RETENTION, AccountId, Action, Actor, Application, AuditEvent, DAY, Paging, Time, UserId},
};

const EVENTS_AT_ONCE: usize = 1000;

/// A client id, a user id, or both.
type Whose = (Option<String>, Option<String>);

pub struct BulkRevocations {
    latest: HashMap<Whose, Time>,
    /// The log may have lost the events from before this.
    horizon: Time,
}

impl BulkRevocations {
    /// Given no time, it reads nothing.
    pub async fn since(cx: &Context, account: &AccountId, since: Option<Time>) -> Result<Self> {
        let mut revocations = Self { latest: HashMap::new(), horizon: cx.now - AUDIT_RETENTION };
        let Some(since) = since else { return Ok(revocations) };
        let mut after = None;
        loop {
            let paging = Paging { limit: EVENTS_AT_ONCE, after };
            let page = cx.store.audit_events(account, (since, cx.now + DAY), &paging).await?;
            for (whose, at) in page.items.iter().filter_map(|event| Some((revoked_by(event)?, event.at))) {
                revocations.latest.entry(whose).or_insert(at);
            }
            after = page.next;
            if after.is_none() {
                return Ok(revocations);
            }
        }
    }

    /// Whether one of them came after a token was created.
    pub fn covers(&self, application: &Application, user: Option<&UserId>, created_at: Time) -> bool {
        let (client_id, user_id) = (Some(application.client_id.to_string()), user.map(ToString::to_string));
        let whose = [(client_id.clone(), None), (None, user_id.clone()), (client_id, user_id)];
        let times = whose.iter().filter_map(|whose| self.latest.get(whose));
        times.chain((application.epoch > 0).then_some(&self.horizon)).any(|revoked_at| created_at <= *revoked_at)
    }
}

fn revoked_by(event: &AuditEvent) -> Option<Whose> {
    let (is, target) = (|action: Action| event.action == action.word(), Some(event.target.clone()));
    // Long lists of redirect URIs come first in a detail, which may have been cut before it says "public".
    let may_be_cut = event.detail.ends_with('…') && !event.detail.contains("public: ");
    let made_public = event.detail.contains("public: false → true") || may_be_cut;
    match &event.actor {
        _ if is(Action::TokensRevoked) || (is(Action::ApplicationUpdated) && made_public) => Some((target, None)),
        _ if is(Action::PasswordReset) || is(Action::UserMoved) => Some((None, target)),
        Actor::User { id, .. } if is(Action::ConsentRevoked) => Some((target, Some(id.to_string()))),
        _ => None,
    }
}
