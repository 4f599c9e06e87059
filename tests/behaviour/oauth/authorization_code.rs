//! The exchange of a code.

use crate::{
    behaviour::world::*,
    manage::{accounts, applications, audit},
    model::{MINUTE, Paging, SECOND, User},
    oauth::{
        ErrorCode,
        authorize::{Client, Parameters},
    },
};

async fn scene() -> (World, App, User) {
    let world = World::new().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    (world, app, user)
}

#[tokio::test]
async fn a_code_gives_a_pair_that_acts_for_the_user() {
    let (world, app, user) = scene().await;
    let reply = world.exchange(&app, &world.code(&app, &user, "api:read").await).await.expect(200);

    let mut keys: Vec<_> = reply.json.as_object().unwrap().keys().collect();
    keys.sort();
    assert_eq!(keys, ["access_token", "created_at", "expires_in", "refresh_token", "scope", "token_type"]);
    assert!(reply.pair().refresh.starts_with("gatepass_rt_"));
    let me = world.me(&reply.pair().access).await;
    assert_eq!([me.string("user_id"), me.string("scope")], [&user.id, "api:read"]);
}

#[tokio::test]
async fn a_replayed_code_revokes_its_grant_and_no_other() {
    let (world, app, user) = scene().await;
    let (other_device, code) = (world.grant(&app, &user, "").await, world.code(&app, &user, "").await);
    let pair = world.exchange(&app, &code).await.pair();

    // Later than the code would have lasted.
    world.advance(20 * MINUTE);
    world.exchange(&app, &code).await.assert_error(400, "invalid_grant", "already used");
    assert_eq!(world.me(&pair.access).await.outcome(), (401, "Invalid token"));
    assert_eq!(world.refresh(&app, &pair.refresh).await.outcome(), (400, "invalid_grant"));
    world.me(&other_device.access).await.expect(200);
    let events = audit::list(&world.cx(), &world.operator("acme"), &Default::default(), &Paging::default()).await;
    assert_eq!(events.unwrap().items[0].action, "grant.code_reused");
}

#[tokio::test]
async fn a_bystander_who_has_seen_the_code_can_neither_spend_it_nor_end_its_grant() {
    let (world, app, user) = scene().await;
    let (rival, impostor) = (world.app("acme").await, App { secret: "guess".into(), ..app.clone() });
    let code = world.code_with_challenge(&app, &user, "", Some(CHALLENGE)).await;
    let bystanders_try = async || {
        assert_eq!(world.exchange_with_verifier(&rival, &code, VERIFIER).await.outcome(), (400, "invalid_grant"));
        assert_eq!(world.exchange_with_verifier(&impostor, &code, VERIFIER).await.outcome(), (401, "invalid_client"));
        assert_eq!(world.exchange_with_verifier(&app, &code, &"x".repeat(43)).await.outcome(), (400, "invalid_grant"));
        assert_eq!(world.exchange(&app, &code).await.outcome(), (400, "invalid_grant"));
    };
    bystanders_try().await;
    let pair = world.exchange_with_verifier(&app, &code, VERIFIER).await.pair();
    bystanders_try().await;
    world.me(&pair.access).await.expect(200);
}

#[tokio::test]
async fn a_code_lasts_ten_minutes_though_it_is_still_stored() {
    let (world, app, user) = scene().await;
    let (first, second) = (world.code(&app, &user, "").await, world.code(&app, &user, "").await);
    world.advance(10 * MINUTE - SECOND);
    world.exchange(&app, &first).await.expect(200);
    world.advance(1);
    world.exchange(&app, &second).await.assert_error(400, "invalid_grant", "expired");
}

