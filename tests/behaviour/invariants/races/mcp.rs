//! Races over unverified applications and token exchange.

use super::*;
use crate::model::MINUTE;

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn first_requests_for_one_document_in_two_accounts_both_give_grants_that_work() {
    let world = leak(World::mcp().await);
    let users = [leak(world.user("acme").await), leak(world.user("globex").await)];
    for round in 0..ROUNDS / 4 {
        // Past the limit on fetches.
        world.advance(MINUTE);
        let app = leak(Publisher::start().await.app());
        for pair in race(world, round, users.map(|user| world.connect(app, user, HOSTED).boxed()).into()).await {
            world.call("mcp", &pair.access).await.expect(200);
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn no_consent_that_began_before_a_block_outlives_it_whoever_registered() {
    let world = leak(World::mcp().await);
    let user = leak(world.user("acme").await);
    for round in 0..ROUNDS {
        let (uri, by_operator) = (leak(format!("https://{round}.example/cb")), round % 2 == 0);
        let (app, other) = (leak(world.registered(&[uri]).await), leak(world.registered(&[uri]).await));
        let set = move |blocked| async move {
            match (by_operator, blocked) {
                (true, _) => world.blocklist(&other.id, blocked).await,
                (false, true) => world.block("acme", other).await,
                (false, false) => world.allow("acme", other).await,
            }
            None
        };
        let codes = race(world, round, vec![world.try_code(app, user, uri, "mcp").boxed(), set(true).boxed()]).await;
        assert_eq!(world.try_code(app, user, uri, "mcp").await, None);
        set(false).await;
        for code in codes.into_iter().flatten() {
            world.redeem(app, &code, uri, &[]).await.expect(400);
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn no_exchange_outlives_the_revocation_of_its_subject() {
    let world = leak(World::mcp().await);
    let (user, exchanger) = (world.user("acme").await, leak(world.exchanger(SHARED).await));
    let app = leak(world.registered(&[HOSTED]).await);
    for round in 0..ROUNDS {
        let token = leak(world.connect(app, &user, HOSTED).await.access);
        let rivals = vec![world.exchange_token(exchanger, token, &[]).boxed(), world.revoke(app, token).boxed()];
        let replies = race(world, round, rivals).await;
        assert_eq!(replies[1].status, 200);
        match replies[0].json["access_token"].as_str() {
            Some(exchanged) => drop(world.call("shop", exchanged).await.expect(401)),
            None => assert_eq!(replies[0].outcome(), (400, "invalid_request")),
        }
    }
}
