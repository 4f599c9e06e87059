//! Keys and trusts through the admin API.

use serde_json::{Value, json};

use super::app_in;
use crate::behaviour::world::*;

#[tokio::test]
async fn a_trust_is_added_shown_listed_and_removed() {
    let world = World::new().await;
    let (admin, app, key) = (world.machine_admin("acme", "").await, world.app("acme").await, KeyPair::new());
    let path = format!("applications/{}/trusts", app.id);
    let fields = json!({
        "issuer": PLATFORM, "subject": JOB, "claims": { "id": "7" }, "audience": "gatepass",
        "jwks": { "keys": [key.jwk()] },
    });
    let added = admin.send("POST", &path, fields.clone()).await.expect(201);
    let (id, own) = (added.string("id"), format!("{path}/{}", added.string("id")));
    admin.send("POST", &path, fields.clone()).await.expect(409);

    let token = key.sign(&json!({ "iss": PLATFORM, "sub": JOB, "aud": "gatepass", "id": "7", "exp": START.0 + 60 }));
    world.ask_with(&app, &token).await.expect(200);
    world.count_usage().await;
    let now = "2030-03-04T12:00:00Z";
    let shown = merged(fields, json!({ "id": id, "created_at": now, "last_used_at": now }));
    assert_eq!(admin.get(&own).await, shown);
    assert_eq!(admin.get(&path).await, json!({ "data": [shown], "next_cursor": null }));

    for status in [204, 404] {
        admin.send("DELETE", &own, Value::Null).await.expect(status);
    }
    world.ask_with(&app, &token).await.expect(401);
}

#[tokio::test]
async fn a_trust_that_could_not_work_names_its_field() {
    let world = World::new().await;
    let (admin, app) = (world.machine_admin("acme", "").await, world.app("acme").await);
    let (good, before) = (json!({ "issuer": PLATFORM, "subject": JOB }), world.dump().await);
    for (field, value) in [
        ("issuer", json!(null)),
        ("issuer", json!("ci.example")),
        ("issuer", json!("http://ci.example")),
        ("issuer", json!("https://ci.example/.well-known/openid-configuration")),
        ("subject", json!(null)),
        ("subject", json!(" ")),
        ("subject", json!("a\r\nX-Gatepass-Account: globex")),
        ("subject", json!("a".repeat(513))),
        ("claims", json!({ "sub": "a" })),
        ("claims", json!({ "id": "" })),
        ("claims", Value::from_iter((0..11).map(|number| (number.to_string(), "a")))),
        ("audience", json!("a'; rm x")),
        ("audience", json!("file://~/notes")),
        ("jwks", json!({ "keys": [] })),
    ] {
        let path = format!("applications/{}/trusts", app.id);
        let reply = admin.send("POST", &path, merged(good.clone(), json!({ field: value }))).await.expect(400);
        assert_eq!(reply.string("field"), field);
    }
    assert_eq!(world.dump().await, before);

    let public = world.app_with("acme", |app| app.public = Some(true)).await;
    admin.send("POST", &format!("applications/{}/trusts", public.id), good).await.expect(409);
}

#[tokio::test]
async fn an_application_is_made_with_keys_and_no_secret_and_can_change_both() {
    let world = World::new().await;
    let (admin, key) = (world.machine_admin("acme", "").await, KeyPair::new());
    let fields = json!({ "name": "Signer", "no_secret": true, "jwks": { "keys": [key.jwk()] } });
    let made = admin.send("POST", "applications", fields.clone()).await.expect(201);
    assert_eq!((&made.json["client_secret"], &made.json["public"]), (&Value::Null, &json!(false)));
    assert_eq!(made.json["jwks"], fields["jwks"]);

    let path = format!("applications/{}", made.string("client_id"));
    let app = app_in(&admin.send("PATCH", &path, json!({ "no_secret": false })).await);
    let id = made.json["keys"][0]["id"].as_str().unwrap().parse().unwrap();
    let signer = Asserter { app, key, workload: None, id };
    assert_eq!((world.ask_token(&signer.app, "").await.status, world.ask_as(&signer).await.status), (200, 200));
    world.ask_claiming(&signer, json!({ "jti": null })).await.expect(401);
    world.count_usage().await;
    assert_eq!(admin.get(&path).await["last_refused_assertion"]["reason"], "the assertion is refused: jti is missing");

    let url = "https://client.example/keys";
    admin.send("PATCH", &path, json!({ "jwks": fields["jwks"], "jwks_url": url })).await.expect(400);
    admin.send("PATCH", &path, json!({ "jwks_url": url, "public": true })).await.expect(400);
    let changed = admin.send("PATCH", &path, json!({ "jwks_url": url })).await;
    assert_eq!((&changed.json["jwks"], changed.string("jwks_url")), (&Value::Null, url.into()));
}

#[tokio::test]
async fn removing_a_trust_takes_no_scopes() {
    let world = World::new().await;
    let (admin, job) = (world.machine_admin("acme", "api:admin").await, world.job("acme").await);
    admin.send("DELETE", &format!("applications/{}/trusts/{}", job.app.id, job.id), Value::Null).await.expect(204);
}

#[tokio::test]
async fn no_kid_hides_that_a_key_was_taken_out() {
    let world = World::new().await;
    let (narrow, first) = (world.machine_admin("acme", "api:admin").await, world.signer("acme").await);
    let mut second = world.add_key(&first.app, KeyPair::new()).await;
    let (kid, other) = (second.key.kid.clone(), &first.key.kid);
    for crafted in [format!("{kid} (ES256)\", {} \"{other}", first.id), format!("{kid} (ES256), {} {other}", first.id)]
    {
        second.key.kid = crafted;
        let change = json!({ "name": "Renamed", "jwks": second.key.jwk() });
        narrow.send("PATCH", &format!("applications/{}", first.app.id), change).await.expect(403);
    }
}
