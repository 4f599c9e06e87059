//! gatepass as an OpenID provider: discovery, ID tokens, userinfo and keys.

use super::*;
use crate::{
    manage::keys,
    model::{DAY, KEY_SIGNS_AFTER, KEYS_MAX_AGE, SECOND},
};

/// The whole code flow, from the sign-in to the token response.
pub async fn flow(world: &World, browser: &mut Browser<'_>, app: &App, more: &[(&str, &str)]) -> Reply {
    let mut page = browser.get(&authorize_url(app, more)).await;
    if page.status == 200 {
        page = decide(browser, &page, "allow").await;
    }
    let code = page.redirect_parameter("code").unwrap_or_else(|| panic!("{}", page.header("location")));
    world.exchange(app, &code).await.expect(200)
}

pub async fn scene() -> (World, App, User) {
    let world = World::new().await;
    let (app, user) = (world.openid_app("acme").await, world.user("acme").await);
    (world, app, user)
}

#[tokio::test]
async fn it_is_off_until_there_is_a_key_and_for_an_application_without_the_flag() {
    let world = World::new().await;
    let app = world.app_with("acme", |app| (app.openid, app.device) = (Some(true), Some(true))).await;
    let (plain, mut browser) = (world.app("acme").await, acme_admin(&world).await);
    for path in ["/.well-known/openid-configuration", "/oauth/jwks", "/oauth/logout"] {
        world.get(path).await.expect(404);
    }
    let refusal = browser.get(&authorize_url(&app, &[("scope", "openid")])).await;
    assert!(refusal.redirect_parameter("error_description").unwrap().contains("key rotate --id-tokens"));
    world.ask_device_code(&app, &[("scope", "openid")]).await.assert_error(400, "invalid_scope", "is off");

    assert_eq!(keys::rotate_for_id_tokens(&world.cx()).await.unwrap().1, START);
    world.advance(SECOND);
    let document = world.get("/.well-known/openid-configuration").host("acme.app.example.com").await.expect(200);
    assert_eq!(document.string("issuer"), "https://acme.app.example.com");
    assert_eq!(document.string("userinfo_endpoint"), "https://acme.app.example.com/oauth/userinfo");
    world.id_claims(&flow(&world, &mut browser, &app, &[("scope", "openid")]).await).await;

    let refusal = browser.get(&authorize_url(&plain, &[("scope", "openid api")])).await;
    assert_eq!(refusal.redirect_parameter("error").unwrap(), "invalid_scope");
    world.ask_token(&app, "openid").await.assert_error(400, "invalid_scope", "only for a user's grant");
}

#[tokio::test]
async fn an_id_token_says_who_signed_in_when_and_how_with_scopes_in_any_order() {
    let (world, app, user) = scene().await;
    let mut browser = signed_in(&world, &user).await;
    world.advance(100);
    let asked = [("scope", "profile api:read email openid offline_access"), ("nonce", " n&=1 ")];
    browser.get(&authorize_url(&app, &asked)).await.shows("See your email address");
    let response = flow(&world, &mut browser, &app, &asked).await;
    assert_eq!(response.string("scope"), "profile email openid api:read offline_access");
    let about = json!({
        "sub": user.id, "account": "acme", "email": user.email, "email_verified": false, "role": "developer",
        "account_name": "acme",
    });
    let own = json!({
        "iss": "https://api.example.com", "aud": app.id, "iat": START.0 + 100, "exp": START.0 + 7300,
        "auth_time": START.0, "amr": ["pwd"], "nonce": " n&=1 ",
    });
    assert_eq!(world.id_claims(&response).await, merged(about.clone(), own));
    assert_eq!(world.userinfo(&response.string("access_token")).await.json, about);
    assert_eq!(world.me(&response.string("access_token")).await.string("scope"), "api:read");

    world.enrol(&user).await;
    let response = flow(&world, &mut world.session_of(&user).await, &app, &[("scope", "openid")]).await;
    let claims = world.id_claims(&response).await;
    assert_eq!(
        [&claims["amr"], &claims["nonce"], &claims["email"]],
        [&json!(["pwd", "otp", "mfa"]), &Value::Null, &Value::Null]
    );
    assert!(flow(&world, &mut world.session_of(&user).await, &app, &[]).await.json["id_token"].is_null());
}

