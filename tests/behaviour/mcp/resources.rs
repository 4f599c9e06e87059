//! A resource indicator binds a grant, a token or a key to one API (RFC 8707).

use serde_json::json;

use crate::{
    behaviour::world::*,
    manage::api_keys::{self, NewKey},
};

async fn machine_token(world: &World, app: &App, resources: &[&str]) -> Reply {
    let form: Vec<_> = resources.iter().map(|resource| ("resource", *resource)).collect();
    world.ask_grant(app, "client_credentials", &form).await
}

#[tokio::test]
async fn a_bound_token_opens_its_own_api_alone_and_an_ordinary_one_all_but_those_that_require_it() {
    let world = World::mcp().await;
    let app = world.app_with("acme", |app| app.admin = Some(true)).await;
    for (resources, apis) in [(&[MCP][..], &["mcp"][..]), (&[SHOP], &["shop"]), (&[], &["shop", "site", "gatepass"])] {
        let token = machine_token(&world, &app, resources).await.string("access_token");
        assert_eq!(world.apis_that_take(&token).await, apis);
        let status = if resources.is_empty() { 200 } else { 401 };
        world.get("/admin/v1/users").bearer(&token).await.expect(status);
        world.get("/oauth/token/info").bearer(&token).await.expect(status);
    }
}

#[tokio::test]
async fn the_spellings_of_a_resource() {
    let world = World::mcp().await;
    let app = world.app("acme").await;
    for (sent, api) in [
        (&["HTTPS://API.Example.com/mcp/"][..], "mcp"),
        (&["https://api.example.com:443/mcp"], "mcp"),
        (&[" https://acme.app.example.com/mcp\n"], "mcp"),
        (&["https://SHOP.example/v1/", SHOP, ""], "shop"),
    ] {
        assert_eq!(world.apis_that_take(&machine_token(&world, &app, sent).await.string("access_token")).await, [api]);
    }
    for sent in [
        &["https://api.example.com/MCP"][..],
        &["https://api.example.com/mcp/tools"],
        &["https://api.example.com/mcp?a=b"],
        &["https://api.example.com/mcp#a"],
        &["https://api.example.com:8443/mcp"],
        &["https://api.example.com@other.example/mcp"],
        &["http://api.example.com/mcp"],
        &["https://other.example/mcp"],
        &["https://api.example.com/v1"],
        &["/mcp"],
        &["mcp"],
        &[MCP, SHOP],
    ] {
        assert_eq!(machine_token(&world, &app, sent).await.outcome(), (400, "invalid_target"), "{sent:?}");
    }
    let on_own_host = |resource| {
        let body = json!({ "grant_type": "client_credentials", "resource": [resource] });
        world.post("/oauth/token").host("acme.app.example.com").client(&app).json(body)
    };
    on_own_host("https://acme.app.example.com/mcp").await.expect(200);
    assert_eq!(on_own_host("https://globex.app.example.com/mcp").await.outcome(), (400, "invalid_target"));
}

#[tokio::test]
async fn a_policy_with_no_resource_ignores_the_parameter() {
    let world = World::new().await;
    let app = world.app("acme").await;
    let token = machine_token(&world, &app, &["anything", "twice"]).await.string("access_token");
    world.me(&token).await.expect(200);
    let asked = world.post("/oauth/introspect?resource=anything").client(&app).form(&[("token", &token)]).await;
    assert_eq!(asked.json["active"], true);
}

