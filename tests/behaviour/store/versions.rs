//! An item is written at the lowest format version that can express it, and what raises its version is enforced.

use serde_json::{Value, json};

use crate::{
    behaviour::world::*,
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
async fn only_the_items_that_hold_a_resource_are_version_2() {
    let mut world = World::new().await;
    world.deploy("[apis.mcp]");
    let app = world.app("acme").await;
    world.refresh(&app, &world.grant(&app, &world.user("acme").await, "").await.refresh).await.expect(200);
    assert_eq!(kinds_at_version_2(&world).await, [""; 0]);

    let pair = pair_with(&world, &app, "resource", json!("mcp")).await;
    world.refresh(&app, &pair.refresh).await.expect(200);
    assert_eq!(kinds_at_version_2(&world).await, ["CODE", "GRANT", "TOKEN", "TOKEN"]);
}

#[tokio::test]
async fn only_what_depends_on_a_key_or_a_trust_is_version_2() {
    let world = World::new().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    let (signer, job) = (world.add_key(&app, KeyPair::new()).await, world.add_job(&app, JOB).await);
    world.grant(&app, &user, "").await;
    assert_eq!(kinds_at_version_2(&world).await, ["APP", "JWKS", "TRUSTS"]);

    world.token_as(&job).await;
    world.grant_as(&signer, &user).await;
    world.remove(&signer).await;
    world.remove(&job).await;
    assert_eq!(kinds_at_version_2(&world).await, ["JTI", "REFRESH", "TOKEN", "TOKEN"]);

    world.change_app(&app, |app| app.no_secret = Some(true)).await;
    assert_eq!(kinds_at_version_2(&world).await[0], "APP");
}

#[tokio::test]
async fn all_that_an_unverified_application_or_an_exchange_leaves_is_version_2() {
    let mut world = World::new().await;
    world.deploy(MCP_POLICY);
    let (user, own) = (world.user("acme").await, world.app("acme").await);
    let before: Vec<_> = world.dump().await.iter().map(|item| item["pk"].clone()).collect();
    let pair = world.connect(&world.registered(&[HOSTED]).await, &user, HOSTED).await;
    world.exchange_token(&world.exchanger(SHARED).await, &pair.access, &[]).await.expect(200);
    world.bound_grant(&own, &user, "mcp").await;
    world.blocklist("host:other.example", true).await;

    let added = world.dump().await.into_iter().filter(|item| item["v"] == 1 && !before.contains(&item["pk"]));
    let mut kinds: Vec<_> =
        added.map(|item| item["pk"].as_str().unwrap().split('#').next().unwrap().to_owned()).collect();
    kinds.dedup();
    // The last is that of the account's own application, and leads only to its grant.
    assert_eq!(kinds, ["APPS", "AUDIT", "REDIRECTS", "REFRESH"]);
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
    let request = client.request(&world.cx(), client.redirect(None).unwrap(), &sent, None).unwrap();
    let item: serde_dynamo::Item = serde_dynamo::to_item(&request).unwrap();
    assert_eq!(serde_dynamo::from_item::<_, AuthorizationRequest>(item).unwrap(), request);
}

#[tokio::test]
async fn all_that_a_factor_a_provider_or_openid_restricts_is_version_2() {
    let world = World::fetching().await;
    let (user, app) = (world.user("acme").await, world.openid_app("acme").await);
    world.grant(&app, &user, "api").await;
    assert_eq!(kinds_at_version_2(&world).await, ["APP"]);
    world.grant(&app, &user, "openid").await;
    world.enrol(&user).await;
    world.pending_of(&user).await;
    let idp = world.idp("acme").await;
    world.browser().sign_in_through(&idp, "/console?account=acme", json!({})).await.expect(200);
    let expected = "ACCOUNT APP CODE CONSENTS GRANT IDENTITIES OTP PENDING SSO SSOCODE TOKEN USER USER";
    assert_eq!(kinds_at_version_2(&world).await.join(" "), expected);
}
