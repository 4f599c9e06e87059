//! Sign-in by handoff. These tests play the product.

use serde_json::{Value, json};

use super::*;
use crate::{
    manage::{accounts, users},
    model::{MINUTE, Paging, Role, SECOND, jwt},
};

async fn world() -> World {
    let mut setup = Setup::default();
    setup.settings.handoff_url = Some("https://product.example/sso?from=api".into());
    World::with(setup).await
}

/// What the product has been asked, and the assertion that it would give.
struct Asked {
    request: String,
    return_path: String,
    claims: Value,
}

async fn ask(world: &World, browser: &mut Browser<'_>, url: &str) -> Asked {
    let away = browser.get(url).await.expect(302);
    assert!(away.header("location").starts_with("https://product.example/sso?from=api&request="));
    let request = away.redirect_parameter("request").unwrap();
    let asked = jwt::Unverified::<Value>::parse(&request).unwrap();
    assert!(asked.is_signed_by(&HANDOFF_KEY.into()));
    let claims = json!({
        "aud": "gatepass", "exp": world.now().0 + 60, "nonce": asked.claims["nonce"],
        "account": "acme", "sub": "42", "email": "ann@example.com", "role": "admin",
    });
    let return_url = asked.claims["return_url"].as_str().unwrap();
    Asked { return_path: return_url.strip_prefix("https://api.example.com").unwrap().into(), request, claims }
}

impl Asked {
    fn url(&self, assertion: &str) -> String {
        format!("{}&assertion={assertion}", self.return_path)
    }

    /// With these claims replaced.
    fn answer(&self, changes: Value) -> String {
        let mut claims = self.claims.clone();
        claims.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.url(jwt::sign(&claims, &HANDOFF_KEY.into()).expose())
    }
}

async fn hand_off(world: &World, changes: Value) -> (Browser<'_>, Reply) {
    let mut browser = world.browser();
    let asked = ask(world, &mut browser, CONSOLE).await;
    let page = browser.get(&asked.answer(changes)).await;
    (browser, page)
}

async fn acmes_users(world: &World) -> Vec<User> {
    users::list(&world.cx(), &world.operator("acme"), "", &Paging::default()).await.unwrap().items
}

#[tokio::test]
async fn one_handoff_serves_consent_and_the_console() {
    let world = world().await;
    let (app, mut browser) = (world.app("acme").await, world.browser());
    let asked = ask(&world, &mut browser, &authorize_url(&app, &[("state", "a b&c=%20")])).await;
    let consent = browser.get(&asked.answer(json!({}))).await;
    let answer = decide(&mut browser, &consent, "allow").await;

    assert_eq!(answer.redirect_parameter("state").unwrap(), "a b&c=%20");
    let me = world.me(&world.exchange(&app, &answer.redirect_parameter("code").unwrap()).await.pair().access).await;
    assert_eq!(
        ["user_external_id", "user_email", "user_role"].map(|key| me.string(key)),
        ["42", "ann@example.com", "admin"]
    );
    let page = browser.get(CONSOLE).await.shows("Nightly sync");
    browser.submit(&page, "Sign out", &[]).await.expect(200).shows("You have signed out");
    browser.get(CONSOLE).await.expect(302);
}

#[tokio::test]
async fn users_are_matched_by_external_id_and_never_by_email() {
    let world = world().await;
    hand_off(&world, json!({})).await.1.expect(200);
    let first = acmes_users(&world).await.remove(0);
    hand_off(&world, json!({ "sub": "43" })).await.1.expect(409).shows("has this email address");
    let changes = json!({ "sub": 42, "aud": ["gatepass"], "email": "New@Example.com", "role": null });
    hand_off(&world, changes).await.1.shows("No application acts for you");

    let all: Vec<_> =
        acmes_users(&world).await.into_iter().map(|user| (user.id, user.email.to_string(), user.role)).collect();
    assert_eq!(all, [(first.id, "new@example.com".to_owned(), Role::Developer)]);
}

