//! Which tokens of a platform a trust takes.

use super::*;
use crate::{
    manage::{audit, trusts},
    model::{DAY, Paging, PinnedClaims, Workload, random_hex},
    oauth::ASSERTION_TYPE,
};

async fn pinning(world: &World, claims: &[(&str, &str)]) -> Asserter {
    let (key, claims) = (KeyPair::new(), PinnedClaims::of(claims.iter().copied()).unwrap());
    let pinned = Workload { claims, ..workload(PLATFORM, JOB, Some(&key)) };
    world.trust(&world.secretless_app("acme").await, pinned, &key).await
}

#[tokio::test]
async fn a_platforms_token_works_until_it_expires_and_leaves_nothing_but_tokens() {
    let world = World::new().await;
    let job = world.job("acme").await;
    let token = job.key.sign(&world.claims(&job, json!({ "jti": "1", "exp": START.0 + DAY.0 })));
    let before = world.dump().await.len();
    for wait in [0, 0, DAY.0 - 1] {
        world.advance(wait);
        world.ask_with(&job.app, &token).await.expect(200);
    }
    assert_eq!(world.dump().await.len(), before + 3);
    let form = [("client_assertion_type", ASSERTION_TYPE), ("client_assertion", &token), ("token", "any")];
    assert_refused(&world, &world.post("/oauth/revoke").form(&form).await, "client_id is missing");
    world.advance(1);
    assert_refused(&world, &world.ask_with(&job.app, &token).await, "it expired");
}

#[tokio::test]
async fn the_issuer_and_the_subject_are_compared_letter_for_letter() {
    let world = World::new().await;
    let job = world.job("acme").await;
    for sub in [format!("{JOB}-evil"), format!("{JOB} "), JOB[..JOB.len() - 1].into(), JOB.to_uppercase()] {
        let reason = format!("the nearest trust is {}, and sub is '{sub}', and must be '{JOB}'", job.id);
        assert_refused(&world, &world.ask_claiming(&job, json!({ "sub": sub })).await, &reason);
    }
    for sub in [json!(null), json!([JOB])] {
        assert_refused(&world, &world.ask_claiming(&job, json!({ "sub": sub })).await, "sub is");
    }
    for iss in
        [json!(format!("{PLATFORM}/")), json!(format!("{PLATFORM}.evil.example")), json!([PLATFORM]), json!(null)]
    {
        assert_refused(&world, &world.ask_claiming(&job, json!({ "iss": iss })).await, "nor a trust's issuer");
    }
    let starred = world.add_job(&world.secretless_app("acme").await, "repo:acme/*").await;
    assert_refused(&world, &world.ask_claiming(&starred, json!({ "sub": JOB })).await, "must be 'repo:acme/*'");
}

#[tokio::test]
async fn each_pinned_claim_must_be_there_and_be_the_same() {
    let world = World::new().await;
    let job = pinning(&world, &[("repository_id", "7"), ("ref_protected", "true")]).await;
    for (id, protected) in [(json!("7"), json!("true")), (json!(7), json!(true))] {
        world.ask_claiming(&job, json!({ "repository_id": id, "ref_protected": protected })).await.expect(200);
    }
    for (id, shown) in [(json!(null), "missing"), (json!("77"), "'77'"), (json!(["7"]), "'[7]'"), (json!(7.5), "'7.5'")]
    {
        let reply = world.ask_claiming(&job, json!({ "repository_id": id, "ref_protected": "true" })).await;
        assert_refused(&world, &reply, &format!("repository_id is {shown}, and must be '7'"));
    }
}

#[tokio::test]
async fn a_claim_that_a_job_can_set_does_not_pass_for_one_within_another() {
    let world = World::new().await;
    let job = pinning(&world, &[("pod.name", "web")]).await;
    world.ask_claiming(&job, json!({ "pod": { "name": "web" } })).await.expect(200);
    let both = json!({ "pod": { "name": "other" }, "pod.name": "web" });
    assert_refused(&world, &world.ask_claiming(&job, both).await, "pod.name is missing");
}

#[tokio::test]
async fn the_audience_must_be_among_the_tokens_and_only_the_right_workload_is_told() {
    let world = World::new().await;
    let job = world.job("acme").await;
    world.ask_claiming(&job, json!({ "aud": ["sts.amazonaws.com", OWN_ISSUER] })).await.expect(200);
    for aud in [json!("https://github.com/acme"), json!(format!("{OWN_ISSUER}.evil.example")), json!([]), json!(null)] {
        let reply = world.ask_claiming(&job, json!({ "aud": aud })).await;
        reply.assert_error(401, "invalid_client", "aud must include https://api.example.com");
        assert_refused(&world, &world.ask_claiming(&job, json!({ "aud": aud, "sub": "other" })).await, "sub is");
        assert_refused(&world, &world.ask_claiming(&job, json!({ "aud": aud, "exp": 1 })).await, "it expired");
    }
    let own = Workload { audience: "gatepass".parse().ok(), ..workload(PLATFORM, "other", Some(&job.key)) };
    let other = world.trust(&job.app, own, &job.key).await;
    world.ask_claiming(&other, json!({ "aud": "gatepass" })).await.expect(200);
    world.ask_as(&other).await.assert_error(401, "invalid_client", "aud must include gatepass");
}