#[tokio::test]
async fn neither_an_id_token_nor_its_scopes_open_an_api() {
    let (world, app, user) = scene().await;
    let response = world.exchange(&app, &world.code(&app, &user, "openid email").await).await;
    let (id_token, access) = (response.string("id_token"), response.string("access_token"));
    assert_eq!(response.string("scope"), "openid email");
    assert_eq!(world.me(&access).await.outcome(), (403, "Insufficient scope. Required: api:read"));
    world.me(&id_token).await.expect(401);
    assert!(world.reason().contains("this is an ID token"));
    world.userinfo(&id_token).await.expect(401);
    let about_refresh = world.introspect(&app, &response.string("refresh_token")).await.json;
    assert_eq!([&about_refresh["active"], &about_refresh["username"]], [&json!(true), &Value::Null]);
    for token in [&id_token, &access] {
        world.get("/oauth/token/info").bearer(token).await.expect(401);
        assert_eq!(world.introspect(&app, token).await.json, json!({ "active": false }));
    }
    world.refresh(&app, &id_token).await.expect(400);
}

#[tokio::test]
async fn a_scope_that_the_policy_has_too_keeps_its_meaning_there_and_gains_none_later() {
    let (mut world, app, user) = scene().await;
    let earlier = world.grant(&app, &user, "openid email api").await;
    world.deploy("[scopes]\napi = 'All'\nemail = 'Send mail'\n[methods]\nGET = 'email'");
    let response = world.exchange(&app, &world.code(&app, &user, "openid email api").await).await;
    assert_eq!(world.id_claims(&response).await["email"], json!(user.email));

    world.change_app(&app, |app| app.scopes = "api email".parse().ok()).await;
    let later = world.grant(&app, &user, "openid email").await;
    for (token, scope) in
        [(&earlier.access, "api"), (&response.string("access_token"), "api"), (&later.access, "email")]
    {
        assert_eq!(world.introspect(&app, token).await.string("scope"), scope);
        assert_eq!(world.userinfo(token).await.string("email"), *user.email);
    }
}

#[tokio::test]
async fn userinfo_takes_get_post_and_a_token_in_the_body_and_stops_with_the_token() {
    let (world, app, user) = scene().await;
    let token = world.grant(&app, &user, "openid").await.access;
    let in_body = || world.post("/oauth/userinfo").form(&[("access_token", &token)]);
    for reply in [world.userinfo(&token).await, world.post("/oauth/userinfo").bearer(&token).await, in_body().await] {
        assert_eq!(reply.json, json!({ "sub": user.id, "account": "acme" }));
    }
    in_body().bearer(&token).await.expect(400);
    world.get(&format!("/oauth/userinfo?access_token={token}")).await.expect(400);
    world.get("/oauth/userinfo").bearer(&token).host("globex.app.example.com").await.expect(401);
    let anonymous = world.get("/oauth/userinfo").await.expect(401);
    assert!(anonymous.header("x-amzn-remapped-www-authenticate").starts_with("Bearer"));
    for other in [
        world.grant(&app, &user, "api email").await.access,
        world.token(&app, "").await,
        world.user_key(&user, "").await.key,
    ] {
        assert_eq!(world.userinfo(&other).await.outcome(), (403, "insufficient_scope"));
    }
    world.revoke(&app, &token).await;
    world.userinfo(&token).await.expect(401);
}

#[tokio::test]
async fn a_refresh_gives_the_same_sign_in_with_the_user_as_they_are_now_while_the_application_may() {
    let (world, app, user) = scene().await;
    let asked = [("scope", "openid email"), ("nonce", "once")];
    let first = flow(&world, &mut world.session_of(&user).await, &app, &asked).await;
    world.advance(DAY);
    world.change_user(&user, |user| user.email = "new@example.com".parse().ok()).await;
    let second = world.refresh(&app, &first.string("refresh_token")).await;
    let changed =
        json!({ "iat": world.now().0, "exp": world.now().0 + 7200, "nonce": null, "email": "new@example.com" });
    assert_eq!(world.id_claims(&second).await, merged(world.id_claims(&first).await, changed));

    let token = second.string("refresh_token");
    let narrowed = async |scope| {
        let form = [("grant_type", "refresh_token"), ("refresh_token", &token), ("scope", scope)];
        world.post("/oauth/token").client(&app).form(&form).await
    };
    assert!(world.id_claims(&narrowed("openid").await).await["email"].is_null());
    for wider in ["openid profile", "openid api"] {
        assert_eq!(narrowed(wider).await.outcome(), (400, "invalid_scope"));
    }
    world.change_app(&app, |app| app.openid = Some(false)).await;
    world.userinfo(&second.string("access_token")).await.expect(403);
    assert_eq!(world.refresh(&app, &token).await.outcome(), (400, "invalid_grant"));
}

