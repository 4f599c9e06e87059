//! The refusal table, row by row: on gatepass's own routes, on a guarded route of another API, and on a plain one.

use crate::{
    behaviour::{gateway::upstream::shop, world::*},
    manage::{accounts, applications, users},
    model::{Claims, Secret, SigningKeys, User, jwt},
};

const INVALID_TOKEN: (u16, &str) = (401, "Invalid token");
const NOT_ALLOWED: (u16, &str) = (403, "Request not allowed");
const USER_REQUIRED: &str = "This endpoint requires user context. Use the Authorization Code flow.";

/// One API, with a user's token for it.
struct Scene {
    world: World,
    path: &'static str,
    path_for_users: &'static str,
    guarded: bool,
    app: App,
    user: User,
    token: String,
}

async fn scenes() -> Vec<Scene> {
    let mut scenes = Vec::new();
    for (world, path, path_for_users, guarded) in [
        (World::new().await, "/api/v1/domains", "/api/v1/deployments", true),
        (shop(Some("shop")).await, "/guarded/products", "/guarded/profile", true),
        (shop(Some("shop")).await, "/plain/products", "/plain/profile", false),
    ] {
        let (app, user) = (world.app("acme").await, world.user("acme").await);
        let token = world.grant(&app, &user, "api:read").await.access;
        world.get(path_for_users).bearer(&token).await.expect(200);
        scenes.push(Scene { world, path, path_for_users, guarded, app, user, token });
    }
    scenes
}

impl Scene {
    fn call(&self) -> Call<'_> {
        self.world.get(self.path).bearer(&self.token)
    }

    /// Only the guard can give a 401 a text of its own.
    async fn assert_401(&self, text: &str, reason: &str) {
        assert_eq!(
            self.call().await.outcome(),
            if self.guarded { (401, text) } else { INVALID_TOKEN },
            "{}",
            self.path
        );
        assert!(self.world.reason().contains(reason), "{}", self.world.reason());
    }

    async fn suspend(&self) {
        accounts::suspend(&self.world.cx(), &self.world.operator("acme")).await.unwrap();
    }

    async fn move_user(&self) {
        let (cx, operator) = (self.world.cx(), self.world.operator("acme"));
        users::transfer(&cx, &operator, &self.user.id, &"globex".parse().unwrap()).await.unwrap();
    }
}

#[tokio::test]
async fn an_override_or_a_gatepass_header_is_not_allowed_even_before_the_token_is_looked_at() {
    let headers =
        ["X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override", "X-Gatepass-Account", "x_gatepass_user_id"];
    for scene in scenes().await {
        for header in headers {
            assert_eq!(scene.call().header(header, "DELETE").await.outcome(), NOT_ALLOWED, "{header}");
            assert_eq!(scene.world.get(scene.path).header(header, "").await.outcome(), NOT_ALLOWED, "{header}");
        }
        let in_query = scene.world.get(&format!("{}?a=1;%5Fmethod=delete", scene.path)).bearer(&scene.token).await;
        assert_eq!(in_query.outcome(), NOT_ALLOWED);
        scene.call().header("X-Request-Id", "7").await.expect(200);
    }
}

#[tokio::test]
async fn a_method_that_the_policy_does_not_list_is_not_allowed() {
    for scene in scenes().await {
        assert_eq!(scene.world.request("OPTIONS", scene.path).bearer(&scene.token).await.outcome(), NOT_ALLOWED);
    }
    let world = shop(Some("shop")).await;
    let token = world.token(&world.app("acme").await, "").await;
    for method in ["TRACE", "PROPFIND", "get"] {
        assert_eq!(world.request(method, "/plain/products").bearer(&token).await.outcome(), NOT_ALLOWED, "{method}");
    }
}

#[tokio::test]
async fn a_missing_malformed_or_forged_token_is_invalid_and_costs_no_read() {
    for Scene { world, path, token, .. } in scenes().await {
        let claims = jwt::Unverified::<Claims>::parse(&token).unwrap().claims;
        let signed_with = |key: &Secret, claims: &Claims| format!("Bearer {}", jwt::sign(claims, key).expose());
        let foreign_key = Secret::generate("");
        let (signed, _) = token.rsplit_once('.').unwrap();
        let payload = signed.split_once('.').unwrap().1;
        let headers = [
            "".into(),
            "Bearer".into(),
            "Bearer ".into(),
            "Bearer null".into(),
            "Bearer undefined.undefined.undefined".into(),
            "Bearer tøken".into(),
            token.clone(),
            format!("Basic {token}"),
            format!("Bearer {token}x"),
            format!("Bearer {signed}."),
            format!("Bearer eyJhbGciOiJub25lIn0.{payload}."),
            format!("Bearer {}", jwt::sign(&serde_json::json!({ "iss": "other", "sub": 7 }), &foreign_key).expose()),
            signed_with(&foreign_key, &claims),
            signed_with(&foreign_key, &Claims { kid: "k7".into(), ..claims.clone() }),
        ];
        world.store.take_calls();
        for header in headers {
            let reply = world.get(path).header("authorization", &header).await;
            assert_eq!((reply.outcome(), reply.header("www-authenticate")), (INVALID_TOKEN, "Bearer"), "{header}");
        }
        assert_eq!(world.get(path).await.outcome(), INVALID_TOKEN);
        assert_eq!(world.get(&format!("{path}?access_token={token}")).await.outcome(), INVALID_TOKEN);
        assert_eq!(world.get(path).bearer(&token).bearer(&token).await.outcome(), INVALID_TOKEN);
        assert_eq!(world.store.take_calls(), []);
        world.get(path).header("authorization", format!("bearer  {token} ")).await.expect(200);
    }
}