#[tokio::test]
async fn a_faulty_assertion_is_refused_with_its_cause_and_changes_nothing() {
    let world = world().await;
    let mut browser = world.browser();
    let asked = ask(&world, &mut browser, CONSOLE).await;
    let elsewhere = ask(&world, &mut world.browser(), CONSOLE).await;
    let good = asked.answer(json!({}));
    let claims = good.rsplit('.').nth(1).unwrap();
    let before = world.dump().await;
    for (url, cause) in [
        (asked.answer(json!({ "exp": START.0 })), "has expired"),
        (asked.answer(json!({ "exp": null })), "must expire within 5 minutes"),
        (asked.answer(json!({ "exp": START.0 * 1000 })), "must expire within 5 minutes"),
        (asked.answer(json!({ "aud": "other" })), "must have the audience gatepass"),
        (asked.answer(json!({ "account": "globex" })), "is for another account"),
        (asked.answer(json!({ "nonce": null })), "request of this browser"),
        (asked.answer(json!({ "sub": null })), "the user's id in sub"),
        (asked.answer(json!({ "email": null })), "must have an email"),
        (asked.answer(json!({ "role": "owner" })), "admin or developer"),
        (asked.url(jwt::sign(&asked.claims, &"another key".into()).expose()), "not signed with the handoff key"),
        (asked.url(&format!("eyJhbGciOiJub25lIn0.{claims}.")), "not signed with HS256"),
        (asked.url(&asked.request), "must have the audience gatepass"),
        (asked.url("nonsense"), "is not a JWT"),
        (elsewhere.answer(json!({})), "request of this browser"),
        (good.replace("next=%2Fconsole", "next=%2Fconsole%2Fusers"), "request of this browser"),
        (asked.answer(json!({ "account": "globex" })).replacen("=acme", "=globex", 1), "request of this browser"),
    ] {
        browser.get(&url).await.expect(403).shows(cause).shows("Start again");
        assert!(world.reason().contains(cause));
    }
    browser.get(&good.replace("next=%2F", "next=%2F%2Fother.example%2F")).await.expect(400);
    let mut on_other_host = Browser::clone(&browser);
    on_other_host.host = "globex.app.example.com".into();
    on_other_host.get(&good).await.expect(403);

    assert_eq!(world.dump().await, before);
    browser.get(&good).await.shows("Sign out");
    assert!(!format!("{:?}", world.log()).contains(claims));
}

#[tokio::test]
async fn an_assertion_works_once_even_in_parallel_and_brings_back_no_old_role() {
    let world = world().await;
    let mut browser = world.browser();
    let url = ask(&world, &mut browser, CONSOLE).await.answer(json!({}));
    let tries = (0..5).map(|_| async { browser.clone().get(&url).await.status });
    let mut statuses = futures_util::future::join_all(tries).await;
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 403, 403, 403, 403]);

    hand_off(&world, json!({ "role": "developer" })).await.1.expect(200);
    browser.get(&url).await.expect(403).shows("has already been used");
    assert_eq!(acmes_users(&world).await[0].role, Role::Developer);
}

#[tokio::test]
async fn the_product_has_half_an_hour_to_answer() {
    let world = world().await;
    for (wait, status) in [(30 * MINUTE - SECOND, 200), (30 * MINUTE, 403)] {
        let mut browser = world.browser();
        let asked = ask(&world, &mut browser, CONSOLE).await;
        world.advance(wait);
        browser.get(&asked.answer(json!({ "exp": world.now().0 + 60 }))).await.expect(status);
    }
}

#[tokio::test]
async fn a_disabled_user_and_a_suspended_account_stay_shut_out() {
    let world = world().await;
    hand_off(&world, json!({})).await.1.expect(200);
    world.change_user(&acmes_users(&world).await[0], |user| user.disabled = Some(true)).await;
    hand_off(&world, json!({})).await.1.expect(403).shows("has been disabled");

    let mut browser = world.browser();
    let asked = ask(&world, &mut browser, CONSOLE).await;
    accounts::suspend(&world.cx(), &world.operator("acme")).await.unwrap();
    browser.get(&asked.answer(json!({ "sub": "7", "email": "new@example.com" }))).await.expect(403);
    assert_eq!(acmes_users(&world).await.iter().map(|user| user.disabled).collect::<Vec<_>>(), [true]);
}

#[tokio::test]
async fn handoff_switches_off_passwords_invitations_and_resets() {
    let world = world().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    let (mut browser, page) = hand_off(&world, json!({})).await;
    assert!(!page.text.contains("Your password") && !page.text.contains("Your security"));
    let token = page.form("csrf_token").1.remove(0).1;
    let form = [("csrf_token", &*token), ("email", "new@example.com"), ("role", "admin"), ("password", PASSWORD)];
    for url in [console("/password", ""), console("/users/new", ""), console("/users/reset-password", &user.id)] {
        browser.get(&url).await.expect(409).shows("Passwords and links are off");
        browser.post(&url, &form).await.expect(409);
    }
    browser.get("/console/set-password?link=x").await.expect(409);
    for url in [CONSOLE, &authorize_url(&app, &[])] {
        browser.post(url, &form).await.expect(409);
    }

    let change = [form[1], form[2], ("ceiling", "scopes"), ("scopes", "api:read")];
    let page = fill(&mut browser, &console("/users/edit", &user.id), &change).await.shows("have been saved");
    page.shows(&user.email).shows("Their role is developer");
}

