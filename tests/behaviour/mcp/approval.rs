//! Unverified applications among an account's installations.

use serde_json::json;

use crate::{
    behaviour::world::*,
    manage::{
        accounts, installations,
        usage::{self, Period},
    },
    model::{DAY, GRANT_IDLE, User},
};

const OTHER: &str = "https://other.example/cb";

/// An account that requires approval, and a user who is signed in to it.
async fn strict(world: &World) -> (Browser<'_>, User) {
    world.change_account("acme", |account| account.settings.require_approval = Some(true)).await;
    let (mut browser, user) = (world.browser(), world.admin("acme").await);
    browser.sign_in("/console?account=acme", &user.email).await;
    (browser, user)
}

async fn is_asked(browser: &mut Browser<'_>, app: &App, redirect_uri: &str) -> bool {
    let page = browser.get(&mcp_request(app, redirect_uri, &[])).await;
    assert!([200, 403].contains(&page.status), "{}", page.text);
    page.status == 200
}

async fn admin_token(world: &World) -> String {
    world.token(&world.app_with("acme", |app| app.admin = Some(true)).await, "").await
}

#[tokio::test]
async fn an_approval_covers_every_request_that_returns_to_the_same_https_host_and_no_other() {
    let world = World::mcp().await;
    let ((mut browser, _), first) = (strict(&world).await, world.registered(&[HOSTED, OTHER, LOCAL]).await);
    assert!(!is_asked(&mut browser, &first, HOSTED).await);
    world.allow("acme", &first).await;

    let same = "https://ASSISTANT.example.:8443/elsewhere";
    let second = world.registered(&[same, "https://sub.assistant.example/cb", "assistant.example://cb"]).await;
    assert!(is_asked(&mut browser, &first, HOSTED).await && is_asked(&mut browser, &second, same).await);
    assert_eq!(world.installations("acme").await, ["allowed"]);
    let publisher = Publisher::start().await;
    for (app, redirect_uri) in [
        (&first, OTHER),
        (&first, LOCAL),
        (&second, "https://sub.assistant.example/cb"),
        (&second, "assistant.example://cb"),
        (&publisher.app(), HOSTED),
    ] {
        assert!(!is_asked(&mut browser, app, redirect_uri).await, "{redirect_uri}");
    }
}

#[tokio::test]
async fn a_client_id_never_approves_two_places_at_once() {
    let world = World::mcp().await;
    let ((mut browser, _), app) = (strict(&world).await, world.registered(&[HOSTED, OTHER, LOCAL]).await);
    let allow = async |id: &str| installations::allow(&world.cx(), &world.operator("acme"), &id.parse().unwrap()).await;
    for _ in 0..2 {
        assert!(allow(&app.id).await.unwrap_err().to_string().contains("host:assistant.example, host:other.example"));
        for redirect_uri in [HOSTED, OTHER, LOCAL] {
            assert!(!is_asked(&mut browser, &app, redirect_uri).await);
        }
    }
    allow("host:Assistant.Example").await.unwrap();
    world.block("acme", &App { id: "host:other.example".parse().unwrap(), ..app.clone() }).await;
    assert!(!is_asked(&mut browser, &app, LOCAL).await);
    allow(&app.id).await.unwrap();
    assert_eq!(world.installations("acme").await, ["allowed", "blocked", "allowed"]);
}

#[tokio::test]
async fn a_program_on_a_device_is_approved_by_itself_and_a_document_by_its_url() {
    let world = World::mcp().await;
    let (mut browser, _) = strict(&world).await;
    let publishers = [Publisher::start().await, Publisher::start().await];
    publishers.iter().for_each(|one| one.publish(json!({ "redirect_uris": [LOCAL, HOSTED] })));
    let registered = [world.registered(&[LOCAL]).await, world.registered(&[LOCAL]).await];
    let token = admin_token(&world).await;
    for [one, other] in [registered, publishers.each_ref().map(Publisher::app)] {
        assert!(!is_asked(&mut browser, &one, LOCAL).await);
        let id: String = form_urlencoded::byte_serialize(one.id.as_bytes()).collect();
        world.post(&format!("/admin/v1/installations/{id}/allow")).bearer(&token).await.expect(200);
        assert!(is_asked(&mut browser, &one, LOCAL).await && !is_asked(&mut browser, &other, LOCAL).await);
    }
    assert!(is_asked(&mut browser, &publishers[0].app(), HOSTED).await);
    assert!(!is_asked(&mut browser, &world.registered(&[HOSTED]).await, HOSTED).await);
}

