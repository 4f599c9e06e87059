//! Secrets and tokens that an application's own hasher or generator made.

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD},
};
use sha2::{Digest, Sha256, Sha512};

use super::{Export, client, is_live};
use crate::{behaviour::world::World, import::Stored};

fn stored_as(value: &str, stored: Option<Stored>) -> Export {
    let cell = format!("\"{}\"", value.replace('"', "\"\""));
    Export::new().with("sync-secret", &cell).with("bob-token", &cell).flags(|flags| flags.stored = stored)
}

async fn assert_refused(world: &World, value: &str, stored: Option<Stored>) {
    let report = stored_as(value, stored).try_run(world).await.unwrap();
    let causes: Vec<_> = report.problems.iter().map(|problem| &problem.cause).collect();
    assert!(!report.written && causes.len() == 2, "{value}: {causes:?}");
    assert!(causes.iter().all(|cause| cause.contains("custom hasher") && !cause.contains(value)), "{causes:?}");
}

async fn assert_works(value: &str, stored: Option<Stored>) {
    let world = World::new().await;
    stored_as(value, stored).run(&world).await;
    world.ask_token(&client("sync-uid", value), "").await.expect(200);
    world.refresh(&client("phone-uid", ""), value).await.expect(200);
}

#[tokio::test]
async fn a_value_that_says_it_is_a_hash_is_never_taken_for_plain() {
    let (world, digest) = (World::new().await, Sha512::digest("secret"));
    let (base64, hex) = (STANDARD.encode(digest), hex::encode(digest));
    for value in [
        format!("$pbkdf2-sha512$20000$${base64}"),
        format!("$argon2id$v=19$m=65536,t=2,p=1$c2FsdA${base64}"),
        format!("$6$salt${base64}"),
        format!("pbkdf2_sha256$600000$salt${base64}"),
        format!("{{SSHA512}}{base64}"),
        format!("sha512:{hex}"),
        format!("SHA-512-{hex}"),
        format!(r#"{{"p":"{base64}","h":{{"iv":"aXY="}}}}"#),
    ] {
        for stored in [None, Some(Stored::Plain), Some(Stored::Sha256)] {
            assert_refused(&world, &value, stored).await;
        }
    }
}

#[tokio::test]
async fn a_value_with_the_shape_of_a_digest_is_plain_only_if_the_operator_says_so() {
    let (world, digest) = (World::new().await, Sha512::digest("secret"));
    let hex = hex::encode(digest);
    for value in [
        hex[..32].to_owned(),
        hex[..40].to_uppercase(),
        hex.clone(),
        format!("\\x{hex}"),
        format!("400$8$1b${}${}", &hex[..16], &hex[..64]),
        format!("{}--{}", &hex[..16], &hex[..40]),
        STANDARD.encode(&digest[..16]),
        STANDARD.encode(Sha256::digest("secret")),
        URL_SAFE_NO_PAD.encode(digest),
    ] {
        assert_refused(&world, &value, None).await;
        assert_refused(&world, &value, Some(Stored::Sha256)).await;
        assert_works(&value, Some(Stored::Plain)).await;
    }
}

#[tokio::test]
async fn a_plain_value_needs_no_flag() {
    let random = URL_SAFE_NO_PAD.encode(Sha256::digest("secret"));
    for value in [
        random.clone(),
        format!("md5_{}", &random[4..]),
        format!("acme-{}", "c0ffee00".repeat(8)),
        "5f0c1a9e-3b7d-4c2a-9e61-0d8f7a6b5c4d".to_owned(),
        "$ecret!chosen:by.hand".to_owned(),
    ] {
        assert_works(&value, None).await;
    }
}

#[tokio::test]
async fn skipping_the_problem_leaves_the_stored_hash_useless() {
    let (world, hash) = (World::new().await, "$pbkdf2-sha512$20000$$c3RvcmVkIGhhc2g");
    let export = Export::new().with("ann-token", hash).with("unused,com", &format!("{hash},com")).with(",f,", ",t,");
    assert!(export.flags(|flags| flags.skip_problems = true).try_run(&world).await.unwrap().written);
    world.ask_token(&client("phone-uid", hash), "").await.expect(401);
    assert!(!is_live(&world, hash).await);
}