#[tokio::test]
async fn another_issuers_key_with_the_same_kid_is_refused() {
    let world = World::fetching().await;
    let (app, mut asserters) = (world.secretless_app("acme").await, Vec::new());
    for is_pasted in [false, false, true, true] {
        let (publisher, mut key) = (Publisher::start().await, KeyPair::new());
        key.kid = "same".into();
        publisher.publish_keys(&[&key]);
        asserters.push(world.trust(&app, workload(publisher.issuer(), JOB, is_pasted.then_some(&key)), &key).await);
    }
    let mut own = KeyPair::new();
    own.kid = "same".into();
    asserters.push(world.add_key(&app, own).await);
    for (named, signing) in asserters.iter().flat_map(|one| asserters.iter().map(move |other| (one, other))) {
        let reply = world.ask_as(&Asserter { key: signing.key.clone(), ..named.clone() }).await;
        match named.id == signing.id {
            true => drop(reply.expect(200)),
            false => assert_refused(&world, &reply, "the signature is wrong"),
        }
    }
}

#[tokio::test]
async fn two_clusters_with_one_issuers_name_are_told_apart_by_their_keys() {
    let world = World::new().await;
    let first = world.job("acme").await;
    let (twin, other) = (world.add_job(&first.app, JOB).await, world.add_job(&first.app, "other").await);
    let tokens = [world.token_as(&first).await, world.token_as(&twin).await];
    world.ask_claiming(&other, json!({ "sub": JOB })).await.expect(401);
    world.remove(&twin).await;
    assert_eq!([world.me(&tokens[0]).await.status, world.me(&tokens[1]).await.status], [200, 401]);
}

#[tokio::test]
async fn a_trust_is_for_its_own_application_alone() {
    let world = World::new().await;
    let token = world.assertion(&world.job("acme").await);
    for other in [world.app("acme").await, world.job("acme").await.app, world.job("globex").await.app] {
        assert_eq!(world.ask_with(&other, &token).await.outcome(), (401, "invalid_client"));
    }
}

#[tokio::test]
async fn the_backend_the_log_and_the_audit_log_see_which_workload_it_was() {
    let world = World::new().await;
    let job = world.job("acme").await;
    world.change_app(&job.app, |app| app.admin = Some(true)).await;
    let token = world.token_as(&job).await;
    let line = world.log().pop().unwrap();
    assert_eq!((line.workload.as_deref(), line.credential_id), (Some(JOB), Some(job.id.clone())));

    assert_eq!(world.me(&token).await.string("workload"), JOB);
    assert_eq!(world.call("shop", &token).await.header("x-gatepass-workload"), JOB);
    assert_eq!(world.introspect(&world.app("acme").await, &token).await.string("workload"), JOB);
    world.post("/admin/v1/applications").bearer(&token).json(json!({ "name": "New" })).await.expect(201);
    assert_eq!(world.get("/admin/v1/audit").bearer(&token).await.json["data"][0]["actor_workload"], JOB);

    world.remove(&job).await;
    let events = audit::list(&world.cx(), &world.operator("acme"), &Default::default(), &Paging::default()).await;
    let of_trust =
        events.unwrap().items.into_iter().filter(|event| event.detail.contains(&format!("{}, {JOB}", job.id)));
    let actions: Vec<_> = of_trust.map(|event| event.action.to_string()).collect();
    assert_eq!(actions, ["application.trust_removed", "application.trust_added"]);
}

#[tokio::test]
async fn trusts_are_limited_in_number_and_size_and_a_decision_still_reads_a_small_item() {
    let world = World::new().await;
    let keys: Vec<_> = (0..10).map(|_| KeyPair::of("ES384")).collect();
    let (set, names) = (key_set(&keys.iter().collect::<Vec<_>>()), [0; 10].map(|_| random_hex::<128>()));
    for (claims, fit, limit) in [(0, 20, "at most 20 trusts"), (10, 8, "at most 64 KiB")] {
        let app = world.app_with("acme", |app| app.jwks = Some(Some(set.clone()))).await;
        let add = async |number: usize| {
            let claims = PinnedClaims::of(names.iter().take(claims).map(|name| (&**name, &**name))).unwrap();
            let large =
                Workload { claims, jwks: Some(set.clone()), ..workload(PLATFORM, &format!("{number:0512}"), None) };
            trusts::add(&world.cx(), &world.operator("acme"), &app.id, large).await
        };
        for number in 0..fit {
            add(number).await.unwrap();
        }
        assert!(add(fit).await.unwrap_err().to_string().contains(limit));
        let item = world.dump().await.into_iter().find(|item| item["pk"] == format!("APP#{}", app.id));
        assert!(item.unwrap().to_string().len() < 4096);
    }
}
