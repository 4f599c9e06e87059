//! A scope that has left the policy counts for nothing, and stands in nobody's way.

use serde_json::json;

use crate::{
    behaviour::world::*,
    manage::applications::{self, ApplicationChange},
    model::Scopes,
    policy::SHIPPED_POLICY,
};

fn policy_with<S: AsRef<str>>(scopes: &[S]) -> String {
    let lines: String = scopes.iter().map(|scope| format!("\"{}\" = \"More\"\n", scope.as_ref())).collect();
    SHIPPED_POLICY.replace("[scopes]\n", &format!("[scopes]\n{lines}"))
}

async fn world_with<S: AsRef<str>>(scopes: &[S]) -> World {
    World::with(Setup { policy: policy_with(scopes), ..Setup::default() }).await
}

#[tokio::test]
async fn no_token_carries_it() {
    let mut world = world_with(&["orders"]).await;
    let app = world.app_with("acme", |app| app.scopes = "api:read orders".parse().ok()).await;
    let only = world.app_with("acme", |app| app.scopes = "orders".parse().ok()).await;
    let (user, limited) = (world.user("acme").await, world.user("acme").await);
    let (token, pair, limited_pair) =
        (world.token(&app, "").await, world.grant(&app, &user, "").await, world.grant(&app, &limited, "").await);
    world.change_user(&limited, |user| user.ceiling = Some("orders".parse().ok())).await;
    world.deploy(SHIPPED_POLICY);

    for reply in [
        world.me(&token).await,
        world.introspect(&app, &pair.refresh).await,
        world.refresh(&app, &pair.refresh).await,
        world.ask_token(&app, "").await,
        world.exchange(&app, &world.code(&app, &user, "").await).await,
    ] {
        assert_eq!(reply.string("scope"), "api:read");
    }
    world.me(&limited_pair.access).await.expect(403);
    world.ask_token(&only, "").await.assert_error(400, "invalid_scope", "none of the application's scopes");
}

#[tokio::test]
async fn whatever_still_has_it_can_be_managed() {
    let mut world = world_with(&["orders", "other"]).await;
    let app = world.app_with("acme", |app| app.scopes = "api:read orders".parse().ok()).await;
    let user = world.user_with("acme", |user| user.ceiling = Some("orders".parse().ok())).await;
    world.deploy(SHIPPED_POLICY);
    let token = world.token(&world.app_with("acme", |app| app.admin = Some(true)).await, "").await;

    let (app, user) = (format!("/admin/v1/applications/{}", app.id), format!("/admin/v1/users/{}", user.id));
    for (method, path, body, status) in [
        ("POST", &format!("{app}/regenerate-secret"), json!({}), 200),
        ("PATCH", &app, json!({ "scopes": ["orders", "other"] }), 400),
        ("PATCH", &app, json!({ "scopes": ["orders", "api:write"] }), 200),
        ("PATCH", &app, json!({ "scopes": ["api:read"] }), 200),
        ("PATCH", &user, json!({ "disabled": true, "scopes": ["orders"] }), 200),
        ("DELETE", &user, json!({}), 204),
    ] {
        world.request(method, path).bearer(&token).json(body).await.expect(status);
    }
}

#[tokio::test]
async fn a_long_list_is_refused_where_it_is_set_and_never_at_a_later_use() {
    let children = |parent| (0..30).map(move |number| format!("{parent}:{number:0>24}")).collect::<Vec<_>>();
    let (a, b) = (children("a"), children("b"));
    let world = world_with(&[&a[..], &b, &["a".into(), "b".into()]].concat()).await;
    let list = |names: &[String], more: &[&str]| {
        names.iter().map(|name| &**name).chain(more.iter().copied()).collect::<Scopes>()
    };

    let too_long = ApplicationChange {
        name: "Sync".parse().ok(),
        scopes: Some(list(&a, &[]).union(&list(&b, &[]))),
        ..Default::default()
    };
    let refused = applications::create(&world.cx(), &world.operator("acme"), &too_long).await.unwrap_err();
    assert!(refused.field() == Some("scopes") && refused.to_string().contains("1 KiB"));

    // Each list is short enough, and what they have in common is not.
    let app = world.app_with("acme", |app| (app.scopes, app.admin) = (Some(list(&a, &["b", "api"])), Some(true))).await;
    let admin = world.admin("acme").await;
    world.change_user(&admin, |user| user.ceiling = Some(Some(list(&b, &["a", "api"])))).await;
    let pair = world.grant(&app, &admin, "").await;
    assert!(world.me(&pair.access).await.string("scope").len() > 1024);
    world.get("/admin/v1/users").bearer(&pair.access).await.expect(200);
    world.refresh(&app, &pair.refresh).await.expect(200);
}
