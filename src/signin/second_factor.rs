//! Checking a one-time password or a recovery code.

use crate::{
    context::{Context, ServerError},
    model::{Action, Actor, DAY, Otp, Seconds, Secret, Totp, User},
    store::{StoreError, UserChange},
};

/// Wrong guesses in each period. Three codes of a million are right at any time, so 30 a day is one chance in 11,000.
const LIMITS: [(u32, Seconds); 2] = [(10, Seconds::minutes(15)), (30, DAY)];
/// Each conflict is another change to the user.
const MAX_CONFLICT_RETRIES: usize = 8;

pub enum Verdict {
    Right,
    Wrong,
    /// The code is right, and it or a later one has been used.
    Used,
    /// For this much longer.
    Throttled(Seconds),
}

/// Uses the code up. A new password does not start the count again, or whoever reads the user's mail could guess on.
pub async fn attempt(cx: &Context, user: &User, totp: &Totp, otp: &Otp) -> Result<Verdict, ServerError> {
    let counters =
        LIMITS.map(|(limit, period)| (format!("otp {} {period}", totp.id), cx.now.period_end(period), limit));
    // Counted before it is checked, so that guesses made in parallel cannot pass the limit.
    for (subject, period_end, limit) in &counters {
        if !cx.store.count_guess(subject, *period_end, *limit).await? {
            cx.note_reason("too many wrong one-time passwords");
            return Ok(Verdict::Throttled(*period_end - cx.now));
        }
    }
    let verdict = match otp {
        Otp::Code(code) => spend_code(cx, user, totp, code).await?,
        Otp::Recovery(code) => spend_recovery_code(cx, user, code).await?,
    };
    match verdict {
        Verdict::Right => {
            for (subject, period_end, _) in &counters {
                // The code is spent, so a failure here must not fail the sign-in.
                if let Err(error) = cx.store.uncount_guess(subject, *period_end).await {
                    cx.note_reason(error);
                }
            }
        }
        _ => cx.note_reason("the one-time password is wrong, or has been used"),
    }
    Ok(verdict)
}

/// RFC 6238 5.2.
async fn spend_code(cx: &Context, user: &User, totp: &Totp, code: &Secret) -> Result<Verdict, ServerError> {
    let seed = totp.seed(&user.id, &*cx.encryption_key().await?);
    let seed = seed.ok_or_else(|| ServerError::undecryptable("the user's second factor"))?;
    let Some(step) = seed.step_of(code, cx.now) else { return Ok(Verdict::Wrong) };
    match cx.store.spend_totp_step(&totp.id, step, cx.now).await {
        Err(StoreError::Stale) => Ok(Verdict::Used),
        outcome => Ok(outcome.map(|()| Verdict::Right)?),
    }
}

async fn spend_recovery_code(cx: &Context, user: &User, code: &Secret) -> Result<Verdict, StoreError> {
    for _ in 0..MAX_CONFLICT_RETRIES {
        let Some(before) = cx.store.user(&user.id).await? else { return Ok(Verdict::Wrong) };
        let mut after = before.clone();
        let Some(left) = after.totp.as_mut().and_then(|totp| totp.spend_recovery_code(code)) else {
            return Ok(Verdict::Wrong);
        };
        // The form's receipt belongs to what the code is given for.
        let (cx, detail) = (cx.without_form(), format!("{}, {left} left", user.email));
        let events = [cx.event(&user.account, &Actor::user(user), Action::RecoveryCodeUsed, &user.id, detail)];
        let change = UserChange { before: Some(&before), after: Some(&after), relies_on_admin: None, events: &events };
        match cx.store.save_user(change).await {
            Err(StoreError::Stale) => {}
            outcome => return outcome.map(|()| Verdict::Right),
        }
    }
    Err(StoreError::Stale)
}
