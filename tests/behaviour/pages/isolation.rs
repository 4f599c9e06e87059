//! Every console page and action, tried by those who may not use it.

use super::*;
use crate::{manage::secrets, model::Seconds};

/// Fills in every form, so that a request is refused for who sends it and not for what it lacks.
const FIELDS: [(&str, &str); 10] = [
    ("name", "Changed"),
    ("scopes", "api"),
    ("email", "changed@example.com"),
    ("role", "admin"),
    ("ceiling", "scopes"),
    ("overlap", "0"),
    ("issuer", PLATFORM),
    ("subject", JOB),
    ("jwks_url", "https://changed.example/keys"),
    ("revision", "1"),
];
/// These name no record, and act on the user who is signed in.
const FOR_EVERYONE: [&str; 15] = [
    "/forgot-password",
    "/second-factor",
    "/security",
    "/security/send-link",
    "/security/verify-email",
    "/security/totp",
    "/security/recovery-codes",
    "/security/remove-totp",
    "/sign-out",
    "/set-password",
    "/password",
    "/authorizations",
    "/your-keys",
    "/your-keys/new",
    "/{*unknown}",
];
/// These are for everyone too, and find only the user's own records.
const FOR_THE_OWNER: [&str; 2] = ["/authorizations/revoke", "/your-keys/revoke"];

struct Route {
    method: &'static str,
    page: String,
    /// Of acme's record, where the route takes one.
    id: String,
    /// The rest of its query.
    more: String,
}

/// Read from the router, so that no new route is left out. acme gets records of each kind to aim at.
async fn routes(world: &World) -> Vec<Route> {
    let app = world.app_with("acme", |app| app.name = "Private name".parse().ok()).await;
    let user = world.user_with("acme", |user| user.email = "private@example.com".parse().ok()).await;
    secrets::regenerate_secret(&world.cx(), &world.operator("acme"), &app.id, Seconds(60)).await.unwrap();
    world.grant(&app, &user, "").await;
    let (key, shared) = (world.user_key(&user, "").await, world.app(SHARED).await);
    world.grant(&shared, &user, "").await;
    let (signer, job) = (world.add_key(&app, KeyPair::new()).await, world.add_job(&app, "Private name").await);

    world.enrol(&user).await;
    // Only a test of it would fetch from there, and this world refuses loopback before it connects.
    world.set_sso("acme", "https://private.example").await;
    world.alter("SSO#", |item| item["issuer"] = "https://127.0.0.1/private@".into()).await;

    let router = include_str!("../../../src/web/pages/console/mod.rs");
    let mut routes = Vec::new();
    for route in router.split(".route(").skip(1).filter_map(|route| route.split_once("\"/console/")) {
        let (page, handlers) = route.1.split_once('"').map(|(page, rest)| (format!("/{page}"), rest)).unwrap();
        let id = match page.rsplit_once('/').unwrap() {
            (_, "new") | ("/audit", _) => "",
            ("/api-keys" | "/your-keys", _) => &*key.id,
            ("/installations", _) => &*shared.id,
            ("/users", _) => &*user.id,
            ("/applications" | "/authorizations", _) | (_, "usage") => &*app.id,
            _ => "",
        };
        let methods = [("GET", "get("), ("POST", "post(")].into_iter().filter(|(_, call)| handlers.contains(call));
        let credential = if page.ends_with("trust") { &job.id } else { &signer.id };
        let more = format!("&platform=other&credential={credential}");
        routes.extend(methods.map(|(method, _)| Route {
            method,
            page: page.clone(),
            id: id.into(),
            more: more.clone(),
        }));
    }
    routes.retain(|route| !FOR_EVERYONE.contains(&&*route.page));
    assert_eq!(routes.len(), 67);
    routes
}

async fn token_of(browser: &mut Browser<'_>, account: &str) -> String {
    browser.get(&format!("/console?account={account}")).await.form("csrf_token").1.remove(0).1
}

/// Gives the status, having checked that nothing of acme's was shown, and that nothing at all was changed.
async fn attempt(world: &World, browser: &mut Browser<'_>, route: &Route, account: &str, token: &str) -> u16 {
    let Route { method, page, id, more } = route;
    let call = world.request(method, &format!("/console{page}?account={account}&id={id}{more}"));
    let call = if route.method == "POST" { call.form(&[&FIELDS[..], &[("csrf_token", token)]].concat()) } else { call };
    world.store.take_calls();
    let reply = browser.send_once(call).await;
    assert!(["Private name", "private@", "Dashboard"].iter().all(|name| !reply.text.contains(name)), "{}", reply.url);
    assert!(!world.store.take_calls().iter().any(StoreCall::writes), "{}", reply.url);
    reply.status
}

