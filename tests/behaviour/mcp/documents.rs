//! Client ID metadata documents.

use std::convert::Infallible;

use axum::{Json, body::Body};
use futures_util::{StreamExt, stream};
use http::StatusCode;
use serde_json::json;

use crate::{
    behaviour::world::*,
    model::{DAY, HOUR, MINUTE, Seconds},
};

async fn open(world: &World, app: &App) -> Reply {
    world.get(&mcp_request(app, HOSTED, &[])).await
}

fn at(url: &str) -> App {
    App { account: SHARED.into(), id: url.parse().unwrap(), secret: String::new() }
}

#[tokio::test]
async fn each_shape_of_document_signs_in_calls_and_refreshes_with_one_fetch() {
    let world = World::mcp().await;
    let (mut browser, user) = (world.browser(), world.user("acme").await);
    browser.sign_in("/console?account=acme", &user.email).await;
    for (fields, redirect_uri) in [
        (json!({}), HOSTED),
        (
            json!({ "token_endpoint_auth_method": "none", "redirect_uris": ["http://localhost/cb"] }),
            "http://localhost:4/cb",
        ),
        (
            json!({
                "token_endpoint_auth_method": "private_key_jwt", "jwks_uri": "https://assistant.example/keys",
                "token_endpoint_auth_methods_supported": ["private_key_jwt", "none"],
            }),
            HOSTED,
        ),
        (
            json!({
                "grant_types": ["authorization_code", DEVICE_GRANT], "application_type": "native", "client_secret": null,
                "redirect_uris": ["editor://callback", HOSTED, "http://127.0.0.1"],
            }),
            "editor://callback",
        ),
    ] {
        let publisher = Publisher::start().await;
        let text = format!("\u{feff}\r\n{:#}\r\n", publisher.document(fields));
        publisher.answer(move || text.clone());
        let app = publisher.app();
        let page = browser.get(&mcp_request(&app, redirect_uri, &[])).await;
        let code = browser.decide(&page, "allow").await.redirect_parameter("code").unwrap();
        let first = world.redeem(&app, &code, redirect_uri, &[("resource", MCP)]).await.pair();
        world.advance(HOUR);
        let pair = world.ask_grant(&app, "refresh_token", &[("refresh_token", &first.refresh)]).await.pair();
        assert_eq!(world.call("mcp", &pair.access).await.header("x-gatepass-client-id"), publisher.url);
        assert_eq!((world.apis_that_take(&pair.access).await, publisher.requests()), (vec!["mcp"], 1));
    }
}

