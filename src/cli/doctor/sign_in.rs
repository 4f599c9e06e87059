//! The checks of single sign-on, the second factor, mail and OpenID Connect.

use super::{
    Finding,
    expect::{ADMIN_ROUTE, expect_allowed, expect_status},
    passed, skipped,
    test_accounts::{TestAccounts, token_in},
};
use crate::{
    cli::Result,
    context::SecretSource,
    manage::applications::ApplicationChange,
    model::{Jws, KeySet, Refusal, SSO_CALLBACK_PATH},
    oauth::openid,
};

const NO_KEYS: &str = "it needs the keys of a stack of this version";

/// No mail is sent, and no account's provider is asked: an admin tests that in the console.
pub async fn pages_and_key(test_accounts: &TestAccounts<'_>) -> Result<Finding> {
    let (cx, TestAccounts { web, home, .. }) = (test_accounts.cx(), test_accounts);
    if cx.has_handoff() {
        return passed("users sign in through the product");
    }
    if matches!(cx.encryption_key.source, SecretSource::Absent) {
        return skipped(NO_KEYS);
    }
    cx.encryption_key().await?;
    // With no state, the function itself says that the request is not valid.
    let callback = web.get(SSO_CALLBACK_PATH, None, &[]).await?;
    if callback.status != 400 {
        return Err(format!("{SSO_CALLBACK_PATH} answered {callback}").into());
    }
    let has_mail =
        web.get(&format!("/console/forgot-password?account={}", home.account()), None, &[]).await?.status == 200;
    passed(format!(
        "the key for second factors and providers can be read, and mail is {}",
        if has_mail { "on" } else { "off" }
    ))
}

pub async fn openid(test_accounts: &TestAccounts<'_>) -> Result<Finding> {
    let (cx, TestAccounts { web, home, .. }) = (test_accounts.cx(), test_accounts);
    if matches!(cx.id_token_keys.source, SecretSource::Absent) {
        return skipped(NO_KEYS);
    }
    if openid::keys(&cx).await?.is_none() {
        return passed("it is off; `gatepass key rotate --id-tokens` switches it on");
    }
    let configuration = web.get("/.well-known/openid-configuration", None, &[]).await?;
    expect_allowed(&configuration)?;
    let published = web.get("/oauth/jwks", None, &[]).await?.json().unwrap_or_default();
    let keys = KeySet::of_published(published.to_string().as_bytes()).map_err(|why| format!("/oauth/jwks: {why}"))?;

    let app = test_accounts.application(home, ApplicationChange { openid: Some(true), ..Default::default() }).await?;
    let (user, answer) = test_accounts.grant(&app, Some("openid")).await?;
    let (id_token, access_token) = (token_in(&answer, "id_token")?, token_in(&answer, "access_token")?);
    let jws = Jws::parse(&id_token).map_err(|why| format!("the ID token {why}"))?;
    jws.verify(&keys.keys).map_err(|why| format!("the published keys do not verify an ID token: {why}"))?;
    if jws.claims.text("iss") != configuration.text("issuer").as_deref() {
        return Err("an ID token names another issuer than the discovery document".into());
    }
    let userinfo = web.get("/oauth/userinfo", Some(&access_token), &[]).await?;
    if userinfo.text("sub").as_deref() != Some(&user.id) {
        return Err(format!("/oauth/userinfo answered {userinfo}, and not with the user").into());
    }
    expect_status(&web.get(ADMIN_ROUTE, Some(&id_token), &[]).await?, Refusal::InvalidToken)?;
    passed("the published keys verify an ID token, which opens no API, and userinfo names its user")
}
