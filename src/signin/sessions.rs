//! Sessions, each known by the cookie that its browser holds.

use crate::{
    context::Context,
    model::{Account, Authentication, SESSION_LIFETIME, Seconds, Secret, Session, User},
    store::StoreError,
};

/// Time to find the phone, or to set up an app on it.
pub const PENDING_LIFETIME: Seconds = Seconds::minutes(15);

pub(super) fn new_session(cx: &Context, user: &User, how: Authentication) -> (Secret, Session) {
    cx.note(|line| (line.account, line.user_id) = (Some(user.account.clone()), Some(user.id.clone())));
    let session = Session {
        account: user.account.clone(),
        user_id: user.id.clone(),
        epoch: user.sign_in_epoch,
        expires_at: cx.now + SESSION_LIFETIME,
        authentication: Some(how),
    };
    (Secret::generate(""), session)
}

/// Signs the user in, and returns the cookie. It is always a new one, so none can be planted beforehand.
pub async fn start(cx: &Context, user: &User, how: Authentication) -> Result<Secret, StoreError> {
    let (cookie, session) = new_session(cx, user, how);
    cx.store.save_session(&cookie.hash(), &session).await?;
    Ok(cookie)
}

/// For the browser that has just ended all of its user's sessions. It goes on as it was, under a new cookie.
pub async fn renew(cx: &Context, user: &User, session: &Session) -> Result<Secret, StoreError> {
    let cookie = Secret::generate("");
    cx.store.save_session(&cookie.hash(), &Session { epoch: user.sign_in_epoch, ..session.clone() }).await?;
    Ok(cookie)
}

/// The user whom this cookie signs in to this account, and their session.
pub async fn find(cx: &Context, account: &Account, cookie: &Secret) -> Result<Option<(User, Session)>, StoreError> {
    let found = with_user(cx, account, cx.store.session(&cookie.hash()).await?).await?;
    Ok(found.filter(|(user, session)| is_enough(cx, account, user, session)))
}

/// Judged at each use, so that what an account requires holds at once, on every page, and for a user who is promoted.
fn is_enough(cx: &Context, account: &Account, user: &User, session: &Session) -> bool {
    let methods = cx.sign_in_methods(account);
    match session.provider_id() {
        Some(id) => methods.sso.is_some_and(|sso| sso.provider_id == id),
        None if methods.handoff.is_some() => true,
        None => methods.password && (session.has_second_factor() || !needs_second_factor(account, user)),
    }
}

/// Beside their password.
pub fn needs_second_factor(account: &Account, user: &User) -> bool {
    user.totp.is_some() || account.settings.requires_totp_of(user.role)
}

pub async fn end(cx: &Context, cookie: &Secret) -> Result<(), StoreError> {
    cx.store.delete_session(&cookie.hash()).await
}

/// For a user who has given their password, and owes a second factor. The cookie opens only the page that asks for it.
pub async fn start_pending(cx: &Context, user: &User) -> Result<Secret, StoreError> {
    let (cookie, session) = new_session(cx, user, Authentication::by_password(cx.now, false));
    let session = Session { expires_at: cx.now + PENDING_LIFETIME, ..session };
    cx.store.save_pending_session(&cookie.hash(), &session).await?;
    Ok(cookie)
}

pub async fn find_pending(cx: &Context, account: &Account, cookie: &Secret) -> Result<Option<User>, StoreError> {
    let found = with_user(cx, account, cx.store.pending_session(&cookie.hash()).await?).await?;
    Ok(found.map(|(user, _)| user).filter(|_| cx.sign_in_methods(account).password))
}

/// The user has given their second factor. Returns the cookie of their session.
pub async fn finish_pending(cx: &Context, user: &User, pending: &Secret) -> Result<Secret, StoreError> {
    cx.store.delete_pending_session(&pending.hash()).await?;
    start(cx, user, Authentication::by_password(cx.now, true)).await
}

async fn with_user(
    cx: &Context,
    Account { id: account, .. }: &Account,
    session: Option<Session>,
) -> Result<Option<(User, Session)>, StoreError> {
    let Some(session) = session.filter(|session| session.account == *account && cx.now < session.expires_at) else {
        return Ok(None);
    };
    let user = cx.store.user(&session.user_id).await?;
    let user = user.filter(|user| user.account == *account && user.sign_in_epoch == session.epoch && !user.disabled);
    cx.note(|line| (line.account, line.user_id) = (Some(account.clone()), user.as_ref().map(|user| user.id.clone())));
    Ok(user.map(|user| (user, session)))
}
