//! Keeps an account from locking itself out.

use super::{Error, Manager, Result, accounts};
use crate::{
    context::Context,
    model::{SignInMethods, User},
};

/// A change that takes something from an administrator needs another who can still do all that they could, and so can
/// undo it. Returns that other one, on whom the write must be conditional.
///
/// The operator is exempt: they can always name a new administrator, and must be able to shut out anyone.
pub(super) async fn successor(
    cx: &Context,
    manager: &Manager,
    before: &User,
    after: Option<&User>,
) -> Result<Option<User>> {
    if manager.is_operator() || !before.is_active_admin() {
        return Ok(None);
    }
    let account = accounts::show(cx, &before.account).await?;
    let (methods, scopes) = (cx.sign_in_methods(&account), manager.scopes_of(cx, before));
    let has_scopes = |user: &User| manager.scopes_of(cx, user).first_missing(&scopes).is_none();
    // One who cannot sign in yet is replaced by any other.
    let can_replace = |user: &User| !can_sign_in(methods, before) || (can_sign_in(methods, user) && has_scopes(user));
    let stays = after.filter(|after| after.is_active_admin());
    if stays.is_some_and(can_replace) {
        return Ok(None);
    }
    if let Some(other) = cx.store.another_admin(before, can_replace).await? {
        return Ok(Some(other));
    }
    let who = if !can_sign_in(methods, before) {
        "; make another user an admin first"
    } else if cx.store.another_admin(before, |other| can_sign_in(methods, other)).await?.is_none() {
        " who can sign in; make another user an admin first, or wait until an invited one has joined"
    } else {
        " with all of these scopes, so nobody could give them back; raise another's ceiling first"
    };
    Err(Error::conflict(format!("this is the account's last administrator{who}")))
}

fn can_sign_in(methods: SignInMethods<'_>, user: &User) -> bool {
    (methods.password && user.password.is_some())
        || (methods.handoff.is_some() && user.external_id.is_some())
        || (methods.sso.is_some() && user.sso.is_some())
}