#[tokio::test]
async fn the_signing_key_and_a_copy_of_the_table_together_forge_nothing() {
    let world = World::new().await;
    let token = world.token(&world.app("acme").await, "").await;
    let keys: SigningKeys = world.services.signing_keys.fetch().await.unwrap();
    let (_, key) = keys.signing(world.now()).unwrap();
    let claims = jwt::Unverified::<Claims>::parse(&token).unwrap().claims;
    assert_eq!(jwt::sign(&claims, key).expose(), token);
    assert!(!serde_json::to_string(&world.dump().await).unwrap().contains(&claims.jti[16..]));

    let guessed = Claims { jti: format!("{}{}", &claims.jti[..16], "0".repeat(32)), ..claims.clone() };
    assert_eq!(world.me(jwt::sign(&guessed, key).expose()).await.outcome(), INVALID_TOKEN);

    // Nor do its claims become keys unchecked.
    world.store.take_calls();
    for (field, value) in [("account", ""), ("account", "ACME"), ("client_id", "a#b"), ("sub", "\0"), ("grant", "x")] {
        let mut odd = serde_json::to_value(&claims).unwrap();
        odd[field] = value.into();
        assert_eq!(world.me(jwt::sign(&odd, key).expose()).await.outcome(), INVALID_TOKEN);
    }
    assert_eq!(world.store.take_calls(), []);
}

#[tokio::test]
async fn a_token_expires_to_the_second_though_it_is_still_stored_and_then_costs_no_read() {
    for scene in scenes().await {
        scene.world.advance(7199);
        scene.call().await.expect(200);
        scene.world.advance(1);
        scene.world.store.take_calls();
        scene.assert_401("Invalid token", "the token expired at 2030-03-04T14:00:00Z").await;
        assert_eq!(scene.world.store.take_calls(), []);
    }
}

#[tokio::test]
async fn a_revoked_token_is_invalid_at_the_next_call() {
    for scene in scenes().await {
        scene.world.revoke(&scene.app, &scene.token).await.expect(200);
        scene.assert_401("Invalid token", "revoked").await;
    }
    for scene in scenes().await {
        applications::revoke_tokens(&scene.world.cx(), &scene.world.operator("acme"), &scene.app.id).await.unwrap();
        scene.assert_401("Invalid token", "all of the application's tokens were revoked").await;
        scene.world.get(scene.path).bearer(&scene.world.token(&scene.app, "").await).await.expect(200);
    }
}

#[tokio::test]
async fn a_deleted_applications_token_is_invalid() {
    for scene in scenes().await {
        applications::delete(&scene.world.cx(), &scene.world.operator("acme"), &scene.app.id).await.unwrap();
        scene.assert_401("Invalid token", "the application has been deleted").await;
    }
}

#[tokio::test]
async fn a_host_that_names_another_account_makes_the_token_invalid_however_it_is_spelt() {
    for scene in scenes().await {
        for host in ["{}.app.example.com", "{}.APP.Example.com:443", "{}.app.example.com.", "{}.app.example.com.:443"] {
            for own in ["acme", "ACME"] {
                scene.call().host(&host.replace("{}", own)).await.expect(200);
            }
            for other in ["globex", "GLOBEX", "nobody"] {
                assert_eq!(scene.call().host(&host.replace("{}", other)).await.outcome(), INVALID_TOKEN, "{host}");
            }
        }
        for names_none in ["127.0.0.1:8080", "app.example.com", "abc123.execute-api.us-east-1.amazonaws.com"] {
            scene.call().host(names_none).await.expect(200);
        }
    }
}

#[tokio::test]
async fn a_disabled_or_deleted_user_is_an_invalid_resource_owner() {
    for scene in scenes().await {
        scene.world.change_user(&scene.user, |user| user.disabled = Some(true)).await;
        scene.assert_401("Invalid resource owner", "disabled").await;
        scene.world.change_user(&scene.user, |user| user.disabled = Some(false)).await;
        scene.call().await.expect(200);
        users::delete(&scene.world.cx(), &scene.world.operator("acme"), &scene.user.id).await.unwrap();
        scene.assert_401("Invalid resource owner", "deleted").await;
    }
}

