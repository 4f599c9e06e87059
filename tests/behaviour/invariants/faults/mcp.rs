//! Registration, an unverified application's grant, and token exchange, under each fault.

use serde_json::json;

use super::*;
use crate::model::{DAY, GRANT_IDLE};

async fn connected(Scene { world, user, .. }: &Scene) -> (App, Pair) {
    world.follow(MCP_POLICY).await;
    let app = world.registered(&[HOSTED]).await;
    let pair = world.connect(&app, user, HOSTED).await;
    (app, pair)
}

#[tokio::test]
async fn a_registration_that_is_acknowledged_works() {
    let metadata = json!({ "redirect_uris": [HOSTED] });
    let register = async |scene: &Scene, (): &()| scene.world.register(metadata.clone()).await;
    let prepare = async |scene: &Scene| scene.world.follow(MCP_POLICY).await;
    under_each_fault(store, prepare, register, async |scene, (), attempt| {
        assert!(attempt.fault.lasting != Lasting::Once || !attempt.failed());
        let reply = if attempt.failed() { register(scene, &()).await } else { attempt.reply };
        scene.world.connect(&reply.registration(), &scene.user, HOSTED).await;
    })
    .await;
}

#[tokio::test]
async fn a_refresh_that_is_acknowledged_keeps_the_registration_as_long_as_its_grant() {
    let prepare = async |scene: &Scene| {
        let connected = connected(scene).await;
        scene.world.advance(5 * DAY);
        connected
    };
    let refresh = async |scene: &Scene, (app, pair): &(App, Pair)| scene.world.refresh(app, &pair.refresh).await;
    under_each_fault(store, prepare, refresh, async |scene, prepared, attempt| {
        let reply = if attempt.failed() { refresh(scene, prepared).await } else { attempt.reply };
        scene.world.advance(GRANT_IDLE - MINUTE);
        scene.world.sweep().await;
        scene.world.refresh(&prepared.0, &reply.pair().refresh).await.expect(200);
    })
    .await;
}

#[tokio::test]
async fn an_exchange_is_never_refused_for_a_failure() {
    let prepare = async |scene: &Scene| (connected(scene).await.1, scene.world.exchanger(SHARED).await);
    let exchange = async |scene: &Scene, (pair, exchanger): &(Pair, App)| {
        scene.world.exchange_token(exchanger, &pair.access, &[]).await
    };
    under_each_fault(store, prepare, exchange, async |scene, prepared, attempt| {
        assert!(attempt.fault.lasting != Lasting::Once || !attempt.failed());
        let reply = if attempt.failed() { exchange(scene, prepared).await } else { attempt.reply };
        scene.world.call("shop", &reply.string("access_token")).await.expect(200);
    })
    .await;
}

/// The clock runs, since the document comes over a real socket.
#[tokio::test]
async fn a_documents_copy_is_stored_whichever_reply_is_lost() {
    for call in 0..5 {
        let (world, publisher) = (World::mcp().await, Publisher::start().await);
        let user = world.user("acme").await;
        world.store.fail(Fault { call, way: Way::ReplyLost, lasting: Lasting::Once });
        world.call("mcp", &world.connect(&publisher.app(), &user, HOSTED).await.access).await.expect(200);
    }
}