#[tokio::test]
async fn a_block_ends_the_hosts_tokens_in_that_account_for_good_and_outlasts_every_registration() {
    let world = World::mcp().await;
    let (ann, gil) = (world.user("acme").await, world.user("globex").await);
    let (first, second) = (world.registered(&[HOSTED]).await, world.registered(&[HOSTED, LOCAL]).await);
    let ended =
        [(&first, world.connect(&first, &ann, HOSTED).await), (&second, world.connect(&second, &ann, HOSTED).await)];
    let spared = [world.connect(&second, &ann, LOCAL).await, world.connect(&first, &gil, HOSTED).await];
    let code = world.try_code(&second, &ann, HOSTED, "mcp").await.unwrap();
    world.block("acme", &first).await;
    assert_eq!(world.try_code(&world.registered(&[HOSTED]).await, &ann, HOSTED, "mcp").await, None);
    world.allow("acme", &first).await;
    for (app, pair) in &ended {
        world.call("mcp", &pair.access).await.expect(401);
        world.refresh(app, &pair.refresh).await.expect(400);
    }
    world.redeem(&second, &code, HOSTED, &[]).await.expect(400);
    for pair in &spared {
        world.call("mcp", &pair.access).await.expect(200);
    }

    world.block("acme", &first).await;
    world.advance(GRANT_IDLE.plus(2 * DAY));
    world.sweep().await;
    assert_eq!(world.try_code(&world.registered(&[HOSTED]).await, &ann, HOSTED, "mcp").await, None);
    let listed = world.get("/admin/v1/installations").bearer(&admin_token(&world).await).await.json;
    let [row] = &listed["data"].as_array().unwrap()[..] else { panic!("{listed}") };
    assert_eq!((&row["client_id"], &row["status"]), (&json!("host:assistant.example"), &json!("blocked")));
}

#[tokio::test]
async fn a_decision_on_a_registration_names_the_places_that_it_leaves_out() {
    let world = World::mcp().await;
    let (ann, token) = (world.user("acme").await, admin_token(&world).await);
    let decide = async |id: &str, verb: &str| {
        let id: String = form_urlencoded::byte_serialize(id.as_bytes()).collect();
        world.post(&format!("/admin/v1/installations/{id}/{verb}")).bearer(&token).await
    };
    let (known, both) = (world.registered(&[HOSTED]).await, world.registered(&[HOSTED, LOCAL]).await);
    let spared = world.connect(&known, &ann, HOSTED).await;
    world.connect(&both, &ann, LOCAL).await;
    assert_eq!(decide(&both.id, "block").await.json["not_covered"], json!(["host:assistant.example"]));
    world.call("mcp", &spared.access).await.expect(200);

    let other = world.registered(&[OTHER, LOCAL]).await;
    assert_eq!(decide(&other.id, "allow").await.json["not_covered"], json!([other.id]));
    assert_eq!(decide(&other.id, "block").await.expect(200).json.get("not_covered"), None);
    assert_eq!(world.try_code(&other, &ann, LOCAL, "mcp").await, None);
    assert!(decide("https://other.example", "block").await.expect(400).text.contains("give host: and its name"));
}

#[tokio::test]
async fn a_request_for_approval_keeps_a_registration_for_two_weeks() {
    let world = World::mcp().await;
    let ((mut browser, _), app) = (strict(&world).await, world.registered(&[HOSTED]).await);
    assert!(!is_asked(&mut browser, &app, HOSTED).await);
    for (days, status) in [(14, 200), (2, 400)] {
        world.advance(days * DAY);
        world.get(&mcp_request(&app, HOSTED, &[])).await.expect(status);
    }
}

