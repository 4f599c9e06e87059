//! Dynamic registration (RFC 7591), in the shapes that real clients send, and what a registration can never get.

use serde_json::{Value, json};

use crate::{
    behaviour::world::*,
    manage::{applications, secrets},
    model::{DAY, GRANT_IDLE, Seconds},
};

const NATIVE: &str = "editor://vendor.plugin/oauth/callback";

#[tokio::test]
async fn each_shape_of_client_registers_signs_in_calls_and_refreshes() {
    let world = World::mcp().await;
    let mut browser = world.browser();
    browser.sign_in("/console?account=acme", &world.user("acme").await.email).await;
    type Parameters<'a> = &'a [(&'a str, &'a str)];
    let shapes: [(Value, &str, Parameters, &str); 7] = [
        (json!({ "redirect_uris": [HOSTED] }), HOSTED, &[("state", "s")], "client_secret_basic"),
        (
            json!({ "redirect_uris": [HOSTED], "token_endpoint_auth_method": "client_secret_post", "client_name": null }),
            HOSTED,
            &[("resource", "")],
            "client_secret_post",
        ),
        (
            json!({
                "redirect_uris": ["http://localhost/callback", "http://127.0.0.1/callback"],
                "token_endpoint_auth_method": "none", "application_type": "native", "software_id": 7,
                "logo_uri": "https://assistant.example/logo.png", "contacts": [], "scope": "api:read",
            }),
            "http://localhost:53682/callback",
            &[("scope", "api:read api:write")],
            "none",
        ),
        (
            json!({
                "redirect_uris": [NATIVE, HOSTED, LOCAL], "token_endpoint_auth_method": "none",
                "grant_types": ["authorization_code", "refresh_token", DEVICE_GRANT, "client_credentials"],
                "response_types": ["code", "token"],
            }),
            NATIVE,
            &[("scope", "api:read api:write offline_access"), ("prompt", "consent")],
            "none",
        ),
        (
            json!({
                "redirect_uris": [HOSTED], "token_endpoint_auth_method": "private_key_jwt",
                "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"],
            }),
            HOSTED,
            &[("scope", "api")],
            "none",
        ),
        (
            json!({ "redirect_uris": [LOCAL], "token_endpoint_auth_method": "none", "grant_types": ["authorization_code"] }),
            LOCAL,
            &[("scope", "api:read api:write api:delete api:admin"), ("resource", "https://api.example.com/mcp/")],
            "none",
        ),
        (
            json!({ "redirect_uris": [HOSTED], "client_name": "", "scope": "openid" }),
            HOSTED,
            &[],
            "client_secret_basic",
        ),
    ];
    for (metadata, redirect_uri, more, method) in shapes {
        let registered = world.register(metadata.clone()).await.expect(201);
        assert_eq!(registered.json["token_endpoint_auth_method"], method);
        assert_eq!(registered.json["grant_types"], json!(["authorization_code", "refresh_token"]));
        assert_eq!(registered.json["redirect_uris"], metadata["redirect_uris"]);
        let app = registered.registration();
        assert_eq!(app.secret.is_empty(), method == "none");

        let page = browser.get(&mcp_request(&app, redirect_uri, more)).await;
        let code = browser.decide(&page, "allow").await.redirect_parameter("code").unwrap();
        let first = world.redeem(&app, &code, redirect_uri, &[("resource", MCP)]).await;
        let scope = more.iter().find(|(name, _)| *name == "scope").map_or("", |(_, scope)| scope);
        assert_eq!(first.string("scope").contains("offline_access"), scope.contains("offline_access"));
        let form = [("refresh_token", &*first.pair().refresh), ("resource", MCP), ("scope", scope)];
        let access = world.ask_grant(&app, "refresh_token", &form).await.pair().access;
        assert_eq!(world.apis_that_take(&access).await, ["mcp"]);
        assert_eq!(world.call("mcp", &access).await.header("x-gatepass-scope"), "api:read api:write");
    }
}

