//! What each scope lets a token do.

use crate::{
    behaviour::{gateway::upstream::shop, world::*},
    policy::SHIPPED_POLICY,
};

#[tokio::test]
async fn every_scope_against_every_method() {
    let world = shop(Some("shop")).await;
    let app = world.app("acme").await;
    let needs = [
        ("GET", "api:read"),
        ("HEAD", "api:read"),
        ("POST", "api:write"),
        ("PUT", "api:write"),
        ("PATCH", "api:write"),
        ("DELETE", "api:delete"),
    ];
    for scope in ["api", "api:read", "api:write", "api:delete", "api:admin"] {
        // One token for all, so that no answer can be carried over from the call before.
        let token = world.token(&app, scope).await;
        for (method, by_method) in needs {
            for (path, needed) in [("/plain/x", by_method), ("/guarded/x", by_method), ("/plain/admin/x", "api:admin")]
            {
                let refusal = format!("Insufficient scope. Required: {needed}");
                let expected = if scope == "api" || scope == needed { (200, "") } else { (403, &*refusal) };
                let reply = world.request(method, path).bearer(&token).await;
                assert_eq!(reply.outcome(), expected, "{scope}: {method} {path}");
            }
        }
    }
}

#[tokio::test]
async fn a_long_path_is_decided_like_any_other() {
    let world = shop(Some("shop")).await;
    let (token, path) = (world.token(&world.app("acme").await, "api:read").await, "/x".repeat(500));
    world.get(&path).bearer(&token).await.expect(200);
    world.post(&path).bearer(&token).await.expect(403);
    world.get(&format!("/plain/admin{path}")).bearer(&token).await.expect(403);
}

#[tokio::test]
async fn a_token_is_cut_down_to_what_its_application_and_user_are_allowed_now() {
    let world = World::new().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    let token = world.grant(&app, &user, "api").await.access;

    world.change_app(&app, |app| app.scopes = "api:read api:write".parse().ok()).await;
    assert_eq!(world.me(&token).await.string("scope"), "api:read api:write");
    world.change_user(&user, |user| user.ceiling = Some("api:read api:delete".parse().ok())).await;
    assert_eq!(world.me(&token).await.string("scope"), "api:read");
    world.post("/api/v1/domains").bearer(&token).await.expect(403);
}

#[tokio::test]
async fn a_token_does_not_grow_with_its_application() {
    let world = World::new().await;
    let app = world.app_with("acme", |app| app.scopes = "api:read".parse().ok()).await;
    let token = world.token(&app, "").await;
    world.change_app(&app, |app| app.scopes = "api".parse().ok()).await;
    assert_eq!(world.me(&token).await.string("scope"), "api:read");
}

#[tokio::test]
async fn a_scope_covers_its_children_but_not_a_name_that_merely_starts_the_same() {
    let policy = SHIPPED_POLICY.replace("[scopes]\n", "[scopes]\napiary = \"Bees\"\n\"api:read:logs\" = \"Logs\"\n");
    let world = World::with(Setup { policy, ..Setup::default() }).await;
    let app = world.app("acme").await;
    assert_eq!(world.ask_token(&app, "apiary").await.outcome(), (400, "invalid_scope"));
    world.me(&world.token(&app, "api:read:logs").await).await.expect(403);
}
