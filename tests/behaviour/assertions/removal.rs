//! Removing a key, a trust or a secret, and what ends with it.

use super::*;
use crate::{
    manage::{accounts, applications, credential_use::CredentialUse, secrets, trusts},
    model::{DAY, HOUR, Seconds},
};

#[tokio::test]
async fn removing_one_ends_at_once_all_that_it_was_used_to_get_and_nothing_else() {
    for removed in 0..4 {
        let world = World::new().await;
        let (app, user) = (world.app("acme").await, world.user("acme").await);
        let keys = [world.add_key(&app, KeyPair::new()).await, world.add_key(&app, KeyPair::new()).await];
        let asserters = [keys, [world.add_job(&app, JOB).await, world.add_job(&app, "other").await]].concat();
        let (by_secret, mut got) = (world.token(&app, "").await, Vec::new());
        for asserter in &asserters {
            got.push((world.token_as(asserter).await, world.grant_as(asserter, &user).await));
        }
        world.remove(&asserters[removed]).await;

        world.me(&by_secret).await.expect(200);
        for (index, (token, pair)) in got.iter().enumerate() {
            let works = [
                world.ask_as(&asserters[index]).await.status == 200,
                world.me(token).await.status == 200,
                world.me(&pair.access).await.status == 200,
                world.introspect(&app, token).await.json["active"] == true,
                world.introspect(&app, &pair.refresh).await.json["active"] == true,
                world.refresh(&app, &pair.refresh).await.status == 200,
            ];
            assert_eq!(works, [index != removed; 6], "{removed} {index}");
        }
    }
}

#[tokio::test]
async fn adding_it_again_brings_no_token_back() {
    let world = World::new().await;
    for asserter @ Asserter { app, key, .. } in &both(&world).await {
        let token = world.token_as(asserter).await;
        world.remove(asserter).await;
        let again = match asserter.workload {
            Some(_) => world.trust(app, workload(PLATFORM, JOB, Some(key)), key).await,
            None => world.add_key(app, key.clone()).await,
        };
        world.me(&world.token_as(&again).await).await.expect(200);
        world.me(&token).await.expect(401);
        assert_eq!(world.reason(), "the key or trust that the token was got with has been removed");
    }
}

#[tokio::test]
async fn a_grant_moves_to_the_key_with_which_it_is_refreshed() {
    let world = World::new().await;
    let old = world.signer("acme").await;
    let (first, new) =
        (world.grant_as(&old, &world.user("acme").await).await, world.add_key(&old.app, KeyPair::new()).await);
    let second = world.refresh_as(&new, &first.refresh).await.pair();
    world.remove(&old).await;
    world.me(&first.access).await.expect(401);
    world.me(&second.access).await.expect(200);
    world.refresh_as(&new, &second.refresh).await.expect(200);
}

#[tokio::test]
async fn a_key_keeps_its_tokens_under_another_name_and_not_past_a_url() {
    let world = World::new().await;
    let mut signer = world.signer("acme").await;
    let token = world.token_as(&signer).await;
    signer.key.kid = "renamed".into();
    world.change_app(&signer.app, |app| app.jwks = Some(Some(key_set(&[&KeyPair::new(), &signer.key])))).await;
    world.change_app(&signer.app, |app| app.jwks_url = Some(None)).await;
    world.me(&token).await.expect(200);
    world.change_app(&signer.app, |app| app.jwks_url = Some("https://client.example/keys".parse().ok())).await;
    world.me(&token).await.expect(401);
}

