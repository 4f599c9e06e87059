//! The operator blocks an unverified application, or a host, in every account.

use serde_json::json;

use crate::{
    behaviour::world::*,
    manage::{Manager, applications, blocklist},
    model::{HOUR, Paging},
};

#[tokio::test]
async fn a_block_ends_its_tokens_in_every_account_for_good_and_no_others() {
    for case in 0..5 {
        let (world, publisher) = (World::mcp().await, Publisher::start().await);
        let (hosted, local) = (world.registered(&[HOSTED]).await, world.registered(&[LOCAL]).await);
        let clients = [(hosted, HOSTED), (local, LOCAL), (publisher.app(), HOSTED)];
        let (named, blocked) = [
            (&*clients[0].0.id, 0),
            ("Assistant.Example", 0),
            (&clients[1].0.id, 1),
            (&publisher.url, 2),
            ("host:127.0.0.1", 2),
        ][case];
        let (users, mut grants) = ([world.user("acme").await, world.user("globex").await], Vec::new());
        for user in &users {
            for (index, (app, redirect_uri)) in clients.iter().enumerate() {
                grants.push((app, world.connect(app, user, redirect_uri).await, index == blocked));
            }
        }
        let (app, redirect_uri) = &clients[blocked];
        for is_on in [true, false] {
            world.blocklist(named, is_on).await;
            for (app, pair, is_ended) in &grants {
                world.call("mcp", &pair.access).await.expect(if *is_ended { 401 } else { 200 });
                let refreshed = world.ask_grant(app, "refresh_token", &[("refresh_token", &pair.refresh)]).await;
                refreshed.expect(if *is_ended { 400 } else { 200 });
            }
            assert_eq!(world.try_code(app, &users[0], redirect_uri, "mcp").await.is_none(), is_on, "{named}");
            let listed = blocklist::list(&world.cx(), &world.operator(SHARED), &Paging::default()).await.unwrap();
            assert_eq!(listed.items.len(), usize::from(is_on));
        }
        world.call("mcp", &world.connect(app, &users[0], redirect_uri).await.access).await.expect(200);
    }
}

#[tokio::test]
async fn nothing_is_fetched_from_a_blocked_host_and_no_approval_lifts_the_block() {
    let (world, publisher) = (World::mcp().await, Publisher::start().await);
    world.blocklist("host:127.0.0.1", true).await;
    world.advance(HOUR);
    assert!(world.get(&mcp_request(&publisher.app(), HOSTED, &[])).await.expect(400).text.contains("is blocked here"));
    assert_eq!(publisher.requests(), 0);

    let app = world.registered(&[HOSTED]).await;
    world.blocklist(&app.id, true).await;
    world.allow("acme", &app).await;
    let page = world.browser().sign_in(&mcp_request(&app, HOSTED, &[]), &world.admin("acme").await.email).await;
    assert!(page.expect(403).text.contains("blocked for every account"));
}

#[tokio::test]
async fn only_the_operator_blocks_and_only_what_is_unverified_and_in_one_place() {
    let world = World::mcp().await;
    let (cx, operator) = (world.cx(), world.operator(SHARED));
    for (id, words) in [
        (world.app(SHARED).await.id, "did not register itself"),
        (world.registered(&[HOSTED, LOCAL]).await.id, "name host:assistant.example, or delete it"),
        ("0123".parse().unwrap(), "no host"),
        ("host:a.example:443".parse().unwrap(), "no port"),
        ("https://a.example".parse().unwrap(), "give host: and its name"),
        ("https://a.example/./client.json".parse().unwrap(), "no . or .. segment"),
    ] {
        assert!(blocklist::add(&cx, &operator, &id).await.unwrap_err().to_string().contains(words), "{id}");
    }
    let (admin, host) = (world.admin("acme").await, "host:a.example".parse().unwrap());
    let admin = Manager::user(&cx.store.account(&admin.account).await.unwrap().unwrap(), &admin).unwrap();
    assert!(blocklist::add(&cx, &admin, &host).await.is_err());
    assert!(blocklist::list(&cx, &admin, &Paging::default()).await.is_err());
    world.post("/operator/v1/blocklist/add").json(json!({ "id": host })).await.expect(403);
}

#[tokio::test]
async fn a_deleted_documents_tokens_stay_ended_when_it_is_fetched_again() {
    let (world, publisher) = (World::mcp().await, Publisher::start().await);
    let (app, user) = (publisher.app(), world.user("acme").await);
    let old = world.connect(&app, &user, HOSTED).await;
    applications::delete(&world.cx(), &world.operator(SHARED), &app.id).await.unwrap();
    world.call("mcp", &world.connect(&app, &user, HOSTED).await.access).await.expect(200);
    world.call("mcp", &old.access).await.expect(401);
}
