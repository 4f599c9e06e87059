//! An item is written at the lowest format version that can express it, and what raises its version is enforced.

use serde_json::{Value, json};

use crate::{
    behaviour::world::*,
    manage::applications,
    model::{AuthorizationRequest, Hash, SignInMethod},
    oauth::authorize::{Client, Parameters},
};

/// A pair whose code had this attribute in what was issued.
async fn pair_with(world: &World, app: &App, attribute: &str, value: Value) -> Pair {
    let code = world.code(app, &world.user("acme").await, "").await;
    let set = |item: &mut Value| (item["issued"][attribute], item["v"]) = (value.clone(), json!(2));
    world.alter(&format!("CODE#{}", Hash::of(&code).as_str()), set).await;
    world.exchange(app, &code).await.pair()
}

async fn kinds_at_version_2(world: &World) -> Vec<String> {
    let items = world.dump().await.into_iter().filter(|item| item["v"] != 1);
    items.map(|item| item["pk"].as_str().unwrap().split('#').next().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn only_the_items_that_hold_a_resource_an_actor_or_a_workload_are_version_2() {
    for attribute in ["resource", "actor", "workload"] {
        let world = World::new().await;
        let app = world.app("acme").await;
        world.refresh(&app, &world.grant(&app, &world.user("acme").await, "").await.refresh).await.expect(200);
        assert_eq!(kinds_at_version_2(&world).await, [""; 0]);

        let value = if attribute == "actor" { json!({ "client_id": app.id, "epoch": 0 }) } else { json!("mcp") };
        let pair = pair_with(&world, &app, attribute, value).await;
        world.refresh(&app, &pair.refresh).await.expect(200);
        assert_eq!(kinds_at_version_2(&world).await, ["CODE", "GRANT", "TOKEN", "TOKEN"]);
    }
}

#[tokio::test]
async fn a_token_that_is_bound_to_a_resource_opens_no_other_api_also_after_a_refresh() {
    let world = World::new().await;
    let app = world.app("acme").await;
    let first = pair_with(&world, &app, "resource", json!("https://mcp.example")).await;
    for pair in [world.refresh(&app, &first.refresh).await.pair(), first] {
        assert_eq!(world.me(&pair.access).await.outcome(), (401, "Invalid token"));
        world.get("/oauth/token/info").bearer(&pair.access).await.expect(401);
        for token in [&pair.access, &pair.refresh] {
            assert_eq!(world.introspect(&app, token).await.json["active"], false);
        }
    }
}

#[tokio::test]
async fn a_token_with_an_actor_ends_with_that_applications_tokens() {
    let world = World::new().await;
    let (app, actor) = (world.app("acme").await, world.app("acme").await);
    let pair = pair_with(&world, &app, "actor", json!({ "client_id": actor.id, "epoch": 0 })).await;
    world.me(&pair.access).await.expect(200);
    applications::revoke_tokens(&world.cx(), &world.operator("acme"), &actor.id).await.unwrap();
    assert_eq!(world.me(&pair.access).await.outcome(), (401, "Invalid token"));
    world.refresh(&app, &pair.refresh).await.expect(400);
}

#[tokio::test]
async fn a_session_knows_when_and_how_its_user_signed_in() {
    let world = World::new().await;
    let mut browser = world.browser();
    browser.sign_in("/console?account=acme", &world.user("acme").await.email).await.expect(200);
    let cookie = Hash::of(&browser.cookies["__Host-gatepass_signin_acme"]);
    let known = world.cx().store.session(&cookie).await.unwrap().unwrap().authentication.unwrap();
    assert_eq!((known.at, known.method), (START, SignInMethod::Password));
    assert_eq!(kinds_at_version_2(&world).await, [""; 0]);
}

#[tokio::test]
async fn an_authorization_request_can_be_stored() {
    let world = World::new().await;
    let client = Client::find(&world.cx(), &world.app("acme").await.id, None).await.unwrap();
    let (code_challenge, code_challenge_method) = (Some(CHALLENGE), Some("S256"));
    let sent = Parameters { response_type: Some("code"), code_challenge, code_challenge_method, ..Default::default() };
    let request = client.request(&world.cx(), client.redirect(None).unwrap(), &sent).unwrap();
    let item: serde_dynamo::Item = serde_dynamo::to_item(&request).unwrap();
    assert_eq!(serde_dynamo::from_item::<_, AuthorizationRequest>(item).unwrap(), request);
}
