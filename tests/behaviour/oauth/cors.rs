//! Calls from a page of another origin.

use crate::behaviour::world::*;

const ORIGIN: &str = "https://spa.example";
const ALLOWED: &str = "access-control-allow-origin";

#[tokio::test]
async fn any_page_may_call_the_token_revoke_and_metadata_endpoints_but_not_with_cookies() {
    let world = World::new().await;
    let endpoints =
        [("POST", "/oauth/token"), ("POST", "/oauth/revoke"), ("GET", "/.well-known/oauth-authorization-server")];
    for (method, path) in endpoints {
        let preflight = world.request("OPTIONS", path).header("origin", ORIGIN).await.expect(204);
        assert_eq!([preflight.header(ALLOWED), preflight.header("access-control-allow-methods")], ["*", method]);
        assert!(preflight.header("access-control-allow-headers").contains("Authorization"));
        let reply = world.request(method, path).header("origin", ORIGIN).await;
        assert_eq!([reply.header(ALLOWED), reply.header("access-control-allow-credentials")], ["*", ""]);
    }
    assert_eq!(world.get("/oauth/authorize").header("origin", ORIGIN).await.header(ALLOWED), "");
}

#[tokio::test]
async fn only_a_listed_origin_may_read_the_apis_answers_and_it_can_read_refusals_too() {
    let mut setup = Setup::default();
    setup.settings.allowed_origins = vec![ORIGIN.into()];
    let world = World::with(setup).await;
    let token = world.token(&world.app("acme").await, "api:read").await;
    let from = |origin, method, path| world.request(method, path).header("origin", origin);

    for (call, status) in [
        (from(ORIGIN, "OPTIONS", "/api/v1/domains"), 204),
        (from(ORIGIN, "OPTIONS", "/admin/v1/users"), 204),
        (from(ORIGIN, "GET", "/api/v1/domains").bearer(&token), 200),
        (from(ORIGIN, "GET", "/api/v1/domains"), 401),
        (from(ORIGIN, "POST", "/api/v1/domains").bearer(&token), 403),
        (from(ORIGIN, "GET", "/api/v1/deployments").bearer(&token), 401),
    ] {
        assert_eq!(call.await.expect(status).header(ALLOWED), ORIGIN);
    }
    assert_eq!(from("https://evil.example", "OPTIONS", "/api/v1/domains").await.expect(403).header(ALLOWED), "");
    assert_eq!(from("https://evil.example", "GET", "/api/v1/domains").bearer(&token).await.header(ALLOWED), "");
}