#[tokio::test]
async fn a_code_that_is_used_again_ends_userinfo_and_pkce_holds() {
    let (world, app, user) = scene().await;
    let code = world.code_with_challenge(&app, &user, "openid", Some(CHALLENGE)).await;
    world.exchange(&app, &code).await.expect(400);
    let token = world.exchange_with_verifier(&app, &code, VERIFIER).await.string("access_token");
    world.exchange_with_verifier(&app, &code, VERIFIER).await.expect(400);
    world.userinfo(&token).await.expect(401);
}

#[tokio::test]
async fn consent_is_asked_for_each_scope_that_is_new_and_is_listed() {
    let (world, app, user) = scene().await;
    let mut browser = world.session_of(&user).await;
    for scope in ["api", "api openid", "openid email"] {
        let page = browser.get(&authorize_url(&app, &[("scope", scope)])).await.expect(200);
        decide(&mut browser, &page, "allow").await.expect(303);
    }
    browser.get(&authorize_url(&app, &[("scope", "api email openid")])).await.expect(302);
    browser.get(&console("/authorizations", "")).await.shows("See your email address");
}

#[tokio::test]
async fn a_device_gets_an_id_token() {
    let (world, app, user) = scene().await;
    let device = Device::of(&app, &world.ask_device_code(&app, &[("scope", "openid email"), ("nonce", "n")]).await);
    let mut browser = world.session_of(&user).await;
    let consent = browser.enter_code(&device.user_code).await.shows("Know who you are");
    decide(&mut browser, &consent, "allow").await;
    let claims = world.id_claims(&world.poll(&device).await).await;
    assert_eq!(
        [&claims["sub"], &claims["nonce"], &claims["auth_time"]],
        [&json!(user.id), &json!("n"), &json!(START.0)]
    );
}

#[tokio::test]
async fn a_new_key_is_published_before_it_signs_and_the_old_one_until_its_tokens_have_expired() {
    let (world, app, user) = scene().await;
    let published = async || world.get("/oauth/jwks").await.json["keys"].as_array().unwrap().clone();
    let signer = async || {
        let response = world.exchange(&app, &world.code(&app, &user, "openid").await).await;
        world.id_claims(&response).await;
        response.string("id_token").split('.').next().unwrap().to_owned()
    };
    let old = signer().await;
    let (id, _) = keys::rotate_for_id_tokens(&world.cx()).await.unwrap();
    world.advance(KEYS_MAX_AGE);
    assert_eq!((published().await.len(), signer().await), (2, old.clone()));
    world.advance(KEY_SIGNS_AFTER);
    assert_ne!(signer().await, old);
    world.advance(DAY);
    assert_eq!(published().await.len(), 2);
    world.advance(DAY);
    let [only] = <[Value; 1]>::try_from(published().await).unwrap();
    assert_eq!((only["kid"].as_str(), only.as_object().unwrap().len()), (Some(&*id), 6));
}

#[tokio::test]
async fn an_exchanged_token_shows_nothing_of_the_user() {
    let world = World::mcp().await;
    let (app, user) = (world.openid_app("acme").await, world.user("acme").await);
    let asked = [("scope", "openid email api"), ("resource", "https://api.example.com/mcp")];
    let token = flow(&world, &mut world.session_of(&user).await, &app, &asked).await.string("access_token");
    world.userinfo(&token).await.expect(200);
    let exchanged = world.exchange_token(&world.exchanger("acme").await, &token, &[]).await;
    world.userinfo(&exchanged.string("access_token")).await.expect(403);
}
