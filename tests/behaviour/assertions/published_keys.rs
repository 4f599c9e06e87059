//! Key sets that are fetched: an application's own URL, and an issuer's through its discovery document.

use axum::{Json, body::Body, http::StatusCode, response::Redirect};
use futures_util::{future::join_all, stream};

use super::*;
use crate::{
    manage::{applications, trusts},
    model::{HOUR, MINUTE},
};

struct Published {
    world: World,
    publisher: Publisher,
    asserter: Asserter,
}

/// A signer whose keys are at a URL, and a job whose issuer has a discovery document.
async fn both_published() -> [Published; 2] {
    [Published::new(false).await, Published::new(true).await]
}

impl Published {
    async fn new(is_workload: bool) -> Self {
        let (world, publisher) = (World::fetching().await, Publisher::start().await);
        let mut asserter = world.signer("acme").await;
        publisher.publish_keys(&[&asserter.key]);
        if is_workload {
            asserter = world.trust(&asserter.app, workload(publisher.issuer(), JOB, None), &asserter.key).await;
        } else {
            world.change_app(&asserter.app, |app| app.jwks_url = Some(publisher.url.parse().ok())).await;
        }
        Self { world, publisher, asserter }
    }

    fn fetches(&self) -> usize {
        self.publisher.requests() / (1 + usize::from(self.asserter.workload.is_some()))
    }

    fn with_another_key(&self) -> Asserter {
        Asserter { key: KeyPair::new(), ..self.asserter.clone() }
    }
}

#[tokio::test]
async fn a_rotation_needs_no_action_and_a_withdrawn_key_stops_within_five_minutes() {
    for scene @ Published { world, publisher, asserter: old } in &both_published().await {
        let (token, new) = (world.token_as(old).await, scene.with_another_key());
        publisher.publish_keys(&[&old.key, &new.key]);
        world.ask_as(&new).await.expect(200);

        publisher.publish_keys(&[&new.key]);
        world.advance(299);
        world.ask_as(old).await.expect(200);
        assert_eq!(scene.fetches(), 2);
        world.advance(1);
        assert_refused(world, &world.ask_as(old).await, "no key has the kid");
        world.me(&token).await.expect(200);
    }
}

#[tokio::test]
async fn a_new_key_under_the_old_kid_is_found_too() {
    for scene @ Published { world, publisher, asserter } in &both_published().await {
        world.ask_as(asserter).await.expect(200);
        let mut new = scene.with_another_key();
        new.key.kid = asserter.key.kid.clone();
        publisher.publish_keys(&[&new.key]);
        world.ask_as(&new).await.expect(200);
    }
}

#[tokio::test]
async fn a_stranger_causes_one_fetch_a_minute() {
    for scene @ Published { world, asserter, .. } in &both_published().await {
        let first = join_all((0..10).map(|_| world.ask_as(asserter))).await;
        assert!(first.iter().all(|reply| reply.status == 200) && scene.fetches() == 1);
        for _ in 0..12 {
            world.ask_as(&scene.with_another_key()).await.expect(401);
            world.advance(10);
        }
        assert_eq!(scene.fetches(), 3);
    }
}

#[tokio::test]
async fn a_copy_is_kept_as_long_as_its_server_says_from_a_minute_to_an_hour() {
    for (directive, kept) in [("no-store", MINUTE), ("max-age=600", 10 * MINUTE), ("max-age=999999", HOUR)] {
        let scene @ Published { world, publisher, asserter } = &Published::new(false).await;
        let set = json!(key_set(&[&asserter.key])).to_string();
        let headers = [("cache-control", directive), ("content-type", "application/jwk-set+json")];
        publisher.answer(move || (headers, set.clone()));
        for (wait, fetches) in [(0, 1), (kept.0 - 1, 1), (1, 2)] {
            world.advance(wait);
            world.ask_as(asserter).await.expect(200);
            assert_eq!(scene.fetches(), fetches, "{directive}");
        }
    }
}

#[tokio::test]
async fn while_the_server_is_down_the_copy_serves_for_an_hour_and_the_rest_is_a_503() {
    for scene @ Published { world, publisher, asserter } in &both_published().await {
        let is_503 = |reply: Reply| reply.assert_error(503, "temporarily_unavailable", "key set cannot be read");
        publisher.answer(|| StatusCode::BAD_GATEWAY);
        is_503(world.ask_as(asserter).await);
        is_503(world.ask_as(asserter).await);
        assert_eq!(publisher.requests(), 1);

        publisher.publish_keys(&[&asserter.key]);
        world.advance(30);
        world.ask_as(asserter).await.expect(200);
        publisher.answer(|| StatusCode::TOO_MANY_REQUESTS);
        world.advance(300 + HOUR.0 - 1);
        world.ask_as(asserter).await.expect(200);
        is_503(world.ask_as(&scene.with_another_key()).await);
        world.advance(1);
        is_503(world.ask_as(asserter).await);
    }
}

#[tokio::test]
async fn a_set_that_is_withdrawn_gets_no_such_hour() {
    for Published { world, publisher, asserter } in &both_published().await {
        world.ask_as(asserter).await.expect(200);
        publisher.answer(|| StatusCode::NOT_FOUND);
        world.advance(5 * MINUTE);
        assert_refused(world, &world.ask_as(asserter).await, "its server does not have it");
    }
}

