//! Races over assertions, keys and trusts.

use super::*;
use crate::manage::trusts;

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn one_assertion_ten_times_gives_exactly_one_token() {
    let (world, app, _) = scene().await;
    let signer = world.add_key(app, KeyPair::new()).await;
    for round in 0..ROUNDS {
        let token = leak(world.assertion(&signer));
        let won = winners(race(world, round, ten(|| world.ask_with(app, token))).await, (401, "invalid_client"));
        assert_eq!(won.len(), 1);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn no_token_outlives_the_removal_of_its_key_or_trust() {
    let (world, app, _) = scene().await;
    for round in 0..ROUNDS {
        let asserter =
            leak(if round % 2 == 0 { world.add_job(app, JOB).await } else { world.add_key(app, KeyPair::new()).await });
        let rivals = vec![world.ask_as(asserter).map(Some).boxed(), world.remove(asserter).map(|()| None).boxed()];
        let replies = race(world, round, rivals).await.into_iter().flatten().collect();
        for reply in winners(replies, (401, "invalid_client")) {
            world.me(&reply.string("access_token")).await.expect(401);
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn changes_that_meet_lose_no_trust_and_bring_none_back() {
    let (world, app, _) = scene().await;
    let mut old = leak(world.add_job(app, JOB).await);
    for round in 0..ROUNDS {
        let rivals = vec![
            world.add_job(app, JOB).map(Some).boxed(),
            world.remove(old).map(|()| None).boxed(),
            world.change_app(app, move |app| app.require_pkce = Some(round % 2 == 0)).map(|()| None).boxed(),
        ];
        let new = leak(race(world, round, rivals).await.remove(0).unwrap());
        assert_eq!(trusts::list(&world.cx(), &world.operator("acme"), &app.id).await.unwrap().len(), 1);
        assert_eq!((world.ask_as(old).await.status, world.ask_as(new).await.status), (401, 200));
        old = new;
    }
}