#[tokio::test]
async fn without_handoff_no_assertion_is_read() {
    World::new().await.get("/oauth/handoff?account=acme&next=/console&assertion=x").await.expect(404);
}

#[tokio::test]
async fn prompt_login_goes_to_the_product_again_and_only_once() {
    let world = world().await;
    let (app, (mut browser, _)) = (world.app("acme").await, hand_off(&world, json!({})).await);
    let asked = ask(&world, &mut browser, &authorize_url(&app, &[("prompt", "login")])).await;
    let other = json!({ "sub": "43", "email": "bob@example.com" });
    browser.get(&asked.answer(other)).await.shows("Allow access?").shows("bob@example.com");
}

#[tokio::test]
async fn an_administrator_whom_the_product_cannot_sign_in_replaces_nobody() {
    let world = world().await;
    let (mut browser, _) = hand_off(&world, json!({})).await;
    let url = console("/users/disable", &acmes_users(&world).await[0].id);
    let other = world.admin("acme").await;
    fill(&mut browser, &url, &[]).await.expect(409).shows("last administrator");
    world.change_user(&other, |user| user.external_id = Some("43".parse().ok())).await;
    fill(&mut browser, &url, &[]).await.expect(302);
}

#[tokio::test]
async fn the_products_email_is_taken_as_it_is() {
    let world = world().await;
    hand_off(&world, json!({ "email": "x<ceo@example.com>" })).await.1.shows("Sign out");
    assert_eq!(&*acmes_users(&world).await[0].email, "x<ceo@example.com>");
}

#[tokio::test]
async fn a_shared_application_and_a_device_go_through_it_in_the_chosen_account() {
    let world = world().await;
    let app = world.app_with(SHARED, |app| app.device = Some(true)).await;
    let device = world.device(&app).await;
    for is_device in [false, true] {
        let mut browser = world.browser();
        let choice = match is_device {
            true => browser.enter_code(&device.user_code).await,
            false => browser.get(&authorize_url(&app, &[])).await,
        };
        let asked = ask(&world, &mut browser, &format!("{}&account=acme", choice.shows("Which account?").url)).await;
        browser.get(&asked.answer(json!({ "account": "globex" }))).await.expect(403);
        let consent = browser.get(&asked.answer(json!({}))).await;
        let reply = match decide(&mut browser, &consent, "allow").await.redirect_parameter("code") {
            Some(code) => world.exchange(&app, &code).await,
            None => world.poll(&device).await,
        };
        assert_eq!(world.me(&reply.pair().access).await.string("account"), "acme");
    }
}

#[tokio::test]
async fn for_the_settings_the_product_is_asked_to_authenticate_the_user_again() {
    let world = world().await;
    let (mut browser, _) = hand_off(&world, json!({})).await;
    fill(&mut browser, &console("/settings", ""), &[("settings", "block_device")]).await.expect(403);
    let asked = ask(&world, &mut browser, &console("/settings/sign-in", "")).await;
    assert_eq!(jwt::Unverified::<Value>::parse(&asked.request).unwrap().claims["reauthenticate"], true);
    let form = browser.get(&asked.answer(json!({}))).await;
    browser.submit(&form, MAIN_FORM, &[("settings", "block_device")]).await.shows("have been saved");
}

#[tokio::test]
async fn an_assertion_may_say_when_and_how_and_that_the_address_is_verified() {
    let world = world().await;
    let app = world.openid_app("acme").await;
    let said = json!({ "auth_time": START.0 - 500, "amr": ["pwd", "hwk"], "email_verified": true });
    let unsaid = json!({ "auth_time": START.0, "amr": null, "email_verified": false });
    for (sent, expected) in [(said.clone(), &said), (json!({ "email_verified": "yes", "auth_time": "x" }), &unsaid)] {
        let (mut browser, _) = hand_off(&world, sent).await;
        let claims =
            world.id_claims(&openid::flow(&world, &mut browser, &app, &[("scope", "openid email")]).await).await;
        assert!(expected.as_object().unwrap().iter().all(|(name, value)| claims[name] == *value), "{claims}");
    }
}

#[tokio::test]
async fn the_request_says_when_an_application_wants_a_fresh_sign_in() {
    let world = world().await;
    let app = world.openid_app("acme").await;
    let (mut browser, _) = hand_off(&world, json!({})).await;
    for (demand, is_fresh) in
        [(("prompt", "select_account"), false), (("max_age", "3600"), true), (("prompt", "login"), true)]
    {
        let asked = ask(&world, &mut browser, &authorize_url(&app, &[("scope", "openid"), demand])).await;
        assert_eq!(jwt::Unverified::<Value>::parse(&asked.request).unwrap().claims["reauthenticate"] == true, is_fresh);
        browser.get(&asked.answer(json!({}))).await.shows("asks to act for you");
    }
}
