//! The operator API's applications, keys and users, through the local gateway and its check of a signature.

use std::time::{Duration, UNIX_EPOCH};

use aws_credential_types::Credentials;
use aws_sigv4::{
    http_request::{SignableBody, SignableRequest, SigningSettings, sign},
    sign::v4,
};
use serde_json::{Value, json};

use super::{app_in, documented};
use crate::{behaviour::world::*, model::Time};

/// What a backend's AWS SDK is given.
struct Signer {
    id: String,
    secret: String,
    service: &'static str,
    region: &'static str,
    at: Time,
}

impl Signer {
    fn of(world: &World) -> Self {
        let key = operator_key();
        Self {
            id: key.id(),
            secret: key.0.expose().into(),
            service: "execute-api",
            region: "eu-west-1",
            at: world.now(),
        }
    }

    /// `request` is a method and a target below `/operator/v1/`.
    fn headers(&self, request: &str, body: &str) -> Vec<(String, String)> {
        let (method, target) = request.split_once(' ').unwrap();
        let identity = Credentials::new(&self.id, &self.secret, None, None, "test").into();
        let parameters = v4::SigningParams::builder().identity(&identity).region(self.region).name(self.service);
        let time = UNIX_EPOCH + Duration::from(self.at - Time(0));
        let parameters = parameters.time(time).settings(SigningSettings::default()).build().unwrap();
        let url = format!("https://{HOST}/operator/v1/{target}");
        let signable = SignableRequest::new(method, url, std::iter::empty(), SignableBody::Bytes(body.as_bytes()));
        let (signed, _) = sign(signable.unwrap(), &parameters.into()).unwrap().into_parts();
        signed.headers().map(|(name, value)| (name.into(), value.into())).collect()
    }
}

fn with_headers<'a>(world: &'a World, request: &str, body: &str, headers: &[(String, String)]) -> Call<'a> {
    let (method, target) = request.split_once(' ').unwrap();
    let call = world.request(method, &format!("/operator/v1/{target}")).body("application/json", body.to_owned());
    headers.iter().fold(call, |call, (name, value)| call.header(name, value))
}

async fn send(world: &World, request: &str, body: Value) -> Reply {
    let body = if body.is_null() { String::new() } else { body.to_string() };
    with_headers(world, request, &body, &Signer::of(world).headers(request, &body)).await
}