#[tokio::test]
async fn those_that_register_anew_each_time_bury_nothing_and_are_counted_together() {
    let world = World::mcp().await;
    let (mut browser, admin) = (world.browser(), world.admin("acme").await);
    let mut first = None;
    for redirect_uri in [HOSTED, LOCAL].repeat(3) {
        let app = world.registered(&[redirect_uri]).await;
        world.connect(&app, &admin, redirect_uri).await;
        first.get_or_insert(app.id);
    }
    let partner = world.app_with(SHARED, |app| app.client_id = "zeta".parse().ok()).await;
    world.allow("acme", &partner).await;

    let token = admin_token(&world).await;
    let page = world.get("/admin/v1/installations?limit=3").bearer(&token).await.json;
    let expected = json!({
        "id": "host:assistant.example", "client_id": first, "name": "Assistant", "status": "allowed", "admin": false,
        "first_party": false, "unverified": true, "host": "assistant.example", "scopes": ["api:read", "api:write"],
        "created_at": START.to_string(),
    });
    assert_eq!((&page["data"][0], &page["data"][1]["id"]), (&expected, &json!("zeta")));
    let rest = format!("/admin/v1/installations?cursor={}", page["next_cursor"].as_str().unwrap());
    assert_eq!(world.get(&rest).bearer(&token).await.json["data"].as_array().unwrap().len(), 2);

    let list = browser.sign_in("/console/installations?account=acme", &admin.email).await.text;
    assert_eq!((list.matches("Any registration that returns to").count(), list.matches("<details").count()), (1, 1));
    world.count_usage().await;
    let (host, day) = ("host:assistant.example".parse().unwrap(), Period::default());
    let report = usage::report(&world.cx(), &world.operator("acme"), Some(&host), day).await.unwrap();
    assert_eq!(report.totals.tokens_issued, 3);

    accounts::delete(&world.cx(), &world.operator("acme")).await.unwrap();
    assert!(world.dump().await.iter().all(|item| !item["pk"].to_string().contains("INSTALLATION")));
}

#[tokio::test]
async fn the_console_allows_and_blocks_exactly_the_host_that_it_shows() {
    let world = World::mcp().await;
    let ((mut browser, user), app) = (strict(&world).await, world.registered(&[HOSTED, OTHER]).await);
    assert!(!is_asked(&mut browser, &app, HOSTED).await);
    let page = browser.get(&format!("/console/installations/allow?account=acme&id={}", app.id)).await;
    assert!(page.text.contains("returns to <strong>assistant.example<"));
    assert!(!is_asked(&mut browser, &app, OTHER).await);
    browser.submit(&page, "Allow application", &[]).await.expect(200);
    assert_eq!(world.installations("acme").await, ["allowed", "pending"]);

    let pair = world.connect(&app, &user, HOSTED).await;
    let page = browser.get(&format!("/console/installations/block?account=acme&id={}", app.id)).await;
    browser.submit(&page, "Block application", &[]).await.expect(200);
    assert_eq!(world.installations("acme").await, ["blocked", "pending"]);
    world.call("mcp", &pair.access).await.expect(401);
}

#[tokio::test]
async fn an_account_can_shut_out_all_of_them_for_as_long_as_it_likes() {
    let world = World::mcp().await;
    let (mut browser, user, app) =
        (world.browser(), world.user("acme").await, world.registered(&[HOSTED, LOCAL]).await);
    let (pair, own) =
        (world.connect(&app, &user, HOSTED).await, world.bound_grant(&world.app(SHARED).await, &user, "mcp").await);
    browser.sign_in("/console?account=acme", &user.email).await;
    for is_on in [true, false] {
        world.change_account("acme", |account| account.settings.block_unverified = Some(is_on)).await;
        assert_eq!(is_asked(&mut browser, &app, LOCAL).await, !is_on);
        world.call("mcp", &pair.access).await.expect(if is_on { 401 } else { 200 });
        world.refresh(&app, &pair.refresh).await.expect(if is_on { 400 } else { 200 });
        world.call("mcp", &own.access).await.expect(200);
        assert_eq!(world.installations("acme").await, ["allowed", "allowed"]);
    }
}
