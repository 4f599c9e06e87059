//! How far a user's email address can be trusted: who set it, and whether the user has verified it.

use super::{Error, Result, retry_on_conflict, users};
use crate::{
    context::{Context, ServerError},
    model::{AUDIT_RETENTION, Action, Actor, AuditEvent, DAY, EmailSetBy, LinkPurpose, Paging, Secret, User},
};

/// Past this many events, the audit log is taken not to tell.
const MAX_EVENTS_READ: usize = 5000;
const EVENTS_AT_ONCE: usize = 1000;

/// Whether it is safe to let whoever has the address become the user.
pub async fn is_set_by_person(cx: &Context, user: &User) -> Result<bool> {
    if let Some(set_by) = user.email_set_by {
        return Ok(set_by == EmailSetBy::Person);
    }
    let mut after = None;
    for _ in 0..MAX_EVENTS_READ / EVENTS_AT_ONCE {
        let period = (user.created_at - DAY, cx.now + DAY);
        let page = cx.store.audit_events(&user.account, period, &Paging { limit: EVENTS_AT_ONCE, after }).await?;
        if let Some(last) = page.items.iter().find(|event| event.target == *user.id && may_set_address(event)) {
            // The old account's log has the rest of a moved user's history.
            return Ok(!matches!(last.actor, Actor::Application { .. }) && last.action != Action::UserMoved.word());
        }
        after = page.next;
        if after.is_none() {
            return Ok(cx.now < user.created_at + AUDIT_RETENTION);
        }
    }
    Ok(false)
}

/// A new address is the first change that a detail lists, after the old address, which has no space in it.
fn may_set_address(event: &AuditEvent) -> bool {
    match Action::of_word(&event.action) {
        Some(Action::UserCreated | Action::UserMoved) => true,
        Some(Action::UserUpdated) => event.detail.split(' ').nth(1) == Some("email:"),
        _ => false,
    }
}

/// Whether this is an open link to verify this user's present address.
pub async fn check_link(cx: &Context, user: &User, token: &Secret) -> Result<()> {
    let link = cx.store.mailed_link(&token.hash()).await?;
    let dead = "this link has expired, or is for another user or address. Sign in as its user, or ask for a new one";
    let is_open = link.is_some_and(|link| link.is_open(LinkPurpose::VerifyEmail, user, cx.now));
    is_open.then_some(()).ok_or_else(|| Error::NotFound(dead.to_owned()))
}

/// `user` is signed in. The link alone is not enough: an admin could give any address to a user of their own, and
/// wait for its owner, or a mail scanner, to open the link.
///
/// `by_password`, it holds for whoever has the password, so every session and open link ends: sign in the user that
/// this gives. Otherwise it holds only for the browser that is given the [`proof`] beside them.
pub async fn verify(cx: &Context, user: &User, token: &Secret, by_password: bool) -> Result<(User, Secret)> {
    retry_on_conflict(|| async {
        let before = users::still_signed_in(cx, user).await?;
        check_link(cx, &before, token).await?;
        // Of the address that the link was checked against. `user` may have been read with another.
        let proof = proof(cx, &before).await?;
        let mut after = User { email_set_by: Some(EmailSetBy::Person), ..before.clone() };
        if by_password {
            after.set_password(before.password.clone());
            after.email_verified = true;
        }
        Ok((users::save_own(cx, &before, after, Action::EmailVerified, before.email.to_string()).await?, proof))
    })
    .await
}

/// What a browser keeps to show that its user has verified this address there.
pub async fn proof(cx: &Context, user: &User) -> Result<Secret, ServerError> {
    let message = format!("verified {} {} {}", user.account, user.id, user.email);
    Ok(hex::encode(cx.encryption_key().await?.sign(&message)).into())
}