#[tokio::test]
async fn the_code_and_the_redirect_uri_must_be_given_and_right() {
    let (world, app, user) = scene().await;
    let code = world.code(&app, &user, "").await;
    let exchange = |code: &str, uri: &str| {
        let form = [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", uri)];
        world.post("/oauth/token").client(&app).form(&form)
    };
    exchange("", REDIRECT_URI).await.assert_error(400, "invalid_request", "code is missing");
    exchange(&code, "").await.assert_error(400, "invalid_request", "redirect_uri is missing");
    exchange("wrong", REDIRECT_URI).await.assert_error(400, "invalid_grant", "unknown");
    for uri in [&format!("{REDIRECT_URI}/"), "https://client.example/Callback", "not a uri"] {
        exchange(&code, uri).await.assert_error(400, "invalid_grant", "redirect_uri differs");
    }
    exchange(&code, REDIRECT_URI).await.expect(200);
}

#[tokio::test]
async fn a_public_application_needs_only_its_id_and_its_verifier() {
    let (world, _, user) = scene().await;
    let app = world.app_with("acme", |app| app.public = Some(true)).await;
    let code = world.code_with_challenge(&app, &user, "", Some(CHALLENGE)).await;
    let form = [
        ("grant_type", "authorization_code"),
        ("client_id", &app.id),
        ("code", &code),
        ("code_verifier", VERIFIER),
        ("redirect_uri", REDIRECT_URI),
    ];
    world.refresh(&app, &world.post("/oauth/token").form(&form).await.pair().refresh).await.expect(200);
}

#[tokio::test]
async fn pkce_cannot_be_downgraded() {
    let (world, app, user) = scene().await;
    let without = world.code(&app, &user, "").await;
    world.exchange_with_verifier(&app, &without, VERIFIER).await.assert_error(
        400,
        "invalid_grant",
        "had no code_challenge",
    );
    world.change_app(&app, |app| app.require_pkce = Some(true)).await;
    world.exchange(&app, &without).await.assert_error(400, "invalid_grant", "now requires PKCE");

    let of_abc = "ungWv48Bz-pBQUDeXa4iI7ADYaOWF3qctBD_YfIAFa0";
    let guessable = world.code_with_challenge(&app, &user, "", Some(of_abc)).await;
    world.exchange_with_verifier(&app, &guessable, "abc").await.assert_error(400, "invalid_grant", "43 to 128");
    let code = world.code_with_challenge(&app, &user, "", Some(&format!("{CHALLENGE}="))).await;
    world.exchange_with_verifier(&app, &code, CHALLENGE).await.assert_error(400, "invalid_grant", "does not match");
    world.exchange_with_verifier(&app, &code, VERIFIER).await.expect(200);
}

#[tokio::test]
async fn an_authorization_request_is_refused_without_a_proper_challenge_where_one_is_due() {
    let (world, confidential, _) = scene().await;
    let public = world.app_with("acme", |app| app.public = Some(true)).await;
    let strict = world.app_with("acme", |app| app.require_pkce = Some(true)).await;
    for (app, code_challenge, code_challenge_method) in [
        (&public, None, None),
        (&strict, None, None),
        (&confidential, None, Some("S256")),
        (&confidential, Some(CHALLENGE), None),
        (&confidential, Some(CHALLENGE), Some("plain")),
        (&confidential, Some(&CHALLENGE[..40]), Some("S256")),
    ] {
        let client = Client::find(&world.cx(), &app.id, None).await.unwrap();
        let sent =
            Parameters { response_type: Some("code"), code_challenge, code_challenge_method, ..Default::default() };
        let rejection = client.request(&world.cx(), client.redirect(None).unwrap(), &sent, None).err().unwrap();
        assert!(rejection.code == ErrorCode::InvalidRequest && rejection.description.contains("code_challenge"));
    }
}

#[tokio::test]
async fn a_code_is_worth_nothing_once_its_token_would_be_refused() {
    let (world, app, user) = scene().await;
    let (cx, acme, code) = (world.cx(), world.operator("acme"), world.code(&app, &user, "api:write").await);

    accounts::suspend(&cx, &acme).await.unwrap();
    assert_eq!(world.exchange(&app, &code).await.outcome(), (401, "invalid_client"));
    accounts::resume(&cx, &acme).await.unwrap();
    world.change_user(&user, |user| user.ceiling = Some("api:read".parse().ok())).await;
    world.exchange(&app, &code).await.assert_error(400, "invalid_grant", "no longer has any of these scopes");
    world.change_user(&user, |user| user.disabled = Some(true)).await;
    world.exchange(&app, &code).await.assert_error(400, "invalid_grant", "disabled");
    applications::revoke_tokens(&cx, &acme, &app.id).await.unwrap();
    world.exchange(&app, &code).await.assert_error(400, "invalid_grant", "revoked");
}