#[tokio::test]
async fn without_its_secret_an_application_keeps_its_tokens_and_can_have_a_new_one() {
    let world = World::new().await;
    let (cx, acme, app) = (world.cx(), world.operator("acme"), world.app("acme").await);
    let renewed = secrets::regenerate_secret(&cx, &acme, &app.id, HOUR).await.unwrap().new_secret.unwrap();
    let token = world.token(&app, "").await;
    world.change_app(&app, |app| app.no_secret = Some(true)).await;
    world.change_app(&app, |app| (app.name, app.public) = ("Renamed".parse().ok(), Some(false))).await;
    assert!(secrets::regenerate_secret(&cx, &acme, &app.id, HOUR).await.unwrap_err().to_string().contains("no secret"));
    world.me(&token).await.expect(200);

    let added = secrets::add_secret(&cx, &acme, &app.id).await.unwrap().new_secret.unwrap();
    for (secret, status) in [(&*app.secret, 401), (renewed.expose(), 401), (added.expose(), 200)] {
        world.ask_token(&App { secret: secret.into(), ..app.clone() }, "").await.expect(status);
    }
}

#[tokio::test]
async fn keys_and_trusts_outlast_a_new_secret_and_not_becoming_public() {
    let world = World::new().await;
    let app = world.app("acme").await;
    let asserters = [world.add_key(&app, KeyPair::new()).await, world.add_job(&app, JOB).await];
    secrets::regenerate_secret(&world.cx(), &world.operator("acme"), &app.id, Seconds(0)).await.unwrap();
    let tokens = [world.token_as(&asserters[0]).await, world.token_as(&asserters[1]).await];
    for public in [true, false] {
        world.change_app(&app, |app| app.public = Some(public)).await;
    }
    for (asserter, token) in asserters.iter().zip(tokens) {
        assert_eq!((world.ask_as(asserter).await.status, world.me(&token).await.status), (401, 401));
    }
    assert!(!json!(world.dump().await).to_string().contains(asserters[0].key.jwk()["x"].as_str().unwrap()));
}

#[tokio::test]
async fn deleting_the_application_or_the_account_leaves_no_key_or_trust() {
    for deletes_account in [false, true] {
        let world = World::new().await;
        let (cx, acme, job) = (world.cx(), world.operator("acme"), world.job("acme").await);
        let signer = world.add_key(&job.app, KeyPair::new()).await;
        world.ask_claiming(&job, json!({ "sub": "other" })).await.expect(401);
        world.token_as(&signer).await;
        world.count_usage().await;
        match deletes_account {
            true => accounts::delete(&cx, &acme).await.unwrap(),
            false => drop(applications::delete(&cx, &acme, &job.app.id).await.unwrap()),
        }
        let items = world.dump().await;
        let kinds =
            if deletes_account { &["JWKS#", "TRUSTS#", "REFUSED#", "SECRET#"][..] } else { &["JWKS#", "TRUSTS#"] };
        assert!(kinds.iter().all(|kind| !json!(items).to_string().contains(kind)), "{items:?}");
        assert_eq!((world.ask_as(&job).await.status, world.ask_as(&signer).await.status), (401, 401));
    }
}

#[tokio::test]
async fn a_secret_is_unused_once_a_key_or_trust_has_taken_over_for_eight_days() {
    let world = World::new().await;
    let (app, acme) = (world.app("acme").await, world.operator("acme"));
    let (signer, job) = (world.add_key(&app, KeyPair::new()).await, world.add_job(&app, JOB).await);
    let uses = async || {
        world.count_usage().await;
        let registration = applications::show(&world.cx(), &acme, &app.id).await.unwrap();
        let uses = CredentialUse::of(&world.cx(), &registration).await.unwrap();
        (uses.has_unused_secret, uses.keys[0].1, trusts::of(&world.cx(), &registration).await.unwrap()[0].last_used_at)
    };
    assert_eq!(uses().await, (false, None, None));
    world.token_as(&job).await;
    assert_eq!(uses().await, (true, None, Some(START)));
    world.token(&app, "").await;
    world.advance(8 * DAY);
    world.post_as(&signer, "/oauth/introspect", &[("token", "any")]).await.expect(200);
    assert_eq!(uses().await, (false, Some(START + 8 * DAY), Some(START)));
    world.advance(1);
    assert!(uses().await.0);
}
