//! Trusted workloads and keys in the console.

use serde_json::json;

use super::*;
use crate::model::DAY;

#[tokio::test]
async fn an_application_with_no_secret_is_made_and_given_a_key() {
    let world = World::new().await;
    let (mut browser, key) = (acme_admin(&world).await, KeyPair::new());
    let fields = [("name", "Signer"), ("scopes", "api"), ("kind", "no_secret")];
    let made = fill(&mut browser, &console("/applications/new", ""), &fields).await.shows("It has no secret");
    assert!(!made.text.contains("gatepass_cs_"));
    let app = App { account: "acme".into(), id: made.element("client_id").parse().unwrap(), secret: String::new() };
    let (url, pasted) = (console("/applications/keys", &app.id), format!("{:#}", key.jwk()).replace('\n', "\r\n"));
    fill(&mut browser, &url, &[("jwks", &pasted)]).await.shows(&format!("{} (ES256)", key.kid));
    let signer = world.add_key(&app, key).await;
    let token = world.token_as(&signer).await;

    // Neither form changes what it does not show, or what comes back as it was shown.
    fill(&mut browser, &console("/applications/edit", &app.id), &fields).await.expect(200);
    let shown = browser.get(&url).await.element("jwks");
    fill(&mut browser, &url, &[("jwks", &shown)]).await.expect(200);
    assert_eq!((world.me(&token).await.status, world.ask_token(&app, "").await.status), (200, 401));
    browser.get(CONSOLE).await.shows("No secret");
}

#[tokio::test]
async fn a_private_key_that_is_pasted_by_mistake_is_not_stored_logged_or_sent_back() {
    let world = World::new().await;
    let (mut browser, app) = (acme_admin(&world).await, world.app("acme").await);
    let jwk = merged(KeyPair::new().jwk(), json!({ "d": "the-private-half" })).to_string();
    let pem = "-----BEGIN EC PRIVATE KEY-----\nthe-private-half";
    for (pasted, words) in [(&*jwk, "give only the public half"), (&jwk[1..], "is JSON"), (pem, "This is PEM")] {
        for page in ["/applications/keys", "/applications/new-trust"] {
            let url = console(page, &app.id) + "&platform=other";
            let page = fill(&mut browser, &url, &[("jwks", pasted)]).await.expect(422).shows(words);
            assert!(!json!([world.dump().await, world.log(), page.text]).to_string().contains("the-private-half"));
        }
    }
}

#[tokio::test]
async fn a_form_says_what_is_wrong_beside_its_field_and_keeps_the_rest() {
    let world = World::new().await;
    let (mut browser, app) = (acme_admin(&world).await, world.app("acme").await);
    let before = world.dump().await;
    for (platform, field, typed, words) in [
        ("github", "repository", "shop", "the owner and the name"),
        ("github", "repository_id", "R_kgDO", "digits only"),
        ("github", "branch", "release/*", "there are no patterns"),
        ("gitlab", "project", "acme/*", "the group and the name"),
        ("kubernetes", "namespace", "shop:web", "lower-case letters"),
        ("aws", "role", "arn:aws:sts::123456789012:assumed-role/deploy/1", "not a session's"),
        ("other", "claims", "id", "NAME=VALUE"),
    ] {
        let url = console("/applications/new-trust", &app.id) + "&platform=" + platform;
        let page = fill(&mut browser, &url, &[(field, typed)]).await.expect(422).shows(words);
        assert!(page.text.contains(typed), "{typed}");
    }
    assert_eq!(world.dump().await, before);
}

