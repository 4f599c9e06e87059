//! Who may use the admin API, and that nobody gains anything by it.

use serde_json::{Value, json};

use super::{Admin, documented};
use crate::{
    behaviour::world::{App, Asserter, Fault, JOB, Key, KeyPair, PLATFORM, SHARED, World},
    manage::secrets,
    model::{Role, Seconds, User},
};

const ADMINISTRATOR_REQUIRED: (u16, &str) = (403, "Account administrator required");

/// An account with something to read and to change on every route.
struct Victim {
    app: App,
    user: User,
    key: Key,
    shared: App,
    job: Asserter,
}

impl Victim {
    async fn new(world: &World) -> Self {
        let (app, user) = (world.app("acme").await, world.user("acme").await);
        world.grant(&app, &user, "").await;
        secrets::regenerate_secret(&world.cx(), &world.operator("acme"), &app.id, Seconds(600)).await.unwrap();
        world.count_usage().await;
        let (key, shared) = (world.app_key(&app, "").await, world.app(SHARED).await);
        world.grant(&shared, &user, "").await;
        let job = world.add_job(&app, "private-job").await;
        Self { app, user, key, shared, job }
    }

    /// Every documented operation, and PUT and HEAD beside PATCH and GET. Deletions come last.
    async fn requests(&self, world: &World) -> Vec<(String, String, Value)> {
        let mut operations = documented(world, "/admin/v1/").await;
        assert_eq!(operations.len(), 29);
        operations.push(("GET".into(), "/admin/v1/usage?client_id={client_id}".into()));
        for (twin, of) in [("PUT", "PATCH"), ("HEAD", "GET")] {
            let twins: Vec<_> = operations.iter().filter(|(method, _)| method == of).cloned().collect();
            operations.extend(twins.into_iter().map(|(_, path)| (twin.to_owned(), path)));
        }
        operations.sort_by_key(|(method, path)| (method == "DELETE", !path.contains("trusts")));
        let request = |(method, path): (String, String)| {
            let body = match (method.as_str(), path.as_str()) {
                ("POST", "/admin/v1/users") => json!({ "email": "new@example.com" }),
                ("POST", "/admin/v1/applications") => json!({ "name": "New" }),
                ("POST", "/admin/v1/api-keys") => json!({ "name": "New", "client_id": self.app.id }),
                ("POST", _) if path.ends_with("trusts") => json!({ "issuer": PLATFORM, "subject": JOB }),
                ("PATCH" | "PUT", _) if path.contains("users") => json!({ "role": "admin" }),
                ("PATCH" | "PUT", _) => json!({ "admin": true }),
                _ => Value::Null,
            };
            let path = path.replace("installations/{client_id}", &format!("installations/{}", self.shared.id));
            let path = path.replace("api-keys/{id}", &format!("api-keys/{}", self.key.id));
            let path = path.replace("trusts/{id}", &format!("trusts/{}", self.job.id));
            let path = path.replace("{client_id}", &self.app.id).replace("{id}", &self.user.id);
            (method, path.replace("/admin/v1/", ""), body)
        };
        operations.into_iter().map(request).collect()
    }
}

#[tokio::test]
async fn an_administrator_can_make_every_request_of_the_walk() {
    let world = World::new().await;
    let (victim, admin) = (Victim::new(&world).await, world.human_admin("acme", "").await);
    for (method, path, body) in victim.requests(&world).await {
        let reply = admin.send(&method, &path, body).await;
        assert!((200..300).contains(&reply.status), "{method} {path}: {} {}", reply.status, reply.text);
        assert_eq!(reply.header("cache-control"), "no-store");
    }
}

