//! One application for every account, at the endpoints that programs call.

use serde_json::json;

use crate::{
    behaviour::world::*,
    manage::{
        Error, accounts,
        applications::{self, ApplicationChange},
        audit,
        credential_use::CredentialUse,
        usage::{self, Period},
        usage_ranking::{self, Order},
    },
    model::Paging,
};

/// A shared application, and a grant for it in each account.
async fn scene() -> (World, App, Pair, Pair) {
    let world = World::new().await;
    let app = world.app(SHARED).await;
    let acme = world.grant(&app, &world.user("acme").await, "").await;
    let globex = world.grant(&app, &world.user("globex").await, "").await;
    (world, app, acme, globex)
}

#[tokio::test]
async fn each_token_is_of_its_users_account_and_there_is_none_without_a_user() {
    let (world, app, acme, globex) = scene().await;
    for (account, pair) in [("acme", acme), ("globex", globex)] {
        let refreshed = world.refresh(&app, &pair.refresh).await.pair();
        assert_eq!(world.me(&refreshed.access).await.string("account"), account);
        assert_eq!(world.get("/oauth/token/info").bearer(&pair.access).await.string("account"), account);
        assert_eq!(world.installations(account).await, ["allowed"]);
    }
    for host in [HOST, "acme.app.example.com"] {
        let call = world.post("/oauth/token").host(host).client(&app).form(&[("grant_type", "client_credentials")]);
        call.await.assert_error(400, "unauthorized_client", "acts only for users");
    }
}

#[tokio::test]
async fn a_tenants_host_knows_nothing_of_its_tokens_in_another_account() {
    let (world, app, acme, _) = scene().await;
    let code = world.code(&app, &world.user("acme").await, "").await;
    let at_globex = |path, form: &[_]| world.post(path).host("globex.app.example.com").client(&app).form(form);
    let refresh = [("grant_type", "refresh_token"), ("refresh_token", &*acme.refresh)];
    for form in [&refresh[..], &[("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", REDIRECT_URI)]]
    {
        at_globex("/oauth/token", form).await.assert_error(400, "invalid_grant", "unknown");
    }
    for token in [&acme.access, &acme.refresh] {
        assert_eq!(at_globex("/oauth/introspect", &[("token", token)]).await.json["active"], false);
        at_globex("/oauth/revoke", &[("token", token)]).await.expect(200);
    }
    world.me(&acme.access).await.expect(200);
    world.exchange(&app, &code).await.expect(200);
}

#[tokio::test]
async fn it_introspects_and_revokes_only_its_own_tokens() {
    let (world, app, acme, globex) = scene().await;
    let (own, partner, user) = (world.app("acme").await, world.app(SHARED).await, world.user("acme").await);
    let (of_own, of_partner) = (world.grant(&own, &user, "").await, world.grant(&partner, &user, "").await);
    for token in [&of_own.access, &of_own.refresh, &of_partner.access, &of_partner.refresh] {
        assert_eq!(world.introspect(&app, token).await.json, json!({ "active": false }));
        world.revoke(&app, token).await.expect(200);
    }
    assert_eq!([world.me(&of_own.access).await.status, world.me(&of_partner.access).await.status], [200; 2]);

    assert_eq!(world.introspect(&own, &acme.access).await.json["active"], true);
    assert_eq!(world.introspect(&own, &globex.access).await.json["active"], false);
    for token in [&globex.access, &globex.refresh] {
        assert_eq!(world.introspect(&app, token).await.string("account"), "globex");
    }
    world.revoke(&app, &globex.refresh).await.expect(200);
    assert_eq!([world.me(&acme.access).await.status, world.me(&globex.access).await.status], [200, 401]);
}

#[tokio::test]
async fn blocking_ends_one_accounts_tokens_and_codes_for_good() {
    let (world, app, acme, globex) = scene().await;
    let user = world.user("acme").await;
    let code = world.code(&app, &user, "").await;
    world.block("acme", &app).await;
    for _ in 0..2 {
        assert_eq!(world.me(&acme.access).await.outcome(), (401, "Invalid token"));
        world.refresh(&app, &acme.refresh).await.assert_error(400, "invalid_grant", "blocked");
        world.exchange(&app, &code).await.assert_error(400, "invalid_grant", "blocked");
        assert!(world.authorizations(&user).await.is_empty());
        world.me(&globex.access).await.expect(200);
        world.allow("acme", &app).await;
    }
    world.me(&world.grant(&app, &user, "").await.access).await.expect(200);
}

#[tokio::test]
async fn a_suspended_or_deleted_account_stops_only_its_own_refreshes() {
    let (world, app, acme, globex) = scene().await;
    accounts::suspend(&world.cx(), &world.operator("acme")).await.unwrap();
    world.refresh(&app, &acme.refresh).await.assert_error(401, "invalid_client", "suspended");
    world.refresh(&app, &globex.refresh).await.expect(200);
    accounts::resume(&world.cx(), &world.operator("acme")).await.unwrap();
    let pair = world.refresh(&app, &acme.refresh).await.pair();
    accounts::delete(&world.cx(), &world.operator("acme")).await.unwrap();
    world.refresh(&app, &pair.refresh).await.assert_error(400, "invalid_grant", "deleted");
}

