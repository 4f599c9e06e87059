//! Seeded histories of keys and trusts that come and go, against a model of their own.

use std::collections::BTreeSet;

use super::*;

struct Token {
    pair: Pair,
    /// The place of what it was got with.
    by: usize,
    revoked: bool,
    refreshed: bool,
}

#[tokio::test]
async fn a_token_works_exactly_while_what_it_was_got_with_is_there() {
    let mut seen = BTreeSet::new();
    for seed in 0..4 {
        let world = World::new().await;
        let first = world.signer(if seed % 2 == 0 { "acme" } else { SHARED }).await;
        let (app, user) = (first.app.clone(), world.user("acme").await);
        // Each that there has been, and whether it is still there.
        let (mut asserters, mut tokens) = (vec![(first, true)], Vec::<Token>::new());
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let mut pick = |count: usize| random.random_range(0..count);

        for step in 0..120 {
            println!("seed {seed}, step {step}");
            let by = asserters.len() - 1 - pick(asserters.len().min(4));
            let (asserter, is_there) = asserters[by].clone();
            let has_room = asserters.iter().filter(|(_, is_there)| *is_there).count() < 10;
            match (pick(16), tokens.len().checked_sub(1 + pick(4))) {
                (0, _) if has_room => asserters.push((world.add_job(&app, JOB).await, true)),
                (1, _) if has_room => asserters.push((world.add_key(&app, KeyPair::new()).await, true)),
                (2 | 3, _) if is_there => {
                    world.remove(&asserter).await;
                    asserters[by].1 = false;
                }
                (4, _) => world.change_app(&app, |app| app.no_secret = Some(step % 2 == 0)).await,
                (5, _) if pick(3) == 0 => {
                    applications::revoke_tokens(&world.cx(), &world.operator(&app.account), &app.id).await.unwrap();
                    tokens.iter_mut().for_each(|token| token.revoked = true);
                }
                (6..=10, Some(index)) if !tokens[index].refreshed => {
                    let token = &mut tokens[index];
                    let reply = world.refresh_as(&asserter, &token.pair.refresh).await;
                    token.refreshed = is_there && asserters[token.by].1 && !token.revoked;
                    assert_eq!(reply.status, if token.refreshed { 200 } else { 400 + u16::from(!is_there) });
                    if token.refreshed {
                        tokens.push(Token { pair: reply.pair(), by, revoked: false, refreshed: false });
                    }
                }
                _ if is_there => {
                    let pair = world.grant_as(&asserter, &user).await;
                    tokens.push(Token { pair, by, revoked: false, refreshed: false });
                }
                _ => drop(world.ask_as(&asserter).await.expect(401)),
            }
            for token in (0..3).filter_map(|_| tokens.iter().rev().nth(pick(12))) {
                let ((asserter, is_there), reply) = (&asserters[token.by], world.me(&token.pair.access).await);
                let works = *is_there && !token.revoked;
                assert_eq!(reply.status, if works { 200 } else { 401 });
                assert_eq!(reply.json["workload"].is_string(), works && asserter.workload.is_some());
                seen.insert((asserter.workload.is_some(), *is_there, token.revoked));
            }
        }
    }
    assert_eq!(seen.len(), 8, "{seen:?}");
}