#[tokio::test]
async fn bad_metadata_is_refused_with_its_cause_and_nothing_is_stored() {
    let world = World::mcp().await;
    let (before, long) = (world.dump().await, format!("{HOSTED}/{}", "a".repeat(1100)));
    let with = |field: &str, value: Value| json!({ "redirect_uris": [HOSTED], field: value }).to_string();
    let uris = |uris: Value| json!({ "redirect_uris": uris }).to_string();
    for (body, error, words) in [
        (String::new(), "invalid_client_metadata", "JSON object"),
        ("redirect_uris=a".into(), "invalid_client_metadata", "JSON object"),
        (format!(r#"[null,"A",null,["{HOSTED}"],null,null]"#), "invalid_client_metadata", "JSON object"),
        (format!(r#"{{"redirect_uris":[],"redirect_uris":["{HOSTED}"]}}"#), "invalid_client_metadata", "twice"),
        (with("client_name", json!(7)), "invalid_client_metadata", "client_name must be a string"),
        (with("client_name", json!("a".repeat(201))), "invalid_client_metadata", "200 characters"),
        (with("token_endpoint_auth_method", json!("tls_client_auth")), "invalid_client_metadata", "must be none"),
        ("{}".into(), "invalid_redirect_uri", "a list of 1 to 20"),
        (uris(json!(HOSTED)), "invalid_redirect_uri", "a list of 1 to 20"),
        (uris(json!(vec![HOSTED; 21])), "invalid_redirect_uri", "a list of 1 to 20"),
        (uris(json!([HOSTED, "http://assistant.example/cb"])), "invalid_redirect_uri", "number 2"),
        (uris(json!(["javascript:alert(1)"])), "invalid_redirect_uri", "must use https"),
        (uris(json!(["urn:ietf:wg:oauth:2.0:oob"])), "invalid_redirect_uri", "pasted"),
        (uris(json!([format!("https://{}example/", "a.".repeat(125))])), "invalid_redirect_uri", "250 characters"),
        (uris(json!([long, format!("{long}b")])), "invalid_redirect_uri", "together"),
    ] {
        world.post("/oauth/register").body("application/json", body).await.assert_error(400, error, words);
    }
    world.register(json!({ "redirect_uris": [HOSTED], "padding": "a".repeat(70_000) })).await.expect(413);
    assert_eq!(world.dump().await, before);
}

#[tokio::test]
async fn a_stranger_makes_us_store_one_small_item_that_is_swept_after_a_day() {
    let world = World::mcp().await;
    let before = world.dump().await;
    let uris: Vec<_> = (10..30).map(|number| format!("{HOSTED}/{number}{}", "a".repeat(64))).collect();
    let app = world.register(json!({ "redirect_uris": uris, "client_name": "𝒜".repeat(200) })).await.registration();
    world.ask_token(&app, "").await.expect(400);
    world.refresh(&app, "garbage").await.expect(400);
    world.revoke(&app, "garbage").await.expect(200);
    world.introspect(&app, "garbage").await.expect(200);
    world.get(&mcp_request(&app, &uris[0], &[])).await.expect(200);
    world.count_usage().await;
    let added: Vec<_> = world.dump().await.into_iter().filter(|item| !before.contains(item)).collect();
    assert!(matches!(&added[..], [item] if item.to_string().len() < 4000), "{added:?}");

    world.advance(DAY);
    assert_eq!(world.refresh(&app, "garbage").await.outcome(), (401, "invalid_client"));
    world.get(&mcp_request(&app, &uris[0], &[])).await.expect(400);
    world.advance(1);
    world.sweep().await;
    assert_eq!(world.dump().await, before);
}

#[tokio::test]
async fn a_registration_lasts_as_long_as_its_last_grant() {
    let world = World::mcp().await;
    let app = world.registered(&[HOSTED]).await;
    let mut pair = world.connect(&app, &world.user("acme").await, HOSTED).await;
    for _ in 0..3 {
        world.advance(GRANT_IDLE - Seconds(1));
        world.sweep().await;
        pair = world.refresh(&app, &pair.refresh).await.pair();
    }
    world.store.take_calls();
    world.refresh(&app, &pair.refresh).await.expect(200);
    assert!(world.store.take_calls().iter().all(|call| call.operation != "UpdateItem"));

    world.advance(GRANT_IDLE.plus(DAY).plus(Seconds(1)));
    world.sweep().await;
    assert!(world.cx().store.application(&app.id).await.unwrap().is_none());
}

#[tokio::test]
async fn no_request_gives_a_registration_a_token_for_anything_but_an_api_that_takes_it() {
    let world = World::mcp().await;
    let metadata = json!({
        "redirect_uris": [HOSTED], "grant_types": ["client_credentials", DEVICE_GRANT, TOKEN_EXCHANGE], "client_id": "cli",
        "admin": true, "first_party": true, "device": true, "exchanges_for": ["mcp:shop"], "scope": "api",
    });
    let (app, admin) = (world.register(metadata).await.registration(), world.admin("acme").await);
    let pair = world.connect(&app, &admin, HOSTED).await;
    for resource in ["", MCP] {
        let machine = world.ask_grant(&app, "client_credentials", &[("resource", resource)]).await;
        assert_eq!(machine.outcome(), (400, "unauthorized_client"));
        assert_eq!(
            world.ask_device_code(&app, &[("resource", resource)]).await.outcome(),
            (400, "unauthorized_client")
        );
    }
    assert_eq!(world.exchange_token(&app, &pair.access, &[]).await.outcome(), (400, "unauthorized_client"));
    let refreshed =
        world.ask_grant(&app, "refresh_token", &[("refresh_token", &pair.refresh), ("resource", SHOP)]).await;
    assert_eq!(refreshed.outcome(), (400, "invalid_target"));

    let mut browser = world.browser();
    browser.sign_in("/console?account=acme", &admin.email).await;
    for (more, error) in [
        (&[("resource", SHOP)][..], "invalid_target"),
        (&[("resource", MCP), ("resource", SHOP)], "invalid_target"),
        (&[("scope", "api:admin")], "invalid_scope"),
        (&[("code_challenge", ""), ("code_challenge_method", "")], "code_challenge is missing"),
    ] {
        assert!(browser.get(&mcp_request(&app, HOSTED, more)).await.expect(400).text.contains(error), "{more:?}");
    }

    let (cx, operator) = (world.cx(), world.operator(SHARED));
    let promotion = applications::ApplicationChange { admin: Some(true), ..Default::default() };
    assert!(applications::update(&cx, &operator, &app.id, &promotion).await.is_err());
    assert!(secrets::regenerate_secret(&cx, &operator, &app.id, Seconds(0)).await.is_err());
    assert!(crate::manage::api_keys::create_for_application(&cx, &operator, &app.id, &new_key("")).await.is_err());
    let stored = cx.store.application(&app.id).await.unwrap().unwrap();
    assert!(crate::oauth::direct::user_token(&cx, (stored, ""), &admin, (None, None)).await.is_err());
}

#[tokio::test]
async fn with_two_apis_it_must_choose_and_its_tokens_stop_when_its_api_no_longer_takes_it() {
    let world = World::mcp().await;
    let (app, user) = (world.registered(&[HOSTED]).await, world.user("acme").await);
    let pair = world.connect(&app, &user, HOSTED).await;
    let code = world.try_code(&app, &user, HOSTED, "").await.unwrap();
    let both = MCP_POLICY.replace(r#"/v1" }"#, r#"/v1", scopes = ["api:delete"], self_registration = true }"#);
    world.follow(&both).await;
    assert_eq!(world.try_code(&app, &user, HOSTED, "").await, None);
    let for_shop = world.try_code(&app, &user, HOSTED, "shop").await.unwrap();
    assert_eq!(world.redeem(&app, &for_shop, HOSTED, &[]).await.string("scope"), "api:delete");

    world.follow(&both.replacen(", self_registration = true", "", 1)).await;
    assert_eq!(world.apis_that_take(&pair.access).await, [""; 0]);
    assert_eq!(world.refresh(&app, &pair.refresh).await.outcome(), (400, "invalid_grant"));
    assert_eq!(world.redeem(&app, &code, HOSTED, &[]).await.outcome(), (400, "invalid_grant"));
}

#[tokio::test]
async fn one_registration_in_two_accounts_crosses_nothing() {
    let world = World::mcp().await;
    let (app, sidecar) = (world.registered(&[HOSTED]).await, world.sidecar("mcp").await);
    for (own, other) in [("acme", "globex"), ("globex", "acme")] {
        let pair = world.connect(&app, &world.user(own).await, HOSTED).await;
        assert_eq!(world.call("mcp", &pair.access).await.header("x-gatepass-account"), own);
        let mut headers = forwarded("GET /", &pair.access);
        headers[2].1 = format!("{other}.app.example.com");
        world.check_headers(&sidecar, &headers).await.expect(401);
        let form = [("grant_type", "refresh_token"), ("refresh_token", &pair.refresh)];
        world.post("/oauth/token").host(&headers[2].1).client(&app).form(&form).await.expect(400);
        let form = [("token", &*pair.access), ("resource", MCP)];
        let asked = world.post("/oauth/introspect").client(&world.app(other).await).form(&form).await;
        assert_eq!(asked.json, json!({ "active": false }));
    }
}