#[tokio::test]
async fn no_other_token_reads_or_changes_anything() {
    let world = World::new().await;
    let victim = Victim::new(&world).await;
    let (ordinary, marked) = (world.app("acme").await, world.admin_app("acme").await);
    let (developer, admin) = (world.user("acme").await, world.admin("acme").await);
    let outsiders = [
        ("a developer", world.grant(&marked, &developer, "api").await.access, ADMINISTRATOR_REQUIRED),
        ("a plain machine token", world.token(&ordinary, "api").await, ADMINISTRATOR_REQUIRED),
        ("an admin's ordinary application", world.grant(&ordinary, &admin, "api").await.access, ADMINISTRATOR_REQUIRED),
        (
            "no api:admin",
            world.token(&marked, "api:read api:write").await,
            (403, "Insufficient scope. Required: api:admin"),
        ),
        ("an application's key", world.app_key(&marked, "api").await.key, ADMINISTRATOR_REQUIRED),
        ("an admin's key", world.user_key(&admin, "api").await.key, ADMINISTRATOR_REQUIRED),
        ("no token", "null".to_owned(), (401, "Invalid token")),
    ];
    let (requests, before) = (victim.requests(&world).await, world.dump().await);
    for (who, token, refusal) in outsiders {
        let outsider = Admin { world: &world, token };
        for (method, path, body) in requests.clone() {
            let reply = outsider.send(&method, &path, body).await;
            assert_eq!(reply.status, refusal.0, "{who}: {method} {path}");
            assert!(method == "HEAD" || reply.json == json!({ "error": refusal.1 }), "{who}: {path}: {}", reply.text);
        }
    }
    assert_eq!(world.dump().await, before);
}

#[tokio::test]
async fn another_accounts_administrator_finds_nothing() {
    let world = World::new().await;
    let (victim, stranger) = (Victim::new(&world).await, world.human_admin("globex", "").await);
    let acme = async || {
        let mut items = world.dump().await;
        items.retain(|item| [&victim.app.id, "acme"].iter().any(|word| item.to_string().contains(*word)));
        items
    };
    let before = acme().await;
    for (method, path, body) in victim.requests(&world).await {
        let reply = stranger.send(&method, &path, body.clone()).await;
        let ids = [&*victim.app.id, &victim.user.id, &victim.key.id];
        // They can allow and block the shared application, in their own account.
        let is_uninstalled = method == "GET" && path.contains(&*victim.shared.id);
        let names_victim = is_uninstalled || ids.iter().any(|id| format!("{path}{body}").contains(id));
        assert_eq!(reply.status == 404, names_victim, "{method} {path}: {}", reply.text);
        for private in [&*victim.app.id, &victim.user.id, &victim.key.id, &victim.user.email, "acme", "private-job"] {
            assert!(!reply.text.contains(private), "{method} {path}: {}", reply.text);
        }
        let call = world.request(&method, &format!("/admin/v1/{path}")).host("acme.app.example.com");
        assert_eq!(call.bearer(&stranger.token).json(body).await.status, 401, "{method} {path}");
    }
    assert_eq!(stranger.get("usage").await["tokens_issued"], 0);
    assert_eq!(acme().await, before);
}

#[tokio::test]
async fn the_next_request_after_a_demotion_is_refused() {
    let world = World::new().await;
    let (app, user) = (world.admin_app("acme").await, world.admin("acme").await);
    let human = Admin { world: &world, token: world.grant(&app, &user, "").await.access };
    let machine = Admin { world: &world, token: world.token(&app, "").await };
    human.get("users").await;
    world.change_user(&user, |user| user.role = Some(Role::Developer)).await;
    assert_eq!(human.send("GET", "users", Value::Null).await.outcome(), ADMINISTRATOR_REQUIRED);
    machine.get("users").await;
    world.change_app(&app, |app| app.admin = Some(false)).await;
    assert_eq!(machine.send("GET", "users", Value::Null).await.outcome(), ADMINISTRATOR_REQUIRED);
}