#[tokio::test]
async fn a_moved_user_is_a_mismatch() {
    for scene in scenes().await {
        scene.move_user().await;
        scene.assert_401("Token/user account mismatch", "moved").await;
    }
}

#[tokio::test]
async fn a_suspended_account_has_no_tenant_context_until_it_is_resumed() {
    for scene in scenes().await {
        scene.suspend().await;
        scene.assert_401("Tenant context not set", "suspended").await;
        accounts::resume(&scene.world.cx(), &scene.world.operator("acme")).await.unwrap();
        scene.call().await.expect(200);
    }
}

#[tokio::test]
async fn an_account_whose_deletion_has_begun_has_no_tenant_context() {
    for scene in scenes().await {
        let (world, operator) = (&scene.world, scene.world.operator("acme"));
        // Two reads and the write that marks it, and then nothing more.
        world.store.fail(Fault { call: 3, ..Fault::outage() });
        accounts::delete(&world.cx(), &operator).await.unwrap_err();
        world.store.heal();
        scene.assert_401("Tenant context not set", "being deleted").await;
        accounts::delete(&world.cx(), &operator).await.unwrap();
        scene.assert_401("Invalid token", "deleted").await;
    }
}

#[tokio::test]
async fn a_missing_scope_is_named() {
    for scene in scenes().await {
        let reply = scene.world.post(scene.path).bearer(&scene.token).await;
        assert_eq!(reply.outcome(), (403, "Insufficient scope. Required: api:write"));
    }
}

#[tokio::test]
async fn a_machine_token_is_refused_where_a_user_is_needed() {
    for Scene { world, path_for_users, guarded, app, .. } in scenes().await {
        let token = world.token(&app, "api:read").await;
        let reply = world.get(path_for_users).bearer(&token).await;
        assert_eq!(reply.outcome(), (if guarded { 401 } else { 403 }, USER_REQUIRED));
        let weak_too = world.post(path_for_users).bearer(&token).await;
        assert_eq!(weak_too.outcome(), (403, "Insufficient scope. Required: api:write"));
    }
}

#[tokio::test]
async fn the_first_row_that_applies_wins() {
    let Scene { world, app, user, token, .. } = &scenes().await[0];
    let (cx, acme) = (world.cx(), world.operator("acme"));
    let text = async || world.post("/api/v1/domains").bearer(token).await.string("error");

    assert_eq!(text().await, "Insufficient scope. Required: api:write");
    accounts::suspend(&cx, &acme).await.unwrap();
    assert_eq!(text().await, "Tenant context not set");
    let moved = users::transfer(&cx, &acme, &user.id, &"globex".parse().unwrap()).await.unwrap();
    assert_eq!(text().await, "Token/user account mismatch");
    world.change_user(&moved, |user| user.disabled = Some(true)).await;
    assert_eq!(text().await, "Invalid resource owner");
    applications::revoke_tokens(&cx, &acme, &app.id).await.unwrap();
    assert_eq!(text().await, "Invalid token");
}

#[tokio::test]
async fn the_admin_api_needs_the_scope_an_admin_application_and_an_admin_user() {
    let world = World::new().await;
    let (marked, plain) = (world.app_with("acme", |app| app.admin = Some(true)).await, world.app("acme").await);
    let (admin, developer) = (world.admin("acme").await, world.user("acme").await);
    // The authorizer's own line, since the admin API would refuse these again.
    let verdict = async |token: String| {
        world.get("/admin/v1/users").bearer(&token).await;
        world.log().into_iter().rfind(|line| line.function == "authorizer").unwrap().refusal.unwrap_or_default()
    };
    assert_eq!(verdict(world.token(&marked, "api:admin").await).await, "");
    assert_eq!(verdict(world.grant(&marked, &admin, "").await.access).await, "");
    assert_eq!(verdict(world.token(&marked, "api:read").await).await, "insufficient_scope");
    assert_eq!(verdict(world.token(&plain, "").await).await, "administrator_required");
    assert_eq!(verdict(world.grant(&plain, &admin, "").await.access).await, "administrator_required");
    assert_eq!(verdict(world.grant(&marked, &developer, "").await.access).await, "administrator_required");
}

#[tokio::test]
async fn a_token_does_not_pass_to_another_accounts_application_of_the_same_client_id() {
    // An import can give a deleted application's id to another account.
    let world = World::new().await;
    let token = world.token(&world.app("acme").await, "").await;
    world.alter("APP#", |application| application["account"] = "globex".into()).await;
    assert_eq!(world.me(&token).await.outcome(), INVALID_TOKEN);
}