#[tokio::test]
async fn a_bad_answer_is_named_shows_nothing_of_itself_and_is_not_asked_for_again_at_once() {
    let world = World::mcp().await;
    let elsewhere = Publisher::start().await;
    type Spoil<'a> = &'a dyn Fn(&Publisher);
    let cases: [(Spoil, u16, &str); 14] = [
        (&|it| it.publish(json!({ "client_id": "https://private.example/c" })), 400, "its own URL"),
        (&|it| it.publish(json!({ "client_id": format!("{}/", it.url) })), 400, "its own URL"),
        (&|it| it.publish(json!({ "client_secret": "private" })), 400, "client_secret"),
        (&|it| it.publish(json!({ "token_endpoint_auth_method": "client_secret_basic" })), 400, "client_secret"),
        (&|it| it.publish(json!({ "token_endpoint_auth_method": "private_key_jwt" })), 400, "none must be"),
        (&|it| it.publish(json!({ "redirect_uris": "private" })), 400, "a list of"),
        (&|it| it.publish(json!({ "padding": "private".repeat(5000) })), 400, "larger than 32 KiB"),
        (&|it| it.answer(|| Body::from_stream(stream::repeat(Ok::<_, Infallible>("private ")))), 400, "larger than"),
        (&|it| it.answer(|| "<html>private"), 400, "JSON object"),
        (&|it| it.answer(|| format!(r#"{{"client_name":{}"#, "[".repeat(30_000))), 400, "JSON object"),
        (&|it| it.answer(|| (StatusCode::NOT_FOUND, "private")), 400, "does not have it"),
        (
            &|it| {
                let location = elsewhere.url.clone();
                it.answer(move || (StatusCode::FOUND, [("location", location.clone())]));
            },
            400,
            "no redirect is followed",
        ),
        (&|it| it.answer(|| (StatusCode::BAD_GATEWAY, "private")), 503, "its server is failing"),
        (
            &|it| it.answer(|| Body::from_stream(stream::iter([Ok::<_, Infallible>("{")]).chain(stream::pending()))),
            503,
            "more than 3 seconds",
        ),
    ];
    for (spoil, status, words) in cases {
        let publisher = Publisher::start().await;
        spoil(&publisher);
        for _ in 0..2 {
            let page = open(&world, &publisher.app()).await.expect(status);
            assert!(page.text.contains(words) && !page.text.contains("private"), "{words}: {}", page.text);
            publisher.publish(json!({}));
        }
        assert_eq!(publisher.requests(), 1);
        assert!(world.cx().store.application(&publisher.app().id).await.unwrap().is_none());
        world.advance(30);
        open(&world, &publisher.app()).await.expect(200);
    }
    assert_eq!(elsewhere.requests(), 0);
}

#[tokio::test]
async fn a_change_holds_once_the_copy_is_old_and_leaves_grants_alone() {
    let world = World::mcp().await;
    let user = world.user("acme").await;
    for (cache_control, lifetime) in [
        ("public", 5 * MINUTE),
        ("no-store", Seconds(10)),
        ("Public, Max-Age=120", 2 * MINUTE),
        ("max-age=999999", HOUR),
    ] {
        let publisher = Publisher::start().await;
        let (app, document) = (publisher.app(), publisher.document(json!({})));
        publisher.answer(move || ([("cache-control", cache_control)], Json(document.clone())));
        let pair = world.connect(&app, &user, HOSTED).await;
        publisher.publish(json!({ "redirect_uris": [LOCAL], "client_name": "Renamed" }));
        world.advance(lifetime - Seconds(1));
        open(&world, &app).await.expect(200);
        world.advance(1);
        assert!(open(&world, &app).await.expect(400).text.contains("not one that the application has registered"));
        assert!(world.get(&mcp_request(&app, LOCAL, &[])).await.text.contains("Renamed"));

        publisher.answer(|| StatusCode::GONE);
        world.advance(2 * DAY);
        world.sweep().await;
        world.get(&mcp_request(&app, LOCAL, &[])).await.expect(400);
        world.ask_grant(&app, "refresh_token", &[("refresh_token", &pair.refresh)]).await.expect(200);
    }
}

#[tokio::test]
async fn a_url_has_one_spelling_and_a_stack_fetches_nothing_from_loopback() {
    let (world, publisher) = (World::mcp().await, Publisher::start().await);
    let origin = publisher.url.trim_end_matches("/client.json");
    for (url, words) in [
        (origin.to_owned(), "have a path"),
        (format!("{origin}/"), "have a path"),
        (format!("{origin}/a/../client.json"), ".. segment"),
        (publisher.url.replace("127.0.0.1", "LOCALHOST"), "lower case"),
        (publisher.url.replace("127.0.0.1", "localhost."), "plain host name"),
        (publisher.url.replace("127.0.0.1", "127.1"), "lower case"),
        (publisher.url.replace("//", "//me@"), "no user name"),
    ] {
        assert!(open(&world, &at(&url)).await.expect(400).text.contains(words), "{url}");
    }
    let stack = World::with(Setup { policy: MCP_POLICY.into(), ..Setup::default() }).await;
    assert!(open(&stack, &publisher.app()).await.expect(400).text.contains("must use https"));
    let secure = at(&publisher.url.replace("http", "https"));
    assert!(open(&stack, &secure).await.expect(400).text.contains("only public addresses"));
    assert_eq!(publisher.requests(), 0);
}

#[tokio::test]
async fn only_an_authorization_request_fetches_and_never_for_an_application_that_the_operator_made() {
    let (world, publisher) = (World::mcp().await, Publisher::start().await);
    let app = publisher.app();
    assert_eq!(world.redeem(&app, "garbage", HOSTED, &[]).await.outcome(), (401, "invalid_client"));
    world.post("/oauth/authorize_device").form(&[("client_id", &app.id)]).await.expect(401);
    let own = world.app_with(SHARED, |own| own.client_id = Some(app.id.clone())).await;
    assert!(!world.get(&mcp_request(&own, REDIRECT_URI, &[])).await.expect(200).text.contains("not verified"));
    assert_eq!(publisher.requests(), 0);
}

#[tokio::test]
async fn a_stranger_can_make_us_fetch_only_so_often_and_cannot_shut_out_a_document_that_is_in_use() {
    let (world, publisher) = (World::mcp().await, Publisher::start().await);
    world.connect(&publisher.app(), &world.user("acme").await, HOSTED).await;
    world.advance(HOUR);
    let load = async |url: &str, network: &str| {
        let found = crate::oauth::authorize::Client::find_or_fetch(&world.cx(), &at(url).id, None, network).await;
        found.err().map(|error| error.code.word())
    };
    for (network, fetched) in [("a", 60), ("b", 120), ("c", 120)] {
        for number in 0..62 {
            load(&format!("{}?{network}{number}", publisher.url), network).await.unwrap();
        }
        assert_eq!(publisher.requests(), 1 + fetched);
    }
    assert_eq!(load(&publisher.url, "d").await, None);
    open(&world, &at(&format!("{}?more", publisher.url))).await.expect(429);
    world.advance(MINUTE);
    open(&world, &at(&format!("{}?more", publisher.url))).await.expect(400);
}
