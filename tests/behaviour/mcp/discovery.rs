//! Resource metadata (RFC 9728), and the challenges that lead to it.

use serde_json::json;

use crate::behaviour::world::*;

const WELL_KNOWN: &str = "/.well-known/oauth-protected-resource";
const CHALLENGE_HEADER: &str = "www-authenticate";

async fn with_policy(policy: &str) -> World {
    let upstreams =
        ["mcp", "shop"].map(|api| format!("127.0.0.1:9,api={api},base-path=/{api}").parse().unwrap()).into();
    World::with(Setup { policy: policy.into(), upstreams, ..Setup::default() }).await
}

#[tokio::test]
async fn a_path_is_described_on_the_host_that_was_asked() {
    let world = World::mcp().await;
    for host in [HOST, "acme.app.example.com"] {
        let reply = world.get(&format!("{WELL_KNOWN}/mcp/")).host(host).await;
        let expected = json!({
            "resource": format!("https://{host}/mcp"), "authorization_servers": [format!("https://{host}")],
            "scopes_supported": ["api:read", "api:write"], "bearer_methods_supported": ["header"],
        });
        assert_eq!((&reply.json, reply.header("access-control-allow-origin")), (&expected, "*"));
    }
    world.request("OPTIONS", &format!("{WELL_KNOWN}/mcp")).await.expect(204);
    world.request("OPTIONS", WELL_KNOWN).await.expect(204);
}

#[tokio::test]
async fn which_resource_a_path_means() {
    let two = "apis = { a.resource = 'https://a.example/mcp', b.resource = 'https://b.example/mcp' }";
    for (policy, path, resource) in [
        ("", "", None),
        (MCP_POLICY, "", None),
        (MCP_POLICY, "/other", None),
        (MCP_POLICY, "/v1", Some(SHOP)),
        ("apis.a.resource = '/mcp'", "", Some(MCP)),
        ("apis = { a.resource = '/mcp', b.resource = '/' }", "", Some("https://api.example.com")),
        ("apis = { a.resource = 'https://a.example/mcp', b.resource = '/mcp' }", "/mcp", Some(MCP)),
        (two, "/mcp", None),
        (two, "/mcp?api=b", Some("https://b.example/mcp")),
        (two, "?api=a", Some("https://a.example/mcp")),
    ] {
        let reply = with_policy(policy).await.get(&format!("{WELL_KNOWN}{path}")).await;
        let expected = (if resource.is_some() { 200 } else { 404 }, resource);
        assert_eq!((reply.status, reply.json["resource"].as_str()), expected, "{policy} {path}");
    }
}

#[tokio::test]
async fn registration_is_offered_only_while_some_api_takes_it() {
    let world = World::mcp().await;
    let app = world.registered(&[HOSTED]).await;
    let metadata = world.get("/.well-known/oauth-authorization-server").await.json;
    assert_eq!(metadata["registration_endpoint"], "https://api.example.com/oauth/register");
    assert_eq!(metadata["client_id_metadata_document_supported"], true);

    world.follow("apis.mcp.resource = '/mcp'").await;
    let metadata = world.get("/.well-known/oauth-authorization-server").await.text;
    assert!(!metadata.contains("regist") && !metadata.contains("metadata_document"));
    world.register(json!({ "redirect_uris": [HOSTED] })).await.expect(404);
    let publisher = Publisher::start().await;
    for app in [app, publisher.app()] {
        assert!(world.get(&mcp_request(&app, HOSTED, &[])).await.expect(400).text.contains("no application has"));
    }
    assert_eq!(publisher.requests(), 0);
}

#[tokio::test]
async fn the_gateways_challenge_names_the_metadata_only_where_one_fixed_text_can() {
    let world = with_policy(MCP_POLICY).await;
    let challenge = async |path, host| world.post(path).host(host).await.header(CHALLENGE_HEADER).to_owned();
    assert_eq!(challenge("/mcp", HOST).await, format!(r#"Bearer resource_metadata="https://{HOST}{WELL_KNOWN}/mcp""#));
    assert_eq!(challenge("/mcp", "acme.app.example.com").await, "Bearer");
    let elsewhere = format!(r#"resource_metadata="https://shop.example{WELL_KNOWN}/v1""#);
    assert_eq!(challenge("/shop", "acme.app.example.com").await, format!("Bearer {elsewhere}"));
    assert_eq!(challenge("/admin/v1/users", HOST).await, "Bearer");

    let reader = world.token(&world.app("acme").await, "api:read").await;
    let refused = world.post("/shop").bearer(&reader).await;
    assert_eq!(refused.header(CHALLENGE_HEADER), format!(r#"Bearer error="insufficient_scope", {elsewhere}"#));
}

#[tokio::test]
async fn the_sidecars_challenge_names_the_metadata_and_the_scopes_on_any_host() {
    let world = World::mcp().await;
    let sidecar = world.sidecar("mcp").await;
    for (host, proto, origin) in [
        ("acme.app.example.com", "https", Some("https://acme.app.example.com")),
        ("Edge.example:8080", "http", Some("http://edge.example:8080")),
        ("edge.example:443", "", Some("https://edge.example")),
        ("localhost:3000", "gopher", Some("http://localhost:3000")),
        (r#"a.example" realm="b"#, "https", None),
    ] {
        let mut headers = forwarded("POST /mcp", "");
        headers[2].1 = host.into();
        headers.push(("x-forwarded-proto", proto.into()));
        let more = origin
            .map(|origin| format!(r#", scope="api:read api:write", resource_metadata="{origin}{WELL_KNOWN}/mcp""#));
        let expected = format!(r#"Bearer realm="{ISSUER}"{}"#, more.unwrap_or_default());
        assert_eq!(world.check_headers(&sidecar, &headers).await.header(CHALLENGE_HEADER), expected);

        let headers = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
        for (path, origin) in [("/mcp", origin), ("", origin), ("/v1", None)] {
            let described = Reply::of(sidecar.resource_metadata(path, &headers).await.unwrap(), path.into()).await.json;
            assert_eq!(described["resource"].as_str(), origin.map(|origin| format!("{origin}/mcp")).as_deref());
            assert_eq!(described["authorization_servers"][0].as_str(), origin.and(Some(ISSUER)));
        }
    }
}
