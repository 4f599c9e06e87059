//! Setting up a provider in the console, in person.

use super::*;
use crate::model::{IN_PERSON_FOR, MINUTE, Role};

const FORM: &str = "/console/settings/sso?account=acme";
const TEST: &str = "/console/settings/sso/test?account=acme";

async fn save(browser: &mut Browser<'_>, idp: &Idp, more: &[(&str, &str)]) -> Reply {
    let usual = [
        ("issuer", &*idp.issuer),
        ("client_id", "gatepass"),
        ("client_secret", PROVIDER_SECRET),
        ("domains", "@Acme.com,"),
    ];
    let kept = usual.into_iter().filter(|(name, _)| more.iter().all(|(given, _)| given != name));
    fill(browser, FORM, &kept.chain(more.iter().copied()).collect::<Vec<_>>()).await
}

async fn scene() -> (World, Idp, User) {
    let world = World::fetching().await;
    let admin = ann(&world).await;
    world.change_user(&admin, |user| user.role = Some(Role::Admin)).await;
    (world, Idp::start().await, admin)
}

#[tokio::test]
async fn an_admin_saves_it_tests_it_signs_in_through_it_and_only_then_requires_it() {
    let (world, idp, admin) = scene().await;
    let mut browser = signed_in(&world, &admin).await;
    assert_eq!(browser.get(FORM).await.element("redirect-uri-1"), "https://api.example.com/oauth/sso/callback");
    let refused = save(&mut browser, &idp, &[("required", "yes")])
        .await
        .expect(422)
        .shows("sign in through the provider yourself");
    assert!(!refused.text.contains("made-up"));
    save(&mut browser, &idp, &[]).await.shows("Test it below");

    let (away, before) = (browser.get(TEST).await, world.reread(&admin).await);
    let result = browser.get(&idp.answer(&world, &away, json!({ "groups": ["<b>staff"] }))).await;
    let result =
        result.shows("would be joined to the existing user ann@acme.com, with the role admin").shows(r#"["<b>staff"]"#);
    assert!(!result.text.contains("<b>") && !result.text.contains("nonce"));
    assert_eq!(world.reread(&admin).await, before);
    save(&mut browser, &idp, &[("required", "yes")]).await.expect(422);

    let mut through = world.browser();
    through.sign_in_through(&idp, FORM, json!({})).await.shows("At your provider");
    save(&mut through, &idp, &[("required", "yes"), ("client_secret", "")]).await.shows("single sign-on is required");
    assert!(!is_signed_in(&mut browser).await);
    save(&mut through, &idp, &[("required", "yes"), ("client_id", "new")]).await.expect(422);
    through.get(&console("/audit", "")).await.shows("required: false → true");
}

#[tokio::test]
async fn a_new_secret_is_asked_for_again_when_the_form_comes_back() {
    let (world, idp, admin) = scene().await;
    let mut browser = signed_in(&world, &admin).await;
    save(&mut browser, &idp, &[]).await.expect(200);
    for (secret, hint) in [("a new one", "Enter it again"), ("", "Leave it blank to keep it")] {
        save(&mut browser, &idp, &[("client_secret", secret), ("domains", "*.acme.com")]).await.expect(422).shows(hint);
    }
}

#[tokio::test]
async fn the_test_names_what_is_wrong() {
    let (world, idp, admin) = scene().await;
    let mut browser = signed_in(&world, &admin).await;
    save(&mut browser, &idp, &[("admin_claim", "groups=admins")]).await.expect(200);
    for (claims, words) in [
        (json!({}), "groups=admins does not match"),
        (json!({ "email": "ann@other.com" }), "not in one of this account's domains"),
        (json!({ "auth_time": null }), "does not say when you signed in"),
        (json!({ "aud": "other" }), "for another client"),
    ] {
        let away = browser.get(TEST).await;
        browser.get(&idp.answer(&world, &away, claims)).await.shows(words).shows("Back to the settings");
    }
    let away = browser.get(TEST).await;
    world.change_user(&admin, |user| user.role = Some(Role::Developer)).await;
    browser.get(&idp.answer(&world, &away, json!({}))).await.expect(403).shows("no longer signed in as an admin");
}

#[tokio::test]
async fn each_mistake_is_shown_at_its_field_and_a_new_issuer_needs_its_own_secret() {
    let (world, idp, admin) = scene().await;
    let mut browser = signed_in(&world, &admin).await;
    save(&mut browser, &idp, &[]).await.expect(200);
    let (before, many) = (world.dump().await, (0..21).map(|number| format!("a{number}.com ")).collect::<String>());
    for (fields, at) in [
        (&[("issuer", "acme.okta.com")][..], "issuer"),
        (&[("issuer", "https://other.example"), ("client_secret", "")], "client_secret"),
        (&[("client_id", "other"), ("client_secret", "")], "client_secret"),
        (&[("client_id", " ")], "client_id"),
        (&[("client_secret", &"x".repeat(1025))], "client_secret"),
        (&[("domains", "*.acme.com")], "domains"),
        (&[("domains", &many)], "domains"),
        (&[("admin_claim", "admins")], "admin_claim"),
    ] {
        let page = save(&mut browser, &idp, fields).await.expect(422);
        assert!(page.text.contains(&format!(r#"id="{at}-notes"><p class="error">"#)), "{fields:?}");
    }
    assert_eq!(world.dump().await, before);
}

#[tokio::test]
async fn it_takes_a_fresh_sign_in_and_no_ceiling() {
    let (world, idp, admin) = scene().await;
    world.set_sso("acme", &idp.issuer).await;
    let user = world.user("acme").await;
    world.enrol(&user).await;
    for url in [FORM.to_owned(), console("/settings/sso/remove", ""), console("/users/reset-totp", &user.id)] {
        let mut browser = world.session_of(&admin).await;
        let form = browser.get(&url).await;
        world.advance(IN_PERSON_FOR);
        let before = world.dump().await;
        browser.submit(&form, MAIN_FORM, &[]).await.expect(403).shows("Sign in again");
        assert_eq!(world.dump().await, before);
        let again = browser.get(&url).await.shows("takes a fresh sign-in");
        browser.sign_in_at(&again, &admin).await.form(MAIN_FORM);

        world.change_user(&admin, |user| user.ceiling = Some("api".parse().ok())).await;
        browser.get(&url).await.expect(403).shows("no scope ceiling");
        world.change_user(&admin, |user| user.ceiling = Some(None)).await;
    }
}

#[tokio::test]
async fn a_sign_in_through_the_provider_is_fresh_only_if_the_provider_says_so() {
    let (world, idp, _) = scene().await;
    world.set_sso("acme", &idp.issuer).await;
    let mut browser = world.browser();
    browser.sign_in_through(&idp, CONSOLE, json!({ "auth_time": null })).await.shows("Sign out");
    let away = browser.leave_for_provider(FORM).await;
    let asked = ["prompt", "max_age"].map(|name| away.redirect_parameter(name).unwrap());
    assert_eq!(asked, ["login", "0"]);
    for auth_time in [Value::Null, json!((START - MINUTE).0), json!(START.0 * 1000)] {
        browser.sign_in_through(&idp, FORM, json!({ "auth_time": auth_time })).await.expect(403).shows("(auth_time)");
    }
    browser.sign_in_through(&idp, FORM, json!({})).await.shows("At your provider");
}

#[tokio::test]
async fn a_deployment_with_a_handoff_has_no_provider_factor_or_mail() {
    let mut setup = Setup { has_mail: true, ..Setup::default() };
    setup.settings.handoff_url = Some("https://product.example/sso".into());
    let world = World::with(setup).await;
    let (cx, acme, mut browser) =
        (world.cx(), world.operator("acme"), world.session_of(&world.admin("acme").await).await);
    for page in ["/settings/sso", "/security/totp", "/forgot-password"] {
        browser.get(&console(page, "")).await.expect(404);
    }
    assert!(!browser.get(&console("/settings", "")).await.text.contains("second factor"));
    let refusal = crate::manage::sso::set(&cx, &acme, &Default::default()).await.unwrap_err();
    assert!(refusal.to_string().contains("through the product"));
}
