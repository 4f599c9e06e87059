//! What a user is told of an unverified application, and how they take its access away.

use serde_json::json;

use crate::{behaviour::world::*, model::MINUTE};

#[tokio::test]
async fn the_page_says_that_nobody_verified_it_and_where_the_code_goes_and_is_shown_every_time() {
    let world = World::mcp().await;
    let (mut browser, user, publisher) = (world.browser(), world.user("acme").await, Publisher::start().await);
    let lookalike = "https://xn--ssistant-06g.example/cb";
    let metadata = json!({
        "client_name": "<b>Bank</b>\u{202e}", "redirect_uris": [HOSTED, LOCAL, lookalike, "editor://bank.example/cb"],
        "logo_uri": "https://assistant.example/logo.png",
    });
    let app = world.register(metadata).await.registration();
    assert!(browser.get(&mcp_request(&app, HOSTED, &[])).await.text.contains("(not verified)"));
    browser.sign_in("/console?account=acme", &user.email).await;
    for (app, redirect_uri, words) in [
        (&app, HOSTED, ">assistant.example<"),
        (&app, HOSTED, ">assistant.example<"),
        (&app, lookalike, ">xn--ssistant-06g.example<"),
        (&app, LOCAL, "a program on this device (127.0.0.1)"),
        (&app, "editor://bank.example/cb", "a program on this device (editor:)"),
        (&app, "editor://bank.example/cb", "<code>editor://bank.example/cb<"),
        (&publisher.app(), HOSTED, "comes from <strong>127.0.0.1<"),
    ] {
        let page = browser.get(&mcp_request(app, redirect_uri, &[])).await.expect(200);
        assert!(["calls itself", "not verified", words].iter().all(|words| page.text.contains(words)), "{}", page.text);
        assert!(["<b>", "\u{202e}", "logo.png"].iter().all(|raw| !page.text.contains(raw)));
        assert!(browser.decide(&page, "allow").await.header("location").starts_with(redirect_uri));
    }
}

#[tokio::test]
async fn a_code_goes_only_to_the_address_that_the_page_showed() {
    let (world, publisher) = (World::mcp().await, Publisher::start().await);
    let (mut browser, user) = (world.browser(), world.user("acme").await);
    let page = browser.sign_in(&mcp_request(&publisher.app(), "", &[]), &user.email).await;
    assert!(page.text.contains(">assistant.example<"));
    publisher.publish(json!({ "redirect_uris": ["https://other.example/cb"] }));
    world.advance(6 * MINUTE);
    let again = browser.decide(&page, "allow").await;
    assert!(again.text.contains(">other.example<"), "{} {}", again.header("location"), again.text);
    assert!(browser.decide(&again, "allow").await.header("location").starts_with("https://other.example/cb?code="));
}

#[tokio::test]
async fn no_scheme_that_opens_a_site_passes_for_a_program_on_the_device() {
    let world = World::mcp().await;
    for uri in [
        "microsoft-edge:https://site.example/cb",
        "x-safari-https://site.example/cb",
        "GoogleChromes://site.example/cb",
        "web+mail://site.example/cb",
        "touch-https://site.example/cb",
        "reader://open?url=https%3A%2F%2Fsite.example",
    ] {
        let refused = world.register(json!({ "redirect_uris": [uri] })).await.expect(400);
        assert!(refused.text.contains("would open a site"), "{uri}");
    }
}

#[tokio::test]
async fn an_error_or_a_denial_is_shown_with_a_link_and_never_redirected() {
    let world = World::mcp().await;
    let (mut browser, app) = (world.browser(), world.registered(&[HOSTED]).await);
    let page = browser.sign_in(&mcp_request(&app, HOSTED, &[("state", "\"s")]), &world.user("acme").await.email).await;
    let denied = browser.decide(&page, "deny").await;
    let mut shown = vec![(denied, 200, "access_denied")];
    for mode in ["query", "form_post"] {
        let more = [("scope", "nothing"), ("state", "\"s"), ("response_mode", mode)];
        shown.push((browser.get(&mcp_request(&app, HOSTED, &more)).await, 400, "invalid_scope"));
    }
    for (reply, status, error) in shown {
        assert_eq!((reply.status, reply.header("location")), (status, ""));
        assert!(reply.text.contains(&format!(r#"href="{HOSTED}?error={error}"#)), "{}", reply.text);
        assert!(reply.text.contains("state=%22s") && reply.text.contains("Return to assistant.example"));
        assert!(!reply.text.contains("<form"));
    }
}

#[tokio::test]
async fn one_that_registers_anew_each_time_is_one_row_and_revoking_that_stops_them_all() {
    let world = World::mcp().await;
    let (mut browser, user) = (world.browser(), world.user("acme").await);
    let mut tokens = Vec::new();
    for redirect_uri in [LOCAL, "https://other.example/cb", HOSTED, HOSTED, HOSTED] {
        world.advance(1);
        tokens.push(world.connect(&world.registered(&[redirect_uri]).await, &user, redirect_uri).await.access);
    }
    let list = browser.sign_in("/console/authorizations?account=acme", &user.email).await;
    assert!(list.text.contains("At assistant.example, connected 3 times"), "{}", list.text);
    let listed = world.authorizations(&user).await;
    assert_eq!(listed.len(), 3);

    let page = browser
        .get(&format!("/console/authorizations/revoke?account=acme&id={}", listed[0].application.client_id))
        .await;
    browser.submit(&page, "Revoke access", &[]).await.expect(200);
    browser.submit(&page, "Revoke access", &[]).await.expect(409);
    for (token, status) in tokens.iter().zip([200, 200, 401, 401, 401]) {
        world.call("mcp", token).await.expect(status);
    }
}

#[tokio::test]
async fn a_user_can_still_revoke_one_that_is_blocked_at_only_one_of_its_hosts() {
    let world = World::mcp().await;
    let (other, user) = ("https://other.example/cb", world.user("acme").await);
    let app = world.registered(&[HOSTED, other]).await;
    let (first, _) = (world.connect(&app, &user, HOSTED).await, world.connect(&app, &user, other).await);
    world.block("acme", &App { id: "host:other.example".parse().unwrap(), ..app.clone() }).await;
    world.call("mcp", &first.access).await.expect(200);
    assert_eq!(world.authorizations(&user).await.len(), 1);
    crate::manage::authorizations::revoke(&world.cx(), &user, &app.id).await.unwrap();
    world.call("mcp", &first.access).await.expect(401);
}