#[tokio::test]
async fn a_bound_token_holds_no_more_than_its_api_allows_then_and_now() {
    let world = World::mcp().await;
    let app = world.app("acme").await;
    let ask = async |scope| world.ask_grant(&app, "client_credentials", &[("resource", MCP), ("scope", scope)]).await;
    assert_eq!(ask("api:read api:delete offline_access").await.string("scope"), "api:read offline_access");
    ask("api:delete").await.assert_error(400, "invalid_scope", "it has api:read api:write");
    let token = ask("").await;
    assert_eq!(token.string("scope"), "api:read api:write");

    world.follow(&MCP_POLICY.replace(r#", "api:write""#, "")).await;
    assert_eq!(world.call("mcp", &token.string("access_token")).await.header("x-gatepass-scope"), "api:read");
    world.follow("").await;
    assert_eq!(world.apis_that_take(&token.string("access_token")).await, [""; 0]);
}

#[tokio::test]
async fn a_grant_is_bound_by_its_authorization_or_by_its_first_token_request_and_a_refresh_keeps_that() {
    let world = World::mcp().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    for (asked_of_user, asked_with_code) in [("mcp", ""), ("mcp", MCP), ("", MCP)] {
        let code = world.try_code(&app, &user, REDIRECT_URI, asked_of_user).await.unwrap();
        let mut pair = world.redeem(&app, &code, REDIRECT_URI, &[("resource", asked_with_code)]).await.pair();
        for (resource, scope) in [("", ""), (MCP, "api")] {
            assert_eq!(world.apis_that_take(&pair.access).await, ["mcp"]);
            let form = [("refresh_token", &*pair.refresh), ("resource", resource), ("scope", scope)];
            pair = world.ask_grant(&app, "refresh_token", &form).await.pair();
        }
        let other =
            world.ask_grant(&app, "refresh_token", &[("refresh_token", &pair.refresh), ("resource", SHOP)]).await;
        other.assert_error(400, "invalid_target", "differs");
        assert_eq!(world.apis_that_take(&world.refresh(&app, &pair.refresh).await.pair().access).await, ["mcp"]);
    }
}

#[tokio::test]
async fn a_code_survives_a_request_for_another_resource() {
    let world = World::mcp().await;
    let app = world.app("acme").await;
    let code = world.try_code(&app, &world.user("acme").await, REDIRECT_URI, "mcp").await.unwrap();
    assert_eq!(world.redeem(&app, &code, REDIRECT_URI, &[("resource", SHOP)]).await.outcome(), (400, "invalid_target"));
    world.redeem(&app, &code, REDIRECT_URI, &[]).await.expect(200);
}

#[tokio::test]
async fn a_refresh_of_an_unbound_grant_binds_only_that_access_token() {
    let world = World::mcp().await;
    let app = world.app("acme").await;
    let first = world.grant(&app, &world.user("acme").await, "").await;
    let bound =
        world.ask_grant(&app, "refresh_token", &[("refresh_token", &first.refresh), ("resource", MCP)]).await.pair();
    assert_eq!(world.apis_that_take(&bound.access).await, ["mcp"]);
    assert_eq!(world.refresh(&app, &bound.refresh).await.string("scope"), "api");
}

#[tokio::test]
async fn a_device_names_the_resource_when_it_starts_or_when_it_polls() {
    let world = World::mcp().await;
    let (app, user) = (world.device_app("acme").await, world.user("acme").await);
    assert_eq!(
        world.ask_device_code(&app, &[("resource", "https://other.example")]).await.outcome().1,
        "invalid_target"
    );
    for (at_start, at_poll) in [(MCP, ""), ("", MCP)] {
        let device = Device::of(&app, &world.ask_device_code(&app, &[("resource", at_start)]).await);
        world.approve(&device, &user).await;
        let pair =
            world.ask_grant(&app, DEVICE_GRANT, &[("device_code", &device.device_code), ("resource", at_poll)]).await;
        assert_eq!(world.apis_that_take(&world.refresh(&app, &pair.pair().refresh).await.pair().access).await, ["mcp"]);
    }
}

#[tokio::test]
async fn introspection_needs_the_matching_resource_in_the_body_or_the_url() {
    let world = World::mcp().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    let (bound, ordinary) = (world.bound_grant(&app, &user, "mcp").await, world.grant(&app, &user, "").await.access);
    let ask = async |token: &str, resource: &str| {
        let url = format!("/oauth/introspect?{}", form_encoded(&[("resource", resource)]));
        let in_url = world.post(&url).client(&app).form(&[("token", token)]).await.json;
        let in_body =
            world.post("/oauth/introspect").client(&app).form(&[("token", token), ("resource", resource)]).await;
        assert_eq!(in_url, in_body.json);
        (in_url["active"] == true, in_url["aud"].as_str().map(String::from))
    };
    for token in [&bound.access, &bound.refresh] {
        assert_eq!(ask(token, "https://API.example.com/mcp/").await, (true, Some(MCP.into())));
        for resource in ["", SHOP, "https://other.example"] {
            assert_eq!(ask(token, resource).await, (false, None));
        }
    }
    for (resource, is_active) in [("", true), (SHOP, true), (MCP, false), ("https://api.example.com/mpc", false)] {
        assert_eq!(ask(&ordinary, resource).await, (is_active, None), "{resource}");
    }
}

#[tokio::test]
async fn a_key_is_bound_by_its_apis_name() {
    let world = World::mcp().await;
    let app = world.app_with("acme", |app| app.admin = Some(true)).await;
    let admin = world.token(&app, "").await;
    let create = async |api, scopes| {
        let fields = json!({ "client_id": app.id, "name": "BI", "api": api, "scopes": scopes });
        world.post("/admin/v1/api-keys").bearer(&admin).json(fields).await
    };
    for (api, scopes) in [("mcp", json!(["api:read", "api:write"])), ("site", json!(["api"]))] {
        let made = create(api, json!(null)).await;
        assert_eq!((&made.json["api"], &made.json["scopes"]), (&json!(api), &scopes));
        assert_eq!(world.apis_that_take(&made.string("key")).await, [api]);
    }
    assert!(world.keys("acme").await.iter().all(|listed| listed.status.to_string() == "active"));
    assert_eq!(world.apis_that_take(&world.app_key(&app, "").await.key).await, ["shop", "site", "gatepass"]);
    assert!(create("mcp", json!(["api:delete"])).await.expect(400).text.contains("at the API mcp"));
    for unknown in ["billing", "gatepass"] {
        let new = NewKey { api: unknown.parse().ok(), ..new_key("") };
        let refused = api_keys::create_for_application(&world.cx(), &world.operator("acme"), &app.id, &new).await;
        assert_eq!(refused.unwrap_err().field(), Some("api"));
    }
}

#[tokio::test]
async fn a_user_binds_their_own_key_in_the_console() {
    let world = World::mcp().await;
    world.change_account("acme", |account| account.settings.personal_keys = Some(true)).await;
    let mut browser = world.browser();
    let page = browser.sign_in("/console/your-keys/new?account=acme", &world.user("acme").await.email).await;
    assert!(page.text.contains(&format!("Only {MCP}")));
    for (api, apis) in [("mcp", &["mcp"][..]), ("", &["shop", "site", "gatepass"])] {
        let page = browser.get(&page.url).await;
        let shown =
            browser.submit(&page, "expires_in", &[("name", "Editor"), ("scopes", "api:read"), ("api", api)]).await;
        let key = regex_lite::Regex::new("gatepass_key_[\\w-]+").unwrap().find(&shown.text).unwrap().as_str();
        assert_eq!(world.apis_that_take(key).await, apis);
    }
}

#[tokio::test]
async fn a_consent_for_one_api_is_remembered_for_that_api_alone_and_never_opens_the_admin_api() {
    let world = World::mcp().await;
    let (app, admin) = (world.app_with("acme", |app| app.admin = Some(true)).await, world.admin("acme").await);
    let request = |resource| mcp_request(&app, REDIRECT_URI, &[("resource", resource), ("scope", "api")]);
    let mut browser = world.browser();
    let page = browser.sign_in(&request(SHOP), &admin.email).await;
    assert!(!page.text.contains("manage this account"));
    browser.decide(&page, "allow").await.expect(303);
    assert!(browser.get(&request(SHOP)).await.redirect_parameter("code").is_some());
    assert!(!world.authorizations(&admin).await[0].manages_account);

    browser.get(&request(MCP)).await.expect(200);
    let page = browser.get(&request("")).await;
    assert!(page.text.contains("manage this account"));
    browser.decide(&page, "allow").await.expect(303);
    assert!(browser.get(&request(MCP)).await.redirect_parameter("code").is_some());
    assert_eq!(
        browser.get(&request("https://other.example")).await.redirect_parameter("error").unwrap(),
        "invalid_target"
    );
}
