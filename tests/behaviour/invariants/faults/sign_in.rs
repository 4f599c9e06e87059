//! The second factor, single sign-on and ID tokens under each fault.

use serde_json::json;

use super::*;

const CONSOLE: &str = "/console?account=acme";

/// The cookies of a browser that owes a second factor, and its page.
async fn pending(world: &World, user: &User) -> (std::collections::BTreeMap<String, String>, Reply) {
    let mut browser = world.pending_of(user).await;
    let page = browser.get("/console/second-factor?account=acme").await;
    (browser.cookies, page)
}

async fn give(
    world: &World,
    (cookies, page): &(std::collections::BTreeMap<String, String>, Reply),
    otp: &str,
) -> Reply {
    let (mut browser, (action, mut fields)) = (world.browser(), page.form("otp"));
    browser.cookies.clone_from(cookies);
    fields.push(("otp".into(), otp.into()));
    let fields: Vec<_> = fields.iter().map(|(name, value)| (&**name, &**value)).collect();
    browser.send_once(world.post(&action).form(&fields)).await
}

#[tokio::test]
async fn our_own_retry_is_never_taken_for_a_second_use_of_a_code_and_none_works_twice() {
    for is_recovery in [false, true] {
        let prepare = async |Scene { world, user, .. }: &Scene| {
            let Factor { key, recovery_codes } = world.enrol(user).await;
            (pending(world, user).await, if is_recovery { recovery_codes[0].clone() } else { world.otp(&key) })
        };
        let act = async |scene: &Scene, (pending, otp): &(_, String)| give(&scene.world, pending, otp).await;
        under_each_fault(store, prepare, act, async |Scene { world, user, .. }, (_, otp), attempt| {
            assert!(attempt.fault.lasting != Lasting::Once || !attempt.failed());
            assert!(give(world, &pending(world, user).await, otp).await.status == 422 || attempt.failed());
        })
        .await;
    }
}

#[tokio::test]
async fn no_fault_lets_a_wrong_code_in_or_leaves_it_uncounted() {
    let prepare = async |Scene { world, user, .. }: &Scene| {
        world.enrol(user).await;
        pending(world, user).await
    };
    let act = async |scene: &Scene, pending: &_| give(&scene.world, pending, "aaaa-aaaa-aaaa-aaaa").await;
    under_each_fault(store, prepare, act, async |Scene { world, .. }, _, attempt| {
        let counted = world.dump().await.iter().filter(|item| item["guesses"].as_i64() > Some(0)).count();
        assert!(attempt.failed() || (attempt.reply.status, counted) == (422, 2));
    })
    .await;
}

#[tokio::test]
async fn a_key_that_cannot_be_had_costs_no_code() {
    let prepare = async |Scene { world, user, .. }: &Scene| {
        let app = world.openid_app("acme").await;
        (world.code(&app, user, "openid").await, app)
    };
    let exchange = async |scene: &Scene, (code, app): &(String, App)| scene.world.exchange(app, code).await;
    under_each_fault(
        |world| &world.secrets,
        prepare,
        exchange,
        async |scene, prepared, attempt| {
            let reply = if attempt.failed() { exchange(scene, prepared).await } else { attempt.reply };
            assert_eq!(scene.world.id_claims(&reply).await["sub"], json!(scene.user.id));
        },
    )
    .await;
}

/// In real time, since the provider is on a socket. So the faults are those that need no waiting.
#[tokio::test]
async fn a_callback_that_fails_makes_one_whole_user_or_none_and_the_next_try_works() {
    let world = World::fetching().await;
    let (idp, mut failures) = (world.idp("acme").await, 0);
    for call in 0..14 {
        for (way, lasting) in [(Way::ReplyLost, Lasting::Once), (Way::Throttled, Lasting::FromThenOn)] {
            let name = format!("{call}-{way:?}");
            let (claims, mut browser) = (json!({ "sub": name, "email": format!("{name}@acme.com") }), world.browser());
            let back = idp.answer(&world, &browser.leave_for_provider(CONSOLE).await, claims.clone());
            world.store.fail(Fault { call, way, lasting });
            let status = browser.send_once(world.get(&back)).await.status;
            world.store.heal();
            assert!(status == 302 || (status == 503 && lasting != Lasting::Once), "{name}: {}", world.reason());
            failures += usize::from(status == 503);
            world.browser().sign_in_through(&idp, CONSOLE, claims).await.expect(200);
        }
    }
    assert!((8..14).contains(&failures), "{failures}");
    assert_eq!(events(&world, "user.created").await, 28);
}