#[tokio::test]
async fn a_set_that_is_huge_redirecting_or_malformed_is_refused_and_not_repeated() {
    let elsewhere = Publisher::start().await;
    for Published { world, publisher, asserter } in &both_published().await {
        let refused = async |reason| {
            assert_refused(world, &world.ask_as(asserter).await, reason);
            assert!(!world.reason().contains("private"), "{}", world.reason());
            world.advance(30);
        };
        let url = elsewhere.url.clone();
        publisher.answer(move || Redirect::temporary(&url));
        refused("no redirect is followed").await;
        publisher.answer(|| Body::from_stream(stream::repeat(Ok::<_, String>("private "))));
        refused("larger than 32 KiB").await;
        publisher.answer(|| "<h1>private</h1>");
        refused("JSON").await;
        let keys = json!([{ "kty": "oct", "k": "private" }, merged(asserter.key.jwk(), json!({ "d": "private" }))]);
        publisher.publish(json!({ "issuer": publisher.issuer(), "jwks_uri": publisher.url, "keys": keys }));
        refused("has no public key").await;
    }
    assert_eq!(elsewhere.requests(), 0);
}

#[tokio::test]
async fn a_server_that_never_finishes_is_a_503() {
    let Published { world, publisher, asserter } = &Published::new(true).await;
    publisher.answer(|| Body::from_stream(stream::pending::<Result<String, String>>()));
    world.ask_as(asserter).await.assert_error(503, "temporarily_unavailable", "took more than 3 seconds");
}

#[tokio::test]
async fn keys_that_cannot_be_used_are_passed_over() {
    let Published { world, publisher, asserter } = &Published::new(false).await;
    let (for_encryption, jwk) = (KeyPair::new(), asserter.key.jwk());
    let keys = json!([7, { "kty": "AKP" }, merged(for_encryption.jwk(), json!({ "use": "enc" })), jwk]);
    publisher.answer(move || Json(json!({ "keys": keys })));
    world.ask_as(asserter).await.expect(200);
    world.ask_as(&Asserter { key: for_encryption, ..asserter.clone() }).await.expect(401);
}

#[tokio::test]
async fn a_discovery_document_must_name_its_own_issuer_and_a_short_url() {
    let Published { world, publisher, asserter } = &Published::new(true).await;
    publisher.publish(json!({ "issuer": PLATFORM, "jwks_uri": publisher.url, "keys": [asserter.key.jwk()] }));
    assert_refused(world, &world.ask_as(asserter).await, "names another issuer");
    world.advance(30);
    publisher
        .publish(json!({ "issuer": publisher.issuer(), "jwks_uri": format!("{}?{}", publisher.url, "a".repeat(512)) }));
    assert_refused(world, &world.ask_as(asserter).await, "jwks_uri is malformed, or too long");
}

#[tokio::test]
async fn one_account_cannot_make_anothers_issuer_fail() {
    let (world, issuer, keys) = (World::fetching().await, Publisher::start().await, Publisher::start().await);
    let rival = world.signer("globex").await;
    keys.publish_keys(&[&rival.key]);
    issuer.publish(json!({ "issuer": issuer.issuer(), "jwks_uri": keys.url }));
    let url = format!("{}/.well-known/openid-configuration", issuer.issuer());
    world.change_app(&rival.app, |app| app.jwks_url = Some(url.parse().ok())).await;
    let with_slash = world.trust(&rival.app, workload(&format!("{}/", issuer.issuer()), JOB, None), &rival.key).await;
    for asserter in [&rival, &with_slash] {
        assert_refused(&world, &world.ask_as(asserter).await, "cannot be used");
    }
    let job = world.trust(&world.app("acme").await, workload(issuer.issuer(), JOB, None), &rival.key).await;
    world.ask_as(&job).await.expect(200);
}

#[tokio::test]
async fn sets_that_never_load_push_out_no_copy() {
    let Published { world, publisher, asserter } = &Published::new(false).await;
    world.ask_as(asserter).await.expect(200);
    publisher.answer(|| StatusCode::BAD_GATEWAY);
    world.advance(1);
    let rival = world.signer("globex").await;
    for number in 0..260 {
        world
            .change_app(&rival.app, |app| app.jwks_url = Some(format!("{}?{number}", publisher.url).parse().ok()))
            .await;
        world.ask_as(&rival).await.expect(503);
    }
    world.ask_as(asserter).await.expect(200);
}

#[tokio::test]
async fn a_deployment_takes_no_url_on_loopback_and_fetches_from_none_that_is_stored() {
    let Published { world: dev, publisher, asserter } = &Published::new(true).await;
    let world = World::empty(Setup::default()).await;
    for item in dev.dump().await {
        world.plant(&item).await;
    }
    assert_refused(&world, &world.ask_as(asserter).await, "cannot be used");

    let (cx, acme, id) = (world.cx(), world.operator("acme"), &asserter.app.id);
    for url in [publisher.issuer().to_owned(), publisher.issuer().replace("http:", "https:")] {
        let change = applications::ApplicationChange { jwks_url: Some(url.parse().ok()), ..Default::default() };
        let errors = [
            applications::update(&cx, &acme, id, &change).await.unwrap_err(),
            trusts::add(&cx, &acme, id, workload(&url, "other", None)).await.unwrap_err(),
        ];
        assert!(errors.iter().all(|error| error.to_string().contains("only from public addresses")));
    }
    assert_eq!(publisher.requests(), 0);
}
