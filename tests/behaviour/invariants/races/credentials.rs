//! Races over shared applications, the device grant and API keys.

use super::*;
use crate::{
    manage::api_keys,
    model::{AuthorizationRequest, MINUTE, SignIn},
    oauth::{
        authorize::{Client, Parameters},
        consent::ConsentRequest,
        device::{Entered, Guess},
    },
    store::StoreError,
};

/// `None` if the consent has lost its race.
async fn try_consent(world: &World, request: AuthorizationRequest, user: &User) -> Option<String> {
    let cx = world.cx();
    let application = cx.store.application(&request.client_id).await.unwrap().unwrap();
    let account = accounts::show(&cx, &user.account).await.unwrap();
    match ConsentRequest::new(&cx, request, &application, (&account, user), SignIn::at(cx.now))
        .await
        .unwrap()
        .allow(&cx)
        .await
    {
        Err(StoreError::Stale) => None,
        code => Some(code.unwrap().map(|code| code.expose().to_owned()).unwrap_or_default()),
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn ten_polls_after_the_approval_give_exactly_one_pair_which_works() {
    let (world, _, user) = scene().await;
    let app = world.device_app(SHARED).await;
    for round in 0..ROUNDS {
        let device = leak(world.device(&app).await);
        world.approve(device, user).await;
        let won = winners(race(world, round, ten(|| world.poll(device))).await, (400, "invalid_grant"));
        assert_eq!(won.len(), 1);
        world.me(&won[0].pair().access).await.expect(200);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn of_two_users_who_approve_one_device_it_gets_the_one_who_is_told_so() {
    let (world, _, ann) = scene().await;
    let (app, users) = (world.device_app(SHARED).await, [ann, leak(world.user("globex").await)]);
    for round in 0..ROUNDS {
        let device = world.device(&app).await;
        let guess = Entered::guess(&world.cx(), "", device.user_code.parse().unwrap()).await.unwrap();
        let Guess::Right(entered) = guess else { panic!("the user code was not accepted") };
        let told =
            race(world, round, users.map(|user| try_consent(world, entered.request(), user).boxed()).into()).await;
        assert_eq!(told.iter().flatten().count(), 1);
        let me = world.me(&world.poll(&device).await.pair().access).await;
        assert_eq!(me.string("user_id"), *users[usize::from(told[1].is_some())].id);
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn user_codes_guessed_in_parallel_get_no_more_than_ten_tries() {
    let (world, ..) = scene().await;
    let guess = || async move { Entered::guess(&world.cx(), "192.0.2.1", "BBBB-BBBB".parse().unwrap()).await.unwrap() };
    for round in 0..ROUNDS {
        let guesses = race(world, round, (0..12).map(|_| guess().boxed()).collect()).await;
        assert_eq!(guesses.iter().filter(|guess| matches!(guess, Guess::Wrong)).count(), 10);
        world.advance(10 * MINUTE);
    }
    assert!(matches!(Entered::guess(&world.cx(), "192.0.2.2", "BBBB-BBBB".parse().unwrap()).await, Ok(Guess::Wrong)));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn no_consent_outlives_or_undoes_a_block_whether_it_is_the_first_or_not() {
    let (world, _, user) = scene().await;
    for round in 0..ROUNDS {
        let app = leak(world.app(SHARED).await);
        if round % 2 == 0 {
            world.allow("acme", app).await;
        }
        let client = Client::find(&world.cx(), &app.id, None).await.unwrap();
        let sent = Parameters { response_type: Some("code"), ..Parameters::default() };
        let request = client.request(&world.cx(), client.redirect(None).unwrap(), &sent, None).unwrap();
        let rivals = vec![try_consent(world, request, user).boxed(), world.block("acme", app).map(|()| None).boxed()];
        let codes = race(world, round, rivals).await;
        let stored = world.cx().store.installation(&user.account, &app.id).await.unwrap().unwrap();
        assert_eq!(stored.status.to_string(), "blocked");
        world.allow("acme", app).await;
        for code in codes.into_iter().flatten() {
            world.exchange(app, &code).await.expect(400);
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn no_key_that_is_made_meanwhile_outlives_the_deletion_of_its_account() {
    let (world, ..) = scene().await;
    for round in 0..ROUNDS / 4 {
        let account = leak(format!("tenant-{round}"));
        world.account(account).await;
        let app = leak(world.app(account).await);
        let create = || async move {
            let made =
                api_keys::create_for_application(&world.cx(), &world.operator(account), &app.id, &new_key("")).await;
            made.ok().map(Key::from)
        };
        let delete =
            async move { accounts::delete(&world.cx(), &world.operator(account)).await.map(|()| None).unwrap() };
        for Key { id, .. } in
            race(world, round, vec![create().boxed(), create().boxed(), delete.boxed()]).await.into_iter().flatten()
        {
            assert!(world.cx().store.api_key(&id).await.unwrap().is_none());
        }
    }
}