#[tokio::test]
async fn only_a_request_that_is_signed_as_it_is_sent_gets_through() {
    let world = World::new().await;
    let (request, body, before) = ("POST accounts", r#"{"id":"initech"}"#, world.dump().await);
    let good = || Signer::of(&world);
    for (signer, words) in [
        (Signer { secret: "another".into(), ..good() }, "does not match"),
        (Signer { id: "AKIDEXAMPLE".into(), ..good() }, "access key id"),
        (Signer { service: "lambda", ..good() }, "execute-api"),
        (Signer { at: Time(START.0 - 301), ..good() }, "expired"),
        (Signer { at: Time(START.0 + 301), ..good() }, "expired"),
    ] {
        let refused = with_headers(&world, request, body, &signer.headers(request, body)).await.expect(403);
        assert!(refused.string("error").contains(words), "{}", refused.text);
    }
    let headers = good().headers(request, body);
    for call in [
        with_headers(&world, request, body, &[]),
        with_headers(&world, request, r#"{"id":"hooli"}"#, &headers),
        with_headers(&world, "POST accounts?a=b", body, &headers),
        with_headers(&world, "POST accounts/acme/suspend", body, &headers),
        with_headers(&world, "GET accounts", body, &headers),
        with_headers(&world, request, body, &headers).host("acme.app.example.com"),
    ] {
        call.await.expect(403);
    }
    assert_eq!(world.dump().await, before);
    with_headers(&world, request, body, &Signer { region: "anywhere", ..good() }.headers(request, body))
        .await
        .expect(201);
}

#[tokio::test]
async fn a_sign_up_makes_a_tenant_and_hands_over_its_first_credentials() {
    let world = World::new().await;
    send(&world, "POST accounts", json!({ "id": "initech", "scopes": ["api:read"] })).await.expect(201);
    let fields = json!({ "name": "First", "attributes": { "tier": "trial" } });
    let app = app_in(&send(&world, "POST accounts/initech/applications", fields).await.expect(201));
    let fields = json!({ "client_id": app.id, "name": "BI" });
    let key = send(&world, "POST accounts/initech/api-keys", fields).await.expect(201);
    let bearers = [world.token(&app, "").await, key.string("key")];
    for bearer in &bearers {
        let me = world.me(bearer).await.expect(200);
        assert_eq!((me.string("account"), me.string("scope")), ("initech".into(), "api:read".into()));
        assert!(me.string("attributes").contains("trial"));
    }

    send(&world, &format!("DELETE accounts/initech/api-keys/{}", key.string("id")), Value::Null).await.expect(204);
    world.me(&bearers[1]).await.expect(401);
    send(&world, &format!("POST accounts/initech/applications/{}/revoke-tokens", app.id), Value::Null)
        .await
        .expect(200);
    world.me(&bearers[0]).await.expect(401);
    let events = world.dump().await.into_iter().filter(|item| item["pk"] == "AUDIT#initech");
    assert_eq!(events.filter(|event| event.to_string().contains("user/dev")).count(), 5);
}

#[tokio::test]
async fn a_patch_of_an_account_changes_what_it_names_and_null_clears() {
    let world = World::new().await;
    let token = world.token(&world.app("acme").await, "").await;
    let patch = async |fields| send(&world, "PATCH accounts/acme", fields).await;
    patch(json!({ "scopes": ["api:write"], "external_id": "42", "attributes": { "plan": "free", "seats": "3" } }))
        .await;
    world.me(&token).await.expect(403);
    let renamed = patch(json!({ "name": "Acme Ltd" })).await.json;
    assert_eq!((&renamed["scopes"], &renamed["external_id"]), (&json!(["api:write"]), &json!("42")));

    let cleared = patch(json!({ "scopes": null, "external_id": null, "attributes": { "seats": null } })).await.json;
    let values = ["name", "scopes", "external_id", "attributes"].map(|name| cleared[name].clone());
    assert_eq!(values, [json!("Acme Ltd"), Value::Null, Value::Null, json!({ "plan": "free" })]);
    world.me(&token).await.expect(200);
    assert_eq!(patch(json!({ "id": "globex" })).await.expect(400).string("field"), "id");
}

#[tokio::test]
async fn a_shared_application_is_made_installed_and_blocked() {
    let world = World::new().await;
    let fields = json!({ "name": "CRM", "client_id": "crm", "redirect_uris": [REDIRECT_URI] });
    let app = app_in(&send(&world, "POST applications", fields.clone()).await.expect(201));
    send(&world, "POST applications", fields.clone()).await.expect(409);
    send(&world, "POST accounts/acme/applications", fields).await.expect(400);
    assert_eq!(send(&world, "GET applications", Value::Null).await.json["data"][0]["client_id"], "crm");

    let token = world.grant(&app, &world.user("acme").await, "").await.access;
    send(&world, "POST accounts/acme/installations/crm/block", Value::Null).await.expect(200);
    world.me(&token).await.expect(401);
    let changed = send(&world, "PATCH applications/crm", json!({ "first_party": true })).await;
    assert_eq!(changed.json["first_party"], true);
}

#[tokio::test]
async fn an_accounts_admin_cannot_use_the_operators_fields() {
    let world = World::new().await;
    let (admin, user) = (world.human_admin("acme", "").await, world.user("acme").await);
    world.change_account("acme", |account| account.settings.personal_keys = Some(true)).await;
    let (app, before) = (world.app("acme").await, world.dump().await);
    for (method, path, fields) in [
        ("POST", "applications".into(), json!({ "name": "A", "client_id": "chosen" })),
        ("POST", "applications".into(), json!({ "name": "A", "first_party": true })),
        ("PATCH", format!("applications/{}", app.id), json!({ "first_party": true })),
        ("POST", "api-keys".into(), json!({ "name": "A", "user_id": user.id })),
    ] {
        let status = admin.send(method, &path, fields.clone()).await.status;
        assert!([400, 403].contains(&status), "{fields}: {status}");
    }
    assert_eq!(world.dump().await, before);
}

#[tokio::test]
async fn a_user_is_listed_changed_reset_given_a_password_and_moved() {
    let world = World::new().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    assert_eq!(send(&world, "GET accounts/acme/users", Value::Null).await.json["data"][0]["id"], *user.id);
    let fields = json!({ "external_id": "7", "scopes": ["api:read"] });
    send(&world, &format!("PATCH accounts/acme/users/{}", user.id), fields).await.expect(200);
    send(&world, &format!("GET accounts/acme/users/{}", user.id), Value::Null).await.expect(404);

    for (action, body) in [
        ("reset-password", Value::Null),
        ("set-password", json!({ "password": PASSWORD })),
        ("move", json!({ "account": "globex" })),
    ] {
        let token = world.grant(&app, &user, "").await.access;
        assert_eq!(world.me(&token).await.string("scope"), "api:read");
        let reply = send(&world, &format!("POST accounts/acme/users/7/{action}"), body).await.expect(200);
        assert_eq!(reply.json["link"].is_string(), action == "reset-password");
        world.me(&token).await.expect(401);
    }
    assert_eq!(send(&world, "GET accounts/globex/users", Value::Null).await.json["data"][0]["id"], *user.id);
}

#[tokio::test]
async fn no_route_reaches_a_record_through_another_account_or_one_that_does_not_exist() {
    let world = World::new().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    let (key, operations) = (world.app_key(&app, "").await, documented(&world, "/operator/").await);
    let trust = format!("trusts/{}", world.add_job(&app, JOB).await.id);
    let before = world.dump().await;
    let ids = [("{client_id}", &*app.id), ("{external_id}", &*user.id), ("trusts/{id}", &trust), ("{id}", &*key.id)];
    for (account, (method, path)) in
        ["globex", "nobody"].iter().flat_map(|one| operations.iter().map(move |o| (one, o)))
    {
        let filled = ids.iter().fold(path.clone(), |path, (name, id)| path.replace(name, id));
        if filled == *path && !(*account == "nobody" && path.contains("{account}")) {
            continue;
        }
        let request = format!("{method} {}", filled.replace("{account}", account).trim_start_matches("/operator/v1/"));
        let body = match (&**method, path.rsplit('/').next().unwrap()) {
            ("POST", "users") => json!({ "email": "a@example.com", "external_id": "7" }),
            ("POST", "trusts") => json!({ "issuer": PLATFORM, "subject": "another" }),
            _ => json!({}),
        };
        assert_eq!(send(&world, &request, body).await.status, 404, "{request}");
    }
    for fields in [json!({ "name": "A", "client_id": app.id }), json!({ "name": "A", "user_id": user.id })] {
        send(&world, "POST accounts/globex/api-keys", fields).await.expect(404);
    }
    assert_eq!(world.dump().await, before);
}
