//! Users, through the admin API.

use serde_json::{Value, json};

use crate::{
    behaviour::world::{Reply, Setup, World},
    manage::links,
    model::Settings,
};

async fn holder_of_link(world: &World, reply: &Reply) -> String {
    let link = reply.string("link");
    let token = link.strip_prefix("https://api.example.com/console/set-password?link=").unwrap();
    links::holder(&world.cx(), &token.into()).await.unwrap().user.id.to_string()
}

#[tokio::test]
async fn an_admin_user_invites_with_a_link_that_is_shown_once() {
    let world = World::new().await;
    let admin = world.human_admin("acme", "").await;
    let made = admin.send("POST", "users", json!({ "email": " Ann@Example.COM ", "scopes": ["api:read"] })).await;
    let id = holder_of_link(&world, &made.expect(201)).await;
    let shown = json!({
        "id": id, "email": "ann@example.com", "external_id": null, "role": "developer", "scopes": ["api:read"],
        "disabled": false, "has_password": false, "link_expires_at": "2030-03-11T12:00:00Z", "attributes": {},
        "email_verified": false, "has_totp": false, "has_sso": false, "created_at": "2030-03-04T12:00:00Z",
    });
    assert_eq!(admin.get(&format!("users/{id}")).await, shown);
    assert_eq!(admin.get("users?email=ANN").await, json!({ "data": [shown], "next_cursor": null }));
    assert_eq!(
        admin.send("POST", "users", json!({ "email": "ann@example.com" })).await.expect(409).string("field"),
        "email"
    );
}

#[tokio::test]
async fn a_machine_token_never_gets_a_link() {
    let world = World::new().await;
    let admin = world.machine_admin("acme", "").await;
    let made = admin.send("POST", "users", json!({ "email": "ann@example.com" })).await.expect(201);
    assert_eq!((made.json.get("link"), &made.json["link_expires_at"]), (None, &Value::Null));
    let reset = admin.send("POST", &format!("users/{}/reset-password", made.string("id")), Value::Null).await;
    assert!(reset.expect(403).string("error").contains("not a machine token"));
}

#[tokio::test]
async fn a_reset_ends_the_password_and_the_grants() {
    let world = World::new().await;
    let (admin, app, user) = (world.human_admin("acme", "").await, world.app("acme").await, world.user("acme").await);
    let pair = world.grant(&app, &user, "").await;
    let reset = admin.send("POST", &format!("users/{}/reset-password", user.id), Value::Null).await.expect(200);
    assert_eq!(
        (holder_of_link(&world, &reset).await, &reset.json["has_password"]),
        (user.id.to_string(), &json!(false))
    );
    world.me(&pair.access).await.expect(401);
    world.refresh(&app, &pair.refresh).await.expect(400);
}

#[tokio::test]
async fn a_link_ends_when_its_user_gets_another_email_or_more_power() {
    let world = World::new().await;
    let admin = world.human_admin("acme", "").await;
    for (number, (change, stays)) in (0..).zip([
        (json!({ "email": "other@example.com" }), false),
        (json!({ "role": "admin" }), false),
        (json!({ "scopes": ["api:read", "api:delete"] }), false),
        (json!({ "scopes": null }), false),
        (json!({ "scopes": ["api:read"], "role": "developer" }), true),
    ]) {
        let fields = json!({ "email": format!("{number}@example.com"), "scopes": ["api:read", "api:write"] });
        let made = admin.send("POST", "users", fields).await;
        admin.send("PATCH", &format!("users/{}", made.string("id")), change.clone()).await.expect(200);
        let token = made.string("link").rsplit('=').next().unwrap().into();
        assert_eq!(links::holder(&world.cx(), &token).await.is_ok(), stays, "{change}");
    }
}

async fn with_handoff() -> World {
    let settings = Settings { handoff_url: Some("https://product.example/sign-in".into()), ..Settings::default() };
    World::with(Setup { settings, ..Setup::default() }).await
}

#[tokio::test]
async fn with_handoff_there_are_no_invitations_or_resets() {
    let world = with_handoff().await;
    let (admin, user) = (world.human_admin("acme", "").await, world.user("acme").await);
    admin.send("POST", "users", json!({ "email": "ann@example.com" })).await.expect(409);
    admin.send("POST", &format!("users/{}/reset-password", user.id), Value::Null).await.expect(409);
}

#[tokio::test]
async fn with_handoff_nobody_sheds_a_ceiling_by_being_deleted() {
    let world = with_handoff().await;
    let user = world.user_with("acme", |user| user.ceiling = Some("api:read".parse().ok())).await;
    let path = format!("users/{}", user.id);
    world.human_admin("acme", "api:admin api:read").await.send("DELETE", &path, Value::Null).await.expect(403);
    world.human_admin("acme", "api").await.send("DELETE", &path, Value::Null).await.expect(204);
}

#[tokio::test]
async fn each_change_to_a_user_holds_from_the_next_request() {
    let world = World::new().await;
    let (admin, app, user) = (world.machine_admin("acme", "").await, world.app("acme").await, world.user("acme").await);
    let (path, token) = (format!("users/{}", user.id), world.grant(&app, &user, "").await.access);
    for (change, outcome) in [
        (json!({ "scopes": ["api:write"] }), (403, "Insufficient scope. Required: api:read")),
        (json!({ "scopes": null }), (200, "")),
        (json!({ "disabled": true }), (401, "Invalid resource owner")),
        (json!({ "disabled": false }), (200, "")),
    ] {
        admin.send("PATCH", &path, change).await.expect(200);
        assert_eq!(world.me(&token).await.outcome(), outcome);
    }
    admin.send("DELETE", &path, Value::Null).await.expect(204);
    assert_eq!(world.me(&token).await.outcome(), (401, "Invalid resource owner"));
}

#[tokio::test]
async fn the_last_administrator_stays() {
    let world = World::new().await;
    let (admin, path) = (world.machine_admin("acme", "").await, format!("users/{}", world.admin("acme").await.id));
    for (method, body) in
        [("PATCH", json!({ "role": "developer" })), ("PATCH", json!({ "disabled": true })), ("DELETE", Value::Null)]
    {
        assert!(admin.send(method, &path, body).await.expect(409).string("error").contains("last administrator"));
    }
    world.admin("acme").await;
    admin.send("DELETE", &path, Value::Null).await.expect(204);
}

#[tokio::test]
async fn an_administrator_cannot_claim_an_external_id() {
    let world = World::new().await;
    let (admin, user) = (world.human_admin("acme", "").await, world.user("acme").await);
    admin.send("PATCH", &format!("users/{}", user.id), json!({ "external_id": "1" })).await.expect(403);
    admin.send("POST", "users", json!({ "email": "ann@example.com", "external_id": "1" })).await.expect(403);
}