#[tokio::test]
async fn nobody_gains_scopes() {
    let world = World::new().await;
    let narrow = |scopes: &str| Some(scopes.parse().unwrap());
    let (wide_app, wide_user) = (world.app("acme").await.id, world.user("acme").await.id);
    let secretless_app = world.secretless_app("acme").await.id;
    let narrow_app = world.app_with("acme", |app| app.scopes = narrow("api:read")).await.id;
    let narrow_user = world.user_with("acme", |user| user.ceiling = Some(narrow("api:read"))).await.id;
    let (own_app, own_user) = (world.admin_app("acme").await, world.admin("acme").await);
    // The token says `api`, and the user's ceiling cuts it down.
    let capped = Admin { world: &world, token: world.grant(&own_app, &own_user, "api").await.access };
    world.change_user(&own_user, |user| user.ceiling = Some(narrow("api:admin api:read"))).await;
    let admins = [capped, world.human_admin("acme", "api:admin api:read").await];

    let attempts = [
        ("POST", "applications".to_owned(), json!({ "name": "By default, api" })),
        ("POST", "applications".to_owned(), json!({ "name": "Writer", "scopes": ["api:read", "api:write"] })),
        ("POST", format!("applications/{wide_app}/regenerate-secret"), Value::Null),
        ("PATCH", format!("applications/{wide_app}"), json!({ "redirect_uris": ["https://mine.example/"] })),
        ("PATCH", format!("applications/{wide_app}"), json!({ "scopes": ["api:read"] })),
        ("PATCH", format!("applications/{wide_app}"), json!({ "public": true })),
        ("PATCH", format!("applications/{wide_app}"), json!({ "admin": true })),
        ("POST", format!("applications/{wide_app}/trusts"), json!({ "issuer": PLATFORM, "subject": JOB })),
        ("PATCH", format!("applications/{wide_app}"), json!({ "jwks": KeyPair::new().jwk() })),
        ("PATCH", format!("applications/{wide_app}"), json!({ "jwks_url": "https://mine.example/keys" })),
        ("PATCH", format!("applications/{wide_app}"), json!({ "no_secret": true })),
        ("PATCH", format!("applications/{secretless_app}"), json!({ "no_secret": false })),
        ("PUT", format!("applications/{narrow_app}"), json!({ "scopes": ["api"] })),
        ("POST", "users".to_owned(), json!({ "email": "no-ceiling@example.com" })),
        ("POST", "users".to_owned(), json!({ "email": "writer@example.com", "scopes": ["api:write"] })),
        ("POST", format!("users/{wide_user}/reset-password"), Value::Null),
        ("PATCH", format!("users/{wide_user}"), json!({ "email": "mine@example.com" })),
        ("PATCH", format!("users/{wide_user}"), json!({ "scopes": ["api:read"] })),
        ("DELETE", format!("users/{wide_user}"), Value::Null),
        ("PATCH", format!("users/{narrow_user}"), json!({ "scopes": null })),
        ("PATCH", format!("users/{}", own_user.id), json!({ "scopes": ["api"] })),
    ];
    let before = world.dump().await;
    for admin in &admins {
        for (method, path, body) in &attempts {
            let reply = admin.send(method, path, body.clone()).await.expect(403);
            assert!(reply.string("error").starts_with("Insufficient scope. Required: api"), "{}", reply.text);
        }
    }
    assert_eq!(world.dump().await, before);

    let [admin, _] = admins;
    admin.send("POST", "applications", json!({ "name": "Reader", "scopes": ["api:read"] })).await.expect(201);
    admin.send("POST", &format!("applications/{narrow_app}/regenerate-secret"), Value::Null).await.expect(200);
    admin.send("POST", &format!("users/{narrow_user}/reset-password"), Value::Null).await.expect(200);
}

#[tokio::test]
async fn a_store_failure_is_a_5xx_and_never_loses_a_new_secret() {
    let world = World::new().await;
    let (admin, mut app) = (world.machine_admin("acme", "").await, world.app("acme").await);
    let path = format!("applications/{}/regenerate-secret", app.id);
    let mut statuses = Vec::new();
    while statuses.last() != Some(&200) {
        world.store.fail(Fault { call: statuses.len(), ..Fault::outage() });
        let reply = admin.send("POST", &path, Value::Null).await;
        world.store.heal();
        if reply.status == 200 {
            app.secret = reply.string("client_secret");
        }
        world.ask_token(&app, "").await.expect(200);
        statuses.push(reply.status);
    }
    assert_eq!(statuses, [500, 503, 503, 503, 503, 200]);
}
