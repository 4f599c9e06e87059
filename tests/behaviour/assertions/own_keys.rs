//! `private_key_jwt`.

use super::*;
use crate::{model::HOUR, oauth::ASSERTION_TYPE};

#[tokio::test]
async fn the_assertion_names_the_client_so_client_id_may_be_left_out() {
    let world = World::new().await;
    let (signer, other) = (world.signer("acme").await, world.signer("acme").await);
    let ask = async |more| {
        let token = signer.key.sign(&world.claims(&signer, more));
        let form = [("client_assertion_type", ASSERTION_TYPE), ("client_assertion", &token)];
        world.post("/oauth/token").form(&[&form[..], &[("grant_type", "client_credentials")]].concat()).await
    };
    let me = world.me(&ask(json!({})).await.string("access_token")).await;
    assert_eq!((me.string("client_id"), me.json.get("workload")), (signer.app.id.to_string(), None));

    assert_refused(&world, &ask(json!({ "sub": other.app.id })).await, "iss and sub are not one client id");
    assert_refused(&world, &ask(json!({ "iss": other.app.id, "sub": other.app.id })).await, "no key has the kid");
    assert_refused(&world, &world.ask_with(&other.app, &world.assertion(&signer)).await, "neither the client id nor");
    assert_refused(&world, &world.ask_claiming(&signer, json!({ "sub": other.app.id })).await, "must be the client id");
}

#[tokio::test]
async fn the_audience_is_the_issuer_and_nothing_else_and_only_the_keys_holder_is_told() {
    let world = World::new().await;
    let signer = world.signer("acme").await;
    let stranger = Asserter { key: KeyPair::new(), ..signer.clone() };
    world.ask_claiming(&signer, json!({ "aud": [OWN_ISSUER] })).await.expect(200);
    let endpoint = format!("{OWN_ISSUER}/oauth/token");
    for aud in [json!(endpoint), json!([OWN_ISSUER, endpoint]), json!(format!("{OWN_ISSUER}/")), json!([]), json!(null)]
    {
        let told = "aud must be the issuer, https://api.example.com, and nothing else: not the token endpoint";
        world.ask_claiming(&signer, json!({ "aud": aud })).await.assert_error(401, "invalid_client", told);
        assert_refused(&world, &world.ask_claiming(&stranger, json!({ "aud": aud })).await, "no key has the kid");
        assert_refused(&world, &world.ask_claiming(&signer, json!({ "aud": aud, "exp": 1 })).await, "it expired");
    }
}

#[tokio::test]
async fn it_needs_a_jti_and_expires_within_an_hour() {
    let world = World::new().await;
    let signer = world.signer("acme").await;
    world.ask_claiming(&signer, json!({ "exp": START.0 + HOUR.0 + 30 })).await.expect(200);
    for (more, reason) in [
        (json!({ "exp": START.0 + HOUR.0 + 31 }), "more than an hour away"),
        (json!({ "exp": START.0 * 1000 }), "more than an hour away"),
        (json!({ "jti": null }), "jti is missing"),
        (json!({ "jti": "" }), "jti is missing"),
    ] {
        assert_refused(&world, &world.ask_claiming(&signer, more).await, reason);
    }
}

#[tokio::test]
async fn it_works_once_whichever_endpoints_it_is_sent_to() {
    let world = World::new().await;
    let signer = world.signer("acme").await;
    world.change_app(&signer.app, |app| app.device = Some(true)).await;
    let paths = ["/oauth/token", "/oauth/introspect", "/oauth/revoke", "/oauth/authorize_device"];
    let form = [("grant_type", "client_credentials"), ("token", "unknown")];
    for first in paths {
        let token = world.assertion(&signer);
        world.present(first, (&signer.app, &token), &form).await.expect(200);
        for again in paths {
            assert_refused(&world, &world.present(again, (&signer.app, &token), &form).await, "has been used before");
        }
    }
}

#[tokio::test]
async fn a_jti_is_kept_while_its_assertion_could_work_and_only_for_its_own_client() {
    let world = World::with(Setup { skew: |name| if name == "token" { -60 } else { 0 }, ..Setup::default() }).await;
    let (signer, other) = (world.signer("acme").await, world.signer("globex").await);
    let same = json!({ "jti": "1", "iat": null, "exp": START.0 + 300 });
    let stranger = Asserter { key: KeyPair::new(), ..signer.clone() };
    world.ask_claiming(&stranger, same.clone()).await.expect(401);
    for asserter in [&signer, &other] {
        world.ask_claiming(asserter, same.clone()).await.expect(200);
    }
    world.advance(359);
    world.sweep().await;
    assert_refused(&world, &world.ask_claiming(&signer, same).await, "has been used before");
    world.advance(2);
    assert_eq!(world.sweep().await, 2);
}

#[tokio::test]
async fn a_shared_application_signs_for_every_account() {
    let world = World::new().await;
    let signer = world.signer(SHARED).await;
    for account in ["acme", "globex"] {
        let pair = world.grant_as(&signer, &world.user(account).await).await;
        let pair = world.refresh_as(&signer, &pair.refresh).await.pair();
        assert_eq!(world.me(&pair.access).await.string("account"), account);
    }
}
