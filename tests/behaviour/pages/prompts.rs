//! What an OpenID request can demand of the sign-in, and what it may send that changes nothing.

use super::{
    openid::{flow, scene},
    *,
};
use crate::model::HOUR;

fn request(app: &App, more: &[(&str, &str)]) -> String {
    authorize_url(app, &[&[("scope", "openid"), ("state", "s")], more].concat())
}

/// The error that the client is sent, or `code`.
async fn answer(browser: &mut Browser<'_>, app: &App, more: &[(&str, &str)]) -> String {
    let reply = browser.get(&request(app, more)).await.expect(302);
    assert_eq!(reply.redirect_parameter("state").unwrap(), "s");
    reply.redirect_parameter("error").or(reply.redirect_parameter("code").map(|_| "code".into())).unwrap()
}

#[tokio::test]
async fn prompt_none_never_shows_a_page() {
    let (world, app, user) = scene().await;
    let (none, mut browser) = ([("prompt", "none")], world.session_of(&user).await);
    assert_eq!(answer(&mut world.browser(), &app, &none).await, "login_required");
    assert_eq!(answer(&mut browser, &app, &none).await, "consent_required");
    world.code(&app, &user, "openid").await;
    assert_eq!(answer(&mut browser, &app, &none).await, "code");
    assert_eq!(answer(&mut browser, &app, &[("prompt", "none login")]).await, "invalid_request");
    assert_eq!(answer(&mut browser, &world.openid_app(SHARED).await, &none).await, "account_selection_required");
}

#[tokio::test]
async fn any_other_request_ignores_prompt_none_and_max_age_and_redirects_nobody_unasked() {
    let (world, app, user) = scene().await;
    let plain = world.app("acme").await;
    for url in [
        request(&plain, &[("prompt", "none")]),
        authorize_url(&app, &[("prompt", "none")]),
        request(&app, &[("max_age", "x")]),
    ] {
        world.browser().get(&url).await.expect(200).shows("Use your acme account");
    }
    let url = authorize_url(&app, &[("max_age", "0"), ("request", "x"), ("id_token_hint", "x")]);
    world.session_of(&user).await.get(&url).await.shows("asks to act for you");
}

#[tokio::test]
async fn prompt_login_and_max_age_ask_again_once_and_move_auth_time() {
    let (world, app, user) = scene().await;
    let mut browser = signed_in(&world, &user).await;
    world.code(&app, &user, "openid").await;
    for demand in [("prompt", "login"), ("max_age", "3599"), ("max_age", "0")] {
        let before = world.now();
        world.advance(HOUR);
        let kept = flow(&world, &mut browser, &app, &[("scope", "openid"), ("max_age", "3601")]).await;
        assert_eq!(world.id_claims(&kept).await["auth_time"], before.0);

        let code = browser.sign_in(&request(&app, &[demand]), &user.email).await.redirect_parameter("code").unwrap();
        assert_eq!(world.id_claims(&world.exchange(&app, &code).await).await["auth_time"], world.now().0);
    }
    assert_eq!(answer(&mut browser, &app, &[("prompt", "none"), ("max_age", "0")]).await, "login_required");
    assert_eq!(answer(&mut browser, &app, &[("max_age", "-1")]).await, "invalid_request");
}

#[tokio::test]
async fn id_token_hint_must_name_the_user_who_is_signed_in() {
    let (world, app, user) = scene().await;
    let hint_for =
        async |app, user| world.exchange(app, &world.code(app, user, "openid").await).await.string("id_token");
    let (other_app, other) = (world.openid_app("acme").await, world.user("acme").await);
    let (own, theirs, elsewhere) =
        (hint_for(&app, &user).await, hint_for(&app, &other).await, hint_for(&other_app, &user).await);
    let forged = KeyPair::new().sign(&json!({ "sub": user.id, "aud": app.id, "account": "acme" }));
    world.advance(3 * HOUR);
    let mut browser = world.session_of(&user).await;
    assert_eq!(answer(&mut browser, &app, &[("prompt", "none"), ("id_token_hint", &own)]).await, "code");
    for hint in [&theirs, &elsewhere, &forged] {
        assert_eq!(answer(&mut browser, &app, &[("prompt", "none"), ("id_token_hint", hint)]).await, "login_required");
    }
    for (who, error) in [(&user, Some("login_required")), (&other, None)] {
        let reply = browser.sign_in(&request(&app, &[("id_token_hint", &theirs)]), &who.email).await.expect(302);
        assert_eq!(reply.redirect_parameter("error").as_deref(), error);
    }
    assert_eq!(answer(&mut browser, &app, &[("id_token_hint", &forged)]).await, "code");
}