#[tokio::test]
async fn a_new_trust_comes_with_the_lines_to_paste_and_its_text_stays_text() {
    let world = World::new().await;
    let (mut browser, app) = (acme_admin(&world).await, world.app("acme").await);
    let url = console("/applications/new-trust", &app.id) + "&platform=other";
    let fields = [("issuer", PLATFORM), ("subject", "repo:<b>*</b>$(x)"), ("claims", "<i>=<u>")];
    let page = fill(&mut browser, &url, &fields).await.shows("repo:<b>*</b>$(x)").shows("stands only for itself");
    let lines = page.element("snippet_1");
    assert!(lines.contains(&format!("client_id={}", app.id)) && lines.contains(&format!("audience={OWN_ISSUER}")));
    assert!(!lines.contains("$(x)"));
    for page in
        [page, browser.get(&console("/applications/show", &app.id)).await, browser.get(&console("/audit", "")).await]
    {
        assert!(["<b>*", "<i>=", "=<u>"].iter().all(|raw| !page.text.contains(raw)), "{}", page.url);
    }
}

#[tokio::test]
async fn the_page_shows_last_uses_the_last_refusal_and_a_secret_that_is_no_longer_used() {
    let world = World::new().await;
    let (app, admin) = (world.app("acme").await, world.admin("acme").await);
    let (job, url) = (world.add_job(&app, JOB).await, console("/applications/show", &app.id));
    let mut browser = signed_in(&world, &admin).await;
    assert!(!browser.get(CONSOLE).await.text.contains("Unused secret"));
    world.token_as(&job).await;
    world.ask_claiming(&job, json!({ "sub": "repo:acme/<shop>" })).await.expect(401);
    world.count_usage().await;
    browser.get(CONSOLE).await.shows("Unused secret");
    browser.get(&url).await.shows("Last used 4 Mar 2030, 12:00 UTC").shows("sub is 'repo:acme/<shop>', and must be");

    fill(&mut browser, &console("/applications/remove-secret", &app.id), &[]).await.shows("No secret");
    assert_eq!((world.ask_token(&app, "").await.status, world.ask_as(&job).await.status), (401, 200));
    world.advance(7 * DAY);
    assert!(!signed_in(&world, &admin).await.get(&url).await.text.contains("Last refusal"));
}

#[tokio::test]
async fn checking_an_assertion_says_why_and_neither_spends_nor_counts_nor_repeats_it() {
    let world = World::new().await;
    let (mut browser, signer) = (acme_admin(&world).await, world.signer("acme").await);
    let (job, url) = (world.add_job(&signer.app, JOB).await, console("/applications/check-assertion", &signer.app.id));
    let (own, other) = (world.assertion(&signer), job.key.sign(&world.claims(&job, json!({ "sub": "a:b" }))));
    let before = world.dump().await;
    for (pasted, words) in [
        (format!("\"{}\r\n{}\"", &own[..80], &own[80..]), format!("accepted, by the key {}", signer.id)),
        (world.assertion(&job), format!("accepted, by the trust {} in {JOB}", job.id)),
        (other, format!("sub is 'a:b', and must be '{JOB}'")),
        (String::new(), "is not a signed JWT".to_owned()),
    ] {
        let page = fill(&mut browser, &url, &[("assertion", &pasted)]).await.shows(&words);
        assert_eq!(page.element("assertion"), "");
    }
    world.count_usage().await;
    assert_eq!(world.dump().await, before);
    world.ask_with(&signer.app, &own).await.expect(200);
    fill(&mut browser, &url, &[("assertion", &own)]).await.shows("has been used before");
}

#[tokio::test]
async fn a_trust_that_another_one_undoes_or_that_pins_no_id_says_so() {
    let world = World::new().await;
    let (mut browser, first) = (acme_admin(&world).await, world.job("acme").await);
    let url = |page| format!("{}&credential={}", console(page, &first.app.id), first.id);
    world.add_job(&first.app, "other").await;
    assert!(
        !browser.get(&url("/applications/trust")).await.shows("also pin repository_id").text.contains("same issuer")
    );
    let second = world.add_job(&first.app, JOB).await;
    for page in ["/applications/trust", "/applications/remove-trust"] {
        browser.get(&url(page)).await.shows(&format!("The trust {} has the same issuer and subject", second.id));
    }
}