#[tokio::test]
async fn a_later_application_with_the_same_client_id_inherits_no_token_consent_or_approval() {
    let world = World::new().await;
    let named = |app: &mut ApplicationChange| app.client_id = "cli".parse().ok();
    let (first, user) = (world.app_with(SHARED, named).await, world.user("acme").await);
    applications::revoke_tokens(&world.cx(), &world.operator(SHARED), &first.id).await.unwrap();
    let old = world.grant(&first, &user, "").await;
    applications::delete(&world.cx(), &world.operator(SHARED), &first.id).await.unwrap();
    let second = world.app_with(SHARED, named).await;
    assert!(world.installations("acme").await.is_empty() && world.authorizations(&user).await.is_empty());

    world.me(&world.grant(&second, &user, "").await.access).await.expect(200);
    world.me(&old.access).await.expect(401);
    world.refresh(&second, &old.refresh).await.expect(400);
}

#[tokio::test]
async fn a_chosen_client_id_is_a_shared_applications_and_is_neither_taken_nor_reserved() {
    let world = World::new().await;
    let taken = world.app("acme").await.id;
    for (home, id, cause) in
        [(SHARED, &*taken, "another application"), (SHARED, "personal", "reserved"), ("acme", "cli", "only a shared")]
    {
        let change = ApplicationChange { name: "CLI".parse().ok(), client_id: id.parse().ok(), ..Default::default() };
        let error = applications::create(&world.cx(), &world.operator(home), &change).await.unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn each_account_sees_only_its_own_use_of_it() {
    let (world, app, acme, globex) = scene().await;
    for token in [&acme.access, &acme.access, &globex.access] {
        world.me(token).await.expect(200);
    }
    world.account("initech").await;
    world.count_usage().await;
    let cx = world.cx();
    for (account, calls) in [("acme", 2), ("globex", 1)] {
        let manager = world.operator(account);
        let totals = usage::report(&cx, &manager, Some(&app.id), Period::Day).await.unwrap().totals;
        assert_eq!((totals.tokens_issued, totals.api_calls), (1, calls));
        let rows = usage_ranking::rank(&cx, &manager, Period::Day, Order::Busiest).await.unwrap().rows;
        assert_eq!(rows.iter().map(|row| row.totals.api_calls).collect::<Vec<_>>(), [calls]);
        let filter = audit::Filter { target: Some(app.id.to_string()), ..Default::default() };
        let events = audit::list(&cx, &manager, &filter, &Paging::default()).await.unwrap().items;
        assert_eq!(
            events.iter().map(|event| &*event.action).collect::<Vec<_>>(),
            ["installation.allowed", "consent.given"]
        );
    }
    let unused = usage::report(&cx, &world.operator("initech"), Some(&app.id), Period::Day).await;
    assert!(matches!(unused, Err(Error::NotFound(_))));

    let listed = applications::list(&cx, &world.operator(SHARED), &Paging::default()).await.unwrap().items;
    assert_eq!(CredentialUse::of(&cx, &listed[0]).await.unwrap().secrets[0].last_used_at, Some(START));
}

#[tokio::test]
async fn marked_admin_it_manages_the_account_of_the_admin_who_consents_and_never_itself() {
    let world = World::new().await;
    let (app, admin) = (world.app_with(SHARED, |app| app.admin = Some(true)).await, world.admin("acme").await);
    let developer = world.grant(&app, &world.user("globex").await, "").await.access;
    world.get("/admin/v1/users").bearer(&developer).await.expect(403);
    let token = world.grant(&app, &admin, "").await.access;
    let users = world.get("/admin/v1/users").bearer(&token).await.json;
    assert_eq!((users["data"].as_array().unwrap().len(), &users["data"][0]["id"]), (1, &json!(admin.id)));
    for (method, action) in
        [("GET", ""), ("PATCH", ""), ("DELETE", ""), ("POST", "/regenerate-secret"), ("POST", "/revoke-tokens")]
    {
        world.request(method, &format!("/admin/v1/applications/{}{action}", app.id)).bearer(&token).await.expect(404);
    }
}

#[tokio::test]
async fn the_auth_domain_names_no_account_and_no_account_can_have_its_label() {
    let mut setup = Setup::default();
    setup.settings.auth_domain = Some("auth.app.example.com".into());
    let world = World::with(setup).await;
    let token = world.token(&world.app("acme").await, "").await;
    for (host, status) in
        [("auth.app.example.com", 200), ("AUTH.app.example.com.:443", 200), ("auth2.app.example.com", 401)]
    {
        world.get("/api/v1/me").host(host).bearer(&token).await.expect(status);
    }
    let refused = accounts::create(&world.cx(), &world.operator("auth"), &Default::default()).await.unwrap_err();
    assert!(refused.to_string().contains("the label of the auth domain"));
}
