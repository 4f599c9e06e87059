//! Nobody gets a verified address that is not theirs.

use super::{
    mail::{forgot, redeem},
    openid::flow,
    *,
};
use crate::manage::{addresses, links, users};

async fn ask_to_verify(world: &World, browser: &mut Browser<'_>) -> String {
    let page = browser.get(&console("/security", "")).await;
    browser.submit(&page, "Send a link", &[]).await.shows("on its way");
    world.only_mail().link()
}

async fn verify(world: &World, browser: &mut Browser<'_>) {
    let link = ask_to_verify(world, browser).await;
    fill(browser, &link, &[]).await.shows("Your address is verified");
}

/// What an application is told in this browser.
async fn is_verified(world: &World, browser: &mut Browser<'_>) -> bool {
    let response = flow(world, browser, &world.openid_app("acme").await, &[("scope", "openid email")]).await;
    let userinfo = world.userinfo(&response.string("access_token")).await.json;
    assert_eq!(userinfo["email_verified"], world.id_claims(&response).await["email_verified"]);
    userinfo["email_verified"].as_bool().unwrap()
}

#[tokio::test]
async fn a_link_verifies_only_for_its_user_signed_in_and_only_their_present_address() {
    let world = World::with_mail().await;
    let (user, other) = (world.user("acme").await, world.user("acme").await);
    let mut browser = world.session_of(&user).await;
    let link = ask_to_verify(&world, &mut browser).await;
    world.browser().get(&link).await.shows("Use your acme account");
    world.session_of(&other).await.get(&link).await.expect(404);
    world.browser().get(&links::path_of(&link.rsplit('=').next().unwrap().into())).await.expect(404);
    let page = browser.get(&link).await.expect(200);
    assert!(!world.reread(&user).await.email_verified);

    world.change_user(&user, |user| user.email = "ceo@corp.example".parse().ok()).await;
    browser.submit(&page, MAIN_FORM, &[]).await.expect(404);
    assert!(!world.reread(&user).await.email_verified);
}

#[tokio::test]
async fn an_address_that_is_changed_back_during_the_request_is_the_one_that_is_proved() {
    let world = World::with_mail().await;
    let (user, cx) = (world.user("acme").await, world.cx());
    let link = ask_to_verify(&world, &mut world.session_of(&user).await).await;
    let as_first_read = User { email: "ceo@corp.example".parse().unwrap(), ..world.reread(&user).await };
    let token = link.rsplit('=').next().unwrap().into();
    let (_, proof) = addresses::verify(&cx, &as_first_read, &token, false).await.unwrap();
    assert_eq!(proof.expose(), addresses::proof(&cx, &user).await.unwrap().expose());
    assert_ne!(proof.expose(), addresses::proof(&cx, &as_first_read).await.unwrap().expose());
}

#[tokio::test]
async fn a_new_address_a_reset_and_a_move_each_take_the_verification() {
    let world = World::with_mail().await;
    let (cx, acme) = (world.cx(), world.operator("acme"));
    for way in ["address", "reset", "move"] {
        let user = world.user("acme").await;
        verify(&world, &mut world.session_of(&user).await).await;
        assert!(is_verified(&world, &mut world.session_of(&user).await).await);
        match way {
            "address" => world.change_user(&user, |user| user.email = "ceo@corp.example".parse().ok()).await,
            "reset" => drop(links::reset_password(&cx, &acme, &user.id).await.unwrap()),
            _ => drop(users::transfer(&cx, &acme, &user.id, &"globex".parse().unwrap()).await.unwrap()),
        }
        assert!(!world.reread(&user).await.email_verified, "{way}");
    }
}

#[tokio::test]
async fn an_admin_who_was_the_user_before_gains_nothing_when_the_owner_verifies() {
    let world = World::with_mail().await;
    let (user, app) = (world.user("acme").await, world.openid_app("acme").await);
    let mut admin = world.session_of(&user).await;
    verify(&world, &mut admin).await;
    let earlier = flow(&world, &mut admin, &app, &[("scope", "openid email")]).await.pair();

    world.change_user(&user, |user| user.email = "ceo@corp.example".parse().ok()).await;
    let mut owner = world.session_of(&user).await;
    verify(&world, &mut owner).await;
    assert!(is_verified(&world, &mut owner).await && !is_signed_in(&mut admin).await);
    assert_eq!(world.userinfo(&earlier.access).await.json["email_verified"], false);
    assert_eq!(world.id_claims(&world.refresh(&app, &earlier.refresh).await).await["email_verified"], false);
}

#[tokio::test]
async fn through_a_provider_it_holds_only_in_the_browser_that_verified_and_for_that_address() {
    let world = World::with_mail().await;
    let invited = users::ProfileChange { email: "ann@acme.com".parse().ok(), ..Default::default() };
    let (idp, invitation) =
        (world.idp("acme").await, users::create(&world.cx(), &world.operator("acme"), &invited).await);
    let (mut ann, mut impostor) = (world.browser(), world.browser());
    ann.sign_in_through(&idp, CONSOLE, json!({})).await;
    assert!(!is_verified(&world, &mut ann).await);
    verify(&world, &mut ann).await;
    ann.cookies.remove("__Host-gatepass_signin_acme");
    ann.sign_in_through(&idp, CONSOLE, json!({})).await;
    assert!(is_verified(&world, &mut ann).await);

    impostor.sign_in_through(&idp, CONSOLE, json!({})).await;
    assert!(!is_verified(&world, &mut impostor).await);
    impostor.cookies.insert("__Host-gatepass_verified_acme".into(), "0".repeat(64));
    assert!(!is_verified(&world, &mut impostor).await);
    assert!(!is_verified(&world, &mut redeem(&world, &links::path_of(&invitation.unwrap().1.unwrap())).await).await);

    forgot(&world, "ann@acme.com").await;
    assert!(is_verified(&world, &mut redeem(&world, &world.only_mail().link()).await).await);
    impostor.sign_in_through(&idp, CONSOLE, json!({})).await;
    assert!(!is_verified(&world, &mut impostor).await);
    ann.sign_in_through(&idp, CONSOLE, json!({ "email": "ceo@acme.com" })).await.shows("ceo@acme.com");
    assert!(!is_verified(&world, &mut ann).await);
}
