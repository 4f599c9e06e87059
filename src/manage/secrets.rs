//! Replacing an application's secret.

use super::{
    Error, Manager, Result,
    applications::{Registration, modify},
    within,
};
use crate::{
    context::Context,
    model::{Action, Application, ClientId, ClientSecret, SECRET_OVERLAP_RANGE, Seconds},
};

/// The present secret goes on working for `overlap` seconds. Any secret before that one stops at once.
pub async fn regenerate_secret(
    cx: &Context,
    manager: &Manager,
    client_id: &ClientId,
    overlap: Seconds,
) -> Result<Registration> {
    within("overlap", overlap, SECRET_OVERLAP_RANGE)?;
    modify(cx, manager, client_id, Action::SecretRegenerated, |after| {
        let end = cx.now + overlap;
        let (current, _) = secrets_to_replace(cx, manager, &after.application)?;
        after.renew_secret(
            cx.now,
            (overlap > Seconds::ZERO).then_some(ClientSecret { expires_at: Some(end), ..current }),
        );
        let fate = if overlap > Seconds::ZERO { format!("works until {end}") } else { "stopped at once".to_owned() };
        Ok(Some(format!("{}: the old secret {fate}", after.application.name)))
    })
    .await
}

/// For a new secret that was lost before anyone used it. It stops at once, and the one before it keeps its overlap.
pub async fn regenerate_keeping_overlap(cx: &Context, manager: &Manager, client_id: &ClientId) -> Result<Registration> {
    modify(cx, manager, client_id, Action::SecretRegenerated, |after| {
        let (_, previous) = secrets_to_replace(cx, manager, &after.application)?;
        after.renew_secret(cx.now, previous);
        let Some(end) = after.application.overlap_ends(cx.now) else {
            return Err(Error::conflict("there is no overlap to keep; choose when the current secret should stop"));
        };
        let name = &after.application.name;
        Ok(Some(format!("{name}: the old secret stopped at once, and the one before it works until {end}")))
    })
    .await
}

/// The current secret, and the previous one.
fn secrets_to_replace(
    cx: &Context,
    manager: &Manager,
    application: &Application,
) -> Result<(ClientSecret, Option<ClientSecret>)> {
    manager.must_cover(cx, &application.scopes)?;
    Ok((current_secret(application)?.clone(), application.authentication.credentials().previous_secret.clone()))
}

pub fn current_secret(application: &Application) -> Result<&ClientSecret> {
    application.authentication.current_secret().ok_or_else(|| match application.is_public() {
        true => Error::conflict("a public application has no secret"),
        false => Error::conflict("this application has no secret to replace; change it to have one"),
    })
}

/// For an application that has had only keys and trusts.
pub async fn add_secret(cx: &Context, manager: &Manager, client_id: &ClientId) -> Result<Registration> {
    modify(cx, manager, client_id, Action::SecretRegenerated, |after| {
        manager.must_cover(cx, &after.application.scopes)?;
        if !after.application.authentication.is_secretless() {
            return Err(Error::conflict("this application has a secret already, or is public"));
        }
        after.renew_secret(cx.now, None);
        Ok(Some(format!("{}: it had none", after.application.name)))
    })
    .await
}

pub async fn end_overlap(cx: &Context, manager: &Manager, client_id: &ClientId) -> Result<Registration> {
    modify(cx, manager, client_id, Action::OverlapEnded, |Registration { application, .. }| {
        if application.authentication.credentials().previous_secret.is_none() {
            return Ok(None);
        }
        application.authentication.change(|own| own.previous_secret = None);
        Ok(Some(application.name.to_string()))
    })
    .await
}