#[tokio::test]
async fn a_developer_is_refused_everywhere() {
    let world = World::new().await;
    let mut browser = signed_in(&world, &world.user("acme").await).await;
    let token = token_of(&mut browser, "acme").await;
    for route in routes(&world).await {
        let expected = if FOR_THE_OWNER.contains(&&*route.page) { 404 } else { 403 };
        assert_eq!(attempt(&world, &mut browser, &route, "acme", &token).await, expected, "{}", route.page);
    }
}

#[tokio::test]
async fn another_accounts_administrator_finds_nothing() {
    let world = World::new().await;
    let mut browser = signed_in(&world, &world.admin("globex").await).await;
    let token = token_of(&mut browser, "globex").await;
    let cookie = browser.cookies["__Host-gatepass_signin_globex"].clone();
    browser.cookies.insert("__Host-gatepass_signin_acme".into(), cookie);
    for route in routes(&world).await {
        // In acme's console they are asked to sign in.
        let expected = if route.method == "GET" { 200 } else { 403 };
        assert_eq!(attempt(&world, &mut browser, &route, "acme", &token).await, expected, "{}", route.page);
        if route.page.starts_with("/installations/") {
            // A shared application is everyone's to block, each in their own account.
            let page = browser.get(&format!("/console{}?account=globex&id={}", route.page, route.id)).await;
            browser.submit(&page, MAIN_FORM, &[]).await.expect(200);
            assert_eq!(world.installations("acme").await, ["allowed"]);
        } else if route.page == "/settings/sign-in" {
            assert_eq!(attempt(&world, &mut browser, &route, "globex", &token).await, 302);
        } else if route.page.starts_with("/settings/sso/") {
            assert_eq!(attempt(&world, &mut browser, &route, "globex", &token).await, 404);
        } else if route.method == "GET" || !route.id.is_empty() {
            let expected = if route.id.is_empty() { 200 } else { 404 };
            assert_eq!(attempt(&world, &mut browser, &route, "globex", &token).await, expected, "{}", route.page);
        }
    }
}

#[tokio::test]
async fn an_administrator_changes_nothing_by_a_get_or_without_the_forms_token() {
    let world = World::new().await;
    let mut browser = acme_admin(&world).await;
    for route in routes(&world).await {
        if route.method == "POST" {
            assert_eq!(attempt(&world, &mut browser, &route, "acme", "wrong").await, 403, "{}", route.page);
        } else {
            world.store.take_calls();
            let expected = match &*route.page {
                "/settings/sso/test" => 403,
                page if FOR_THE_OWNER.contains(&page) => 404,
                _ => 200,
            };
            browser.get(&(console(&route.page, &route.id) + &route.more)).await.expect(expected);
            // A test of the provider counts towards its network's limit.
            let is_count =
                |call: &StoreCall| expected == 403 && call.keys().iter().all(|(key, _)| key.starts_with("FETCHES#"));
            assert!(world.store.take_calls().iter().all(|call| !call.writes() || is_count(call)), "{}", route.page);
        }
    }
}

#[tokio::test]
async fn a_demoted_administrator_is_refused_at_once() {
    let world = World::new().await;
    let admin = world.admin("acme").await;
    let mut browser = signed_in(&world, &admin).await;
    let form = browser.get(&console("/applications/new", "")).await;
    world.change_user(&admin, |user| user.role = "developer".parse().ok()).await;
    browser.submit(&form, MAIN_FORM, &FIELDS).await.expect(403).shows("Account administrator required");
}

#[tokio::test]
async fn an_administrator_cannot_get_past_their_own_ceiling() {
    let world = World::new().await;
    let (app, other, admin) = (world.app("acme").await, world.user("acme").await, world.admin("acme").await);
    world.change_user(&admin, |user| user.ceiling = Some("api:read".parse().ok())).await;
    let (mut browser, secretless) = (signed_in(&world, &admin).await, world.secretless_app("acme").await);
    let before = world.dump().await;
    for (page, id) in [
        ("/applications/new", ""),
        ("/applications/edit", &*app.id),
        ("/applications/regenerate-secret", &*app.id),
        ("/applications/keys", &*app.id),
        ("/applications/remove-secret", &*app.id),
        ("/applications/new-trust", &*app.id),
        ("/users/new", ""),
        ("/users/edit", &*admin.id),
        ("/users/reset-password", &*other.id),
    ] {
        let url = console(page, id) + "&platform=other";
        fill(&mut browser, &url, &FIELDS[..9]).await.expect(403).shows("Your own scope ceiling");
    }
    let page = browser.get(&console("/applications/show", &secretless.id)).await;
    browser.submit(&page, "Create a secret", &[]).await.expect(403).shows("Your own scope ceiling");
    assert_eq!(world.dump().await, before);
}
