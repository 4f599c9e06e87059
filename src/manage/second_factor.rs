//! Setting up, renewing and removing a user's second factor. The pages see to it that the user has just signed in.

use super::{Error, Manager, Result, retry_on_conflict, users};
use crate::{
    context::Context,
    model::{Account, Action, Otp, Secret, Seed, Totp, User, UserId},
};

/// Replaces any earlier one, if `otp` shows that the user's app has the seed. It ends all their sign-ins, so sign in
/// the user that this gives. Their recovery codes are shown once.
pub async fn enable(cx: &Context, user: &User, seed: &Seed, otp: &Otp) -> Result<(User, Vec<Secret>)> {
    let step = match otp {
        Otp::Code(code) => seed.step_of(code, cx.now),
        Otp::Recovery(_) => None,
    };
    let wrong = "this is not the app's present code. Check the key, and that the device's clock is right";
    let step = step.ok_or_else(|| Error::invalid("otp", wrong))?;
    let (totp, codes) = Totp::new(&user.id, seed, &*cx.encryption_key().await?, cx.now);
    cx.store.spend_totp_step(&totp.id, step, cx.now).await?;
    let enabled = retry_on_conflict(|| async {
        let before = users::still_signed_in(cx, user).await?;
        let after = User { totp: Some(totp.clone()), sign_in_epoch: before.sign_in_epoch + 1, ..before.clone() };
        users::save_own(cx, &before, after, Action::TotpEnabled, before.email.to_string()).await
    });
    Ok((enabled.await?, codes))
}

/// The earlier ones stop working.
pub async fn renew_recovery_codes(cx: &Context, user: &User) -> Result<Vec<Secret>> {
    retry_on_conflict(|| async {
        let before = users::still_signed_in(cx, user).await?;
        let mut after = before.clone();
        let codes = after.totp.as_mut().ok_or_else(has_none)?.renew_recovery_codes();
        users::save_own(cx, &before, after, Action::RecoveryCodesRenewed, before.email.to_string()).await?;
        Ok(codes)
    })
    .await
}

pub async fn remove_own(cx: &Context, account: &Account, user: &User) -> Result<User> {
    retry_on_conflict(|| async {
        let before = users::still_signed_in(cx, user).await?;
        before.totp.as_ref().ok_or_else(has_none)?;
        if account.settings.requires_totp_of(before.role) {
            return Err(Error::conflict("the account requires a second factor, so you can only replace yours"));
        }
        users::save_own(
            cx,
            &before,
            User { totp: None, ..before.clone() },
            Action::TotpRemoved,
            before.email.to_string(),
        )
        .await
    })
    .await
}

/// For a user who has lost theirs. Whoever found it may be signed in, so the user's sign-ins end.
pub async fn reset(cx: &Context, manager: &Manager, id: &UserId) -> Result<User> {
    manager.must_be_in_person("reset a second factor")?;
    retry_on_conflict(|| async {
        let before = users::show(cx, manager, id).await?;
        manager.check_revision(before.revision)?;
        if before.totp.is_none() {
            return Ok(before);
        }
        let after = User { totp: None, sign_in_epoch: before.sign_in_epoch + 1, ..before.clone() };
        let event = manager.event(cx, Action::TotpRemoved, id, &*before.email);
        users::save(cx, manager, Some(&before), Some(&after), &[event]).await?;
        Ok(after)
    })
    .await
}

fn has_none() -> Error {
    Error::conflict("you have no second factor")
}