#[tokio::test]
async fn login_hint_fills_in_the_email_as_text_and_reaches_the_provider() {
    let world = World::fetching().await;
    let (app, idp, mut browser) = (world.openid_app("acme").await, world.idp("acme").await, world.browser());
    let page = browser.get(&request(&app, &[("login_hint", r#"a"><b>@acme.com"#)])).await;
    assert_eq!(page.captures(r#"name="email"[^>]* value="([^"]*)""#), [r#"a"><b>@acme.com"#]);
    let away = browser.leave_for_provider(&request(&app, &[("login_hint", "ann@acme.com")])).await;
    assert_eq!(away.redirect_parameter("login_hint").unwrap(), "ann@acme.com");

    let reported = json!({ "auth_time": START.0 - 500, "amr": ["hwk"] });
    browser.get(&idp.answer(&world, &away, reported)).await;
    let claims = world.id_claims(&flow(&world, &mut browser, &app, &[("scope", "openid email")]).await).await;
    assert_eq!(
        [&claims["auth_time"], &claims["amr"], &claims["email_verified"]],
        [&json!(START.0 - 500), &json!(["hwk"]), &json!(false)]
    );
    let away = browser.leave_for_provider(&request(&app, &[("max_age", "400")])).await;
    assert_eq!(away.redirect_parameter("prompt").unwrap(), "login");
}

#[tokio::test]
async fn unknown_parameters_display_locales_acr_values_and_claims_change_nothing() {
    let (world, app, user) = scene().await;
    let mut browser = world.session_of(&user).await;
    world.code(&app, &user, "openid").await;
    for extra in [
        ("extra", "foobar"),
        ("display", "page"),
        ("display", "popup"),
        ("ui_locales", "se"),
        ("claims_locales", "se"),
        ("acr_values", "1 2"),
        ("claims", r#"{"userinfo":{"name":{"essential":true}}}"#),
    ] {
        assert_eq!(answer(&mut browser, &app, &[extra]).await, "code");
    }
}

#[tokio::test]
async fn a_request_object_is_refused_by_name_and_a_long_nonce_too() {
    let (world, app, user) = scene().await;
    for (name, value, error) in [
        ("request", "e30.e30.", "request_not_supported"),
        ("request_uri", "urn:example", "request_uri_not_supported"),
        ("nonce", &"n".repeat(513), "invalid_request"),
    ] {
        let reply = world.browser().sign_in(&request(&app, &[(name, value)]), &user.email).await;
        assert_eq!(reply.redirect_parameter("error").unwrap(), error);
    }
}

#[tokio::test]
async fn a_request_may_be_posted_from_another_site_and_an_answer_may_not() {
    let (world, app, user) = scene().await;
    let mut browser = world.session_of(&user).await;
    let from_elsewhere =
        |url: &str, form: &[(&str, &str)]| world.post(url).header("sec-fetch-site", "cross-site").form(form);
    let form = [
        ("client_id", &*app.id),
        ("response_type", "code"),
        ("scope", "openid"),
        ("nonce", "n"),
        ("decision", "allow"),
    ];
    let consent = browser.send(from_elsewhere("/oauth/authorize", &form)).await.shows("asks to act for you");
    browser.send(from_elsewhere(&consent.url, &form)).await.expect(403);
    let code = decide(&mut browser, &consent, "allow").await.redirect_parameter("code").unwrap();
    assert_eq!(world.id_claims(&world.exchange(&app, &code).await).await["nonce"], "n");
}
