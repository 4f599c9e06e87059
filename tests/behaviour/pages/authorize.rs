//! The authorization request and consent.

use super::*;
use crate::manage::{accounts, applications};

/// A browser whose user has no ceiling, and an application with this redirect URI.
async fn with_uri<'a>(world: &'a World, uri: &str) -> (Browser<'a>, App) {
    let app = world.app_with("acme", |app| app.redirect_uris = Some(vec![uri.parse().unwrap()])).await;
    (signed_in(world, &world.user("acme").await).await, app)
}

async fn allow(browser: &mut Browser<'_>, url: &str) -> Reply {
    let consent = browser.get(url).await.expect(200);
    decide(browser, &consent, "allow").await
}

async fn exchange_at(world: &World, app: &App, code: &str, uri: &str) -> Reply {
    let form = [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", uri)];
    world.post("/oauth/token").client(app).form(&form).await
}

#[tokio::test]
async fn the_smallest_request_ends_in_a_token_for_the_user() {
    let world = World::new().await;
    let (app, user, mut browser) = (world.app("acme").await, world.user("acme").await, world.browser());
    let consent = browser.sign_in(&authorize_url(&app, &[]), &user.email).await;
    let consent = consent.shows("Nightly sync asks to act for you in the account acme").shows("Full access");
    let answer = decide(&mut browser, &consent.shows("return to client.example"), "allow").await.expect(303);

    let code = answer.redirect_parameter("code").unwrap();
    assert_eq!(answer.header("location"), format!("{REDIRECT_URI}?code={code}&iss=https%3A%2F%2F{HOST}"));
    let token = world.exchange(&app, &code).await.pair().access;
    assert_eq!(world.me(&token).await.string("user_id"), *user.id);
}

#[tokio::test]
async fn a_denial_returns_the_state_and_is_not_remembered() {
    let world = World::new().await;
    let (mut browser, app) = with_uri(&world, REDIRECT_URI).await;
    let url = authorize_url(&app, &[("state", "s")]);
    let consent = browser.get(&url).await;
    let answer = decide(&mut browser, &consent, "deny").await;

    let sent = ["error", "state", "iss", "code"].map(|name| answer.redirect_parameter(name).unwrap_or_default());
    assert_eq!(sent, ["access_denied", "s", "https://api.example.com", ""]);
    decide(&mut browser, &consent, "allow").await.expect(409);
    browser.get(&url).await.shows("Allow access?");
}

#[tokio::test]
async fn a_registered_query_is_kept_and_a_loopback_port_is_free() {
    let world = World::new().await;
    for (registered, requested, start) in [
        ("https://app.example/cb?team=7", "https://app.example/cb?team=7", "https://app.example/cb?team=7&code="),
        ("http://127.0.0.1/cb", "http://127.0.0.1:49152/cb", "http://127.0.0.1:49152/cb?code="),
        ("com.example.app:/cb", "com.example.app:/cb", "com.example.app:/cb?code="),
    ] {
        let (mut browser, app) = with_uri(&world, registered).await;
        let answer = allow(&mut browser, &authorize_url(&app, &[("redirect_uri", requested)])).await;
        assert!(answer.header("location").starts_with(start), "{}", answer.header("location"));
        exchange_at(&world, &app, &answer.redirect_parameter("code").unwrap(), requested).await.expect(200);
    }
}

#[tokio::test]
async fn scope_and_state_are_decoded_exactly_once() {
    let world = World::new().await;
    let (app, user, mut browser) = (world.app("acme").await, world.user("acme").await, world.browser());
    let state = " %20 %2541 a+b&c=d;é\r\n\"<> ";
    let url = authorize_url(&app, &[("scope", "SCOPE"), ("state", state)]);
    let consent = browser.sign_in(&url.replace("SCOPE", "api:read%20api:write"), &user.email).await;
    let answer = decide(&mut browser, &consent, "allow").await;

    assert_eq!(answer.redirect_parameter("state").unwrap(), state);
    let token = world.exchange(&app, &answer.redirect_parameter("code").unwrap()).await;
    assert_eq!(token.string("scope"), "api:read api:write");
    let twice = browser.get(&url.replace("SCOPE", "api:read%2520api:write")).await;
    assert_eq!(twice.redirect_parameter("error").unwrap(), "invalid_scope");
}

#[tokio::test]
async fn state_has_at_most_4_kib() {
    let world = World::new().await;
    let (mut browser, app) = with_uri(&world, REDIRECT_URI).await;
    let url = |bytes| authorize_url(&app, &[("state", &"s".repeat(bytes))]);
    assert_eq!(allow(&mut browser, &url(4096)).await.redirect_parameter("state").unwrap().len(), 4096);
    browser.get(&url(4097)).await.expect(400).shows("state has at most 4 KiB");
}

#[tokio::test]
async fn out_of_band_every_answer_is_a_page() {
    let world = World::new().await;
    let (mut browser, app) = with_uri(&world, OUT_OF_BAND).await;
    let url = |scope| authorize_url(&app, &[("redirect_uri", OUT_OF_BAND), ("scope", scope)]);
    browser.get(&url("nope")).await.expect(400).shows("invalid_scope");
    let consent = browser.get(&url("api")).await;
    decide(&mut browser, &consent, "deny").await.expect(200).shows("Access denied");

    let page = allow(&mut browser, &url("api")).await.expect(200);
    let code = page.captures(r#"<code id="authorization_code">(\w+)</code>"#).concat();
    exchange_at(&world, &app, &code, OUT_OF_BAND).await.expect(200);
}

#[tokio::test]
async fn two_tabs_each_complete_their_own_request() {
    let world = World::new().await;
    let (app, user, mut browser) = (world.app("acme").await, world.user("acme").await, world.browser());
    let scopes = ["api:read", "api:write"];
    let mut tabs = Vec::new();
    for scope in scopes {
        tabs.push(browser.get(&authorize_url(&app, &[("scope", scope), ("state", scope)])).await);
    }
    for tab in &mut tabs {
        *tab = browser.submit(tab, "password", &[("email", &user.email), ("password", PASSWORD)]).await;
    }
    for (tab, scope) in tabs.iter().zip(scopes) {
        let answer = decide(&mut browser, tab, "allow").await;
        assert_eq!(answer.redirect_parameter("state").unwrap(), scope);
        assert_eq!(world.exchange(&app, &answer.redirect_parameter("code").unwrap()).await.string("scope"), scope);
    }
}

#[tokio::test]
async fn going_back_after_consent_explains_and_issues_nothing() {
    let world = World::new().await;
    let (mut browser, app) = with_uri(&world, REDIRECT_URI).await;
    let consent = browser.get(&authorize_url(&app, &[])).await;
    let code = decide(&mut browser, &consent, "allow").await.redirect_parameter("code").unwrap();

    let before = world.dump().await;
    browser.get(&consent.url).await.expect(409).shows("already answered");
    for decision in ["allow", "deny"] {
        decide(&mut browser, &consent, decision).await.expect(409).shows("already answered");
    }
    assert_eq!(world.dump().await, before);
    world.exchange(&app, &code).await.expect(200);
}

#[tokio::test]
async fn consent_is_remembered_for_those_scopes_and_only_for_a_confidential_application() {
    let world = World::new().await;
    let (mut browser, app) = with_uri(&world, REDIRECT_URI).await;
    let url = |app, scope| {
        authorize_url(app, &[("scope", scope), ("code_challenge", CHALLENGE), ("code_challenge_method", "S256")])
    };
    allow(&mut browser, &url(&app, "api:read")).await;
    let code = browser.get(&url(&app, "api:read")).await.expect(302).redirect_parameter("code").unwrap();
    world.exchange_with_verifier(&app, &code, VERIFIER).await.expect(200);
    browser.get(&url(&app, "api:read api:write")).await.shows("Allow access?");

    let public = world.app_with("acme", |app| app.public = Some(true)).await;
    allow(&mut browser, &url(&public, "api:read")).await.expect(303);
    browser.get(&url(&public, "api:read")).await.shows("Allow access?");
}

#[tokio::test]
async fn revoking_an_applications_tokens_ends_its_remembered_consents() {
    let world = World::new().await;
    let (mut browser, app) = with_uri(&world, REDIRECT_URI).await;
    allow(&mut browser, &authorize_url(&app, &[])).await;
    applications::revoke_tokens(&world.cx(), &world.operator("acme"), &app.id).await.unwrap();
    browser.get(&authorize_url(&app, &[])).await.shows("Allow access?");
}

#[tokio::test]
async fn a_user_grants_what_their_ceiling_leaves_and_never_more_than_they_saw() {
    let world = World::new().await;
    let user = world.user_with("acme", |user| user.ceiling = Some("api:read".parse().ok())).await;
    let (app, mut browser) = (world.app("acme").await, signed_in(&world, &user).await);
    let nothing_left = browser.get(&authorize_url(&app, &[("scope", "api:write")])).await;
    assert_eq!(nothing_left.redirect_parameter("error").unwrap(), "invalid_scope");
    let consent = browser.get(&authorize_url(&app, &[])).await;
    assert_eq!(consent.captures("<li>(.*)</li>"), ["Read your data api:read"]);

    world.change_user(&user, |user| user.ceiling = Some(None)).await;
    decide(&mut browser, &consent, "allow").await.expect(200).shows("Full access");
}

#[tokio::test]
async fn an_administrator_is_warned_of_an_application_that_could_manage_the_account() {
    let world = World::new().await;
    let mut browser = acme_admin(&world).await;
    for (admin, scope, warned) in [(true, "api", true), (true, "api:read", false), (false, "api", false)] {
        let app = world.app_with("acme", |app| app.admin = Some(admin)).await;
        let consent = browser.get(&authorize_url(&app, &[("scope", scope)])).await.expect(200);
        assert_eq!(consent.text.contains("manage this account"), warned);
    }
}

#[tokio::test]
async fn a_bad_client_or_redirect_uri_never_redirects() {
    let world = World::new().await;
    let ((mut browser, app), suspended) = (with_uri(&world, REDIRECT_URI).await, world.app("globex").await);
    accounts::suspend(&world.cx(), &world.operator("globex")).await.unwrap();
    let good = authorize_url(&app, &[]);
    let (_, hidden) = browser.get(&good).await.form("decision");
    let mut form: Vec<_> = hidden.iter().map(|(name, value)| (&**name, &**value)).collect();
    form.push(("decision", "allow"));

    let uris = ["https://other.example/callback", "javascript:alert(1)", "//client.example/callback", OUT_OF_BAND];
    let near = ["/", "/..", "?x=1", "#x", "x", "\r\nx: y"].map(|tail| format!("{REDIRECT_URI}{tail}"));
    let uris = uris.into_iter().chain(near.iter().map(String::as_str)).map(|uri| ("redirect_uri", uri));
    let ids = ["", "unknown", "a#b", &suspended.id].map(|id| ("client_id", id));
    let repeated = ["client_id", "redirect_uri", "state=a&state"].map(|name| format!("{good}&{name}=x"));
    for url in uris.chain(ids).map(|wrong| authorize_url(&app, &[wrong])).chain(repeated) {
        let post = format!("{url}&consent_id=1");
        for reply in [world.get(&url).await, browser.get(&url).await, browser.post(&post, &form).await] {
            assert_eq!(reply.expect(400).shows("cannot be authorized").header("location"), "");
        }
    }
    world.get(&good).host("globex.app.example.com").await.expect(400).shows("invalid_client");
    world.get(&good).host("acme.app.example.com").await.expect(200);
}

#[tokio::test]
async fn any_other_error_goes_to_the_application_but_only_after_sign_in() {
    let world = World::new().await;
    let (mut browser, app) = with_uri(&world, REDIRECT_URI).await;
    let public = world.app_with("acme", |app| app.public = Some(true)).await;
    for (url, error) in [
        (authorize_url(&app, &[("response_type", "token")]), "unsupported_response_type"),
        (authorize_url(&app, &[("response_type", "")]), "invalid_request"),
        (authorize_url(&app, &[("response_mode", "fragment")]), "invalid_request"),
        (authorize_url(&app, &[("scope", "api:read,api:write")]), "invalid_scope"),
        (authorize_url(&app, &[("scope", "api"), ("scope", "api")]), "invalid_request"),
        (authorize_url(&app, &[("code_challenge", CHALLENGE), ("code_challenge_method", "plain")]), "invalid_request"),
        (authorize_url(&public, &[]), "invalid_request"),
    ] {
        let url = format!("{url}&state=s");
        world.get(&url).await.expect(200).shows("Sign in");
        let answer = browser.get(&url).await.expect(302);
        let sent = ["error", "state", "iss"].map(|name| answer.redirect_parameter(name).unwrap());
        assert_eq!(sent, [error, "s", "https://api.example.com"], "{url}");
    }
}
