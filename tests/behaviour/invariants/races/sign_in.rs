//! Races over one-time passwords and single sign-on.

use serde_json::json;

use super::*;
use crate::{
    model::DAY,
    signin::second_factor::{self, Verdict},
};

async fn verdicts(world: &'static World, round: usize, user: &User, otp: &str, count: usize) -> Vec<Verdict> {
    let (user, otp) = (leak(world.reread(user).await), leak(otp.parse().unwrap()));
    let give =
        || async move { second_factor::attempt(&world.cx(), user, user.totp.as_ref().unwrap(), otp).await.unwrap() };
    race(world, round, (0..count).map(|_| give().boxed()).collect()).await
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn one_code_or_recovery_code_several_times_at_once_is_right_once() {
    let (world, _, user) = scene().await;
    for round in 0..ROUNDS {
        let Factor { key, recovery_codes } = world.enrol(user).await;
        let otp = if round % 2 == 0 { world.otp(&key) } else { recovery_codes[0].clone() };
        let all = verdicts(world, round, user, &otp, 4).await;
        assert_eq!(all.iter().filter(|verdict| matches!(verdict, Verdict::Right)).count(), 1);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn guesses_at_a_code_in_parallel_get_no_more_than_ten_tries() {
    let (world, _, user) = scene().await;
    world.enrol(user).await;
    for round in 0..ROUNDS / 4 {
        let all = verdicts(world, round, user, "aaaa-aaaa-aaaa-aaaa", 14).await;
        assert_eq!(all.iter().filter(|verdict| matches!(verdict, Verdict::Wrong)).count(), 10);
        world.advance(DAY);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn first_sign_ins_at_once_make_one_user_a_callback_works_once_and_one_subject_gets_an_address() {
    let world = leak(World::fetching().await);
    world.store.simulate_conflicts();
    let idp = world.idp("acme").await;
    for round in 0..ROUNDS / 4 {
        let email = format!("{round}@acme.com");
        if round % 2 == 0 {
            world.user_with("acme", |user| user.email = email.parse().ok()).await;
        }
        let mut rivals = Vec::new();
        for sub in ["ann", "ann", "bob"] {
            let (mut browser, claims) = (world.browser(), json!({ "sub": format!("{sub}{round}"), "email": email }));
            let back = leak(idp.answer(world, &browser.leave_for_provider("/console?account=acme").await, claims));
            rivals.extend(
                [browser.clone(), browser].map(|mut browser| async move { browser.get(back).await.status }.boxed()),
            );
        }
        let statuses = race(world, round, rivals).await;
        let entered: Vec<_> =
            statuses.chunks(2).map(|twins| twins.iter().filter(|status| **status == 200).count()).collect();
        assert!(entered == [1, 1, 0] || entered == [0, 0, 1], "{statuses:?}");
        world.advance(2);
    }
}
