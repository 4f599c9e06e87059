//! What is answered before a handler runs, or in its place: a page for a browser, and JSON for a program.

use crate::{
    behaviour::{gateway::events::proxy_event, world::*},
    lambda::proxy::Proxy,
    web::routes,
};

#[track_caller]
fn assert_page(reply: Reply, status: u16, words: &str) {
    let reply = reply.expect(status);
    assert!(reply.header("content-type").starts_with("text/html") && reply.text.contains(words), "{}", reply.text);
    assert_eq!(reply.header("cache-control"), "no-store");
}

#[tokio::test]
async fn a_bad_host_or_a_large_body_gets_a_page_only_where_a_browser_goes() {
    let world = World::new().await;
    let large = |path| world.post(path).body("text/plain", vec![b'x'; crate::web::MAX_BODY_BYTES + 1]);
    for path in ["/console", "/console/users", "/oauth/authorize"] {
        assert_page(large(path).await, 413, "64 KiB");
    }
    for path in ["/console/", "/console/users", "/oauth/authorize", "/oauth/handoff"] {
        assert_page(world.get(path).host("a b").await, 400, "Host header");
    }
    large("/oauth/token").await.assert_error(413, "invalid_request", "64 KiB");
    assert!(world.get("/openapi.json").host("a b").await.string("error").contains("Host header"));
}

#[tokio::test]
async fn the_pages_link_keeps_the_stage_and_never_leaves_the_host() {
    let proxy = Proxy::of(&routes::CONSOLE, World::new().await.services);
    for (sent, link) in [("/live/console", "/live/console"), ("/\\evil.example/console", "/console")] {
        let mut event = proxy_event("GET", "/console", sent);
        event["headers"]["Host"] = "a b".into();
        let answer = proxy.invoke(&event.to_string()).await.answer.unwrap();
        assert!(answer.get().contains(&format!(r#"href=\"{link}\""#)), "{answer}");
    }
}

#[tokio::test]
async fn a_page_that_passes_the_deadline_is_a_page() {
    let world = World::new().await;
    let never = axum::routing::get(std::future::pending::<()>);
    let proxy = Proxy::new("console", world.services.clone(), axum::Router::new().route("/console", never));
    tokio::time::pause();
    let invoked = proxy.invoke(&proxy_event("GET", "/console", "/console").to_string()).await;
    let answer = invoked.answer.unwrap();
    assert!(answer.get().contains("text/html") && answer.get().contains("reload this page"), "{answer}");
    assert_eq!((invoked.line.status, invoked.line.reason.as_deref()), (503, Some("the store did not answer in time")));
}
