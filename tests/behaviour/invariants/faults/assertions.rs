//! Assertions, and changes to keys and trusts, under each fault.

use serde_json::json;

use super::*;

#[tokio::test]
async fn our_own_retry_is_never_taken_for_a_replay() {
    for is_workload in [false, true] {
        let prepare = async |Scene { world, .. }: &Scene| {
            let asserter = if is_workload { world.job("acme").await } else { world.signer("acme").await };
            (world.assertion(&asserter), asserter)
        };
        let ask = async |scene: &Scene, (token, asserter): &(String, Asserter)| {
            scene.world.ask_with(&asserter.app, token).await
        };
        under_each_fault(store, prepare, ask, async |scene, prepared, attempt| {
            assert!(attempt.fault.lasting != Lasting::Once || !attempt.failed());
            if !attempt.failed() {
                assert_eq!(ask(scene, prepared).await.status == 200, is_workload);
            }
            let reply = if attempt.failed() { scene.world.ask_as(&prepared.1).await } else { attempt.reply };
            scene.world.me(&reply.string("access_token")).await.expect(200);
        })
        .await;
    }
}

#[tokio::test]
async fn no_fault_lets_a_replay_through() {
    let prepare = async |Scene { world, .. }: &Scene| {
        let signer = world.signer("acme").await;
        let token = world.assertion(&signer);
        world.ask_with(&signer.app, &token).await.expect(200);
        (signer.app, token)
    };
    let replay = async |scene: &Scene, (app, token): &(App, String)| scene.world.ask_with(app, token).await;
    under_each_fault(store, prepare, replay, async |_, _, attempt| {
        assert!(attempt.failed() || attempt.reply.status == 401);
    })
    .await;
}

async fn admin_token(world: &World) -> String {
    world.token(&world.app_with("acme", |app| app.admin = Some(true)).await, "").await
}

#[tokio::test]
async fn a_trust_is_added_whole_with_its_event_or_not_at_all() {
    let key = KeyPair::new();
    let prepare = async |scene: &Scene| admin_token(&scene.world).await;
    let add = async |Scene { world, app, .. }: &Scene, admin: &String| {
        let trust = json!({ "issuer": PLATFORM, "subject": JOB, "jwks": key.jwk() });
        world.post(&format!("/admin/v1/applications/{}/trusts", app.id)).bearer(admin).json(trust).await
    };
    under_each_fault(store, prepare, add, async |Scene { world, app, .. }, _, attempt| {
        let token = key.sign(&json!({ "iss": PLATFORM, "sub": JOB, "aud": OWN_ISSUER, "exp": START.0 + 60 }));
        let works = world.ask_with(app, &token).await.status == 200;
        assert!(works || attempt.failed());
        assert_eq!(events(world, "application.trust_added").await, usize::from(works));
    })
    .await;
}

#[tokio::test]
async fn a_removal_ends_the_way_in_and_its_tokens_together() {
    for is_workload in [false, true] {
        let prepare = async |Scene { world, .. }: &Scene| {
            let asserter = if is_workload { world.job("acme").await } else { world.signer("acme").await };
            (admin_token(world).await, world.token_as(&asserter).await, asserter)
        };
        let remove = async |Scene { world, .. }: &Scene, (admin, _, asserter): &(String, String, Asserter)| {
            let path = format!("/admin/v1/applications/{}", asserter.app.id);
            match is_workload {
                true => world.request("DELETE", &format!("{path}/trusts/{}", asserter.id)).bearer(admin).await,
                false => world.request("PATCH", &path).bearer(admin).json(json!({ "jwks": null })).await,
            }
        };
        under_each_fault(store, prepare, remove, async |Scene { world, .. }, (_, token, asserter), attempt| {
            let status = world.me(token).await.status;
            assert!(status == 401 || attempt.failed());
            assert_eq!(world.ask_as(asserter).await.status, status);
        })
        .await;
    }
}
