//! No path gets round a provider or a second factor that an account requires.

use super::*;
use crate::{
    manage::{links, second_factor, users},
    model::{Role, TotpRequirement},
};

const NEW: [(&str, &str); 2] = [("password", "a brand new pass phrase"), ("confirmation", "a brand new pass phrase")];

/// A browser that has signed in with a password alone and consented, and the pages that it holds open.
struct Scene<'a> {
    world: &'a World,
    app: App,
    browser: Browser<'a>,
    device: Device,
    open: [Reply; 2],
}

impl<'a> Scene<'a> {
    async fn of(world: &'a World, user: &User) -> Self {
        let (app, mut browser) = (world.openid_app("acme").await, signed_in(world, user).await);
        world.code(&app, user, "openid api").await;
        let device = world.device(&app).await;
        let consent = browser.get(&authorize_url(&app, &[("prompt", "consent")])).await;
        Self { open: [consent, browser.enter_code(&device.user_code).await], world, app, browser, device }
    }

    async fn assert_shut_out(&mut self) {
        let Self { world, app, browser, device, open } = self;
        for page in [CONSOLE, &authorize_url(app, &[]), &open[1].url] {
            browser.get(page).await.expect(200).shows("Use your acme account");
        }
        let silent = browser.get(&authorize_url(app, &[("scope", "openid"), ("prompt", "none")])).await;
        assert_eq!(silent.redirect_parameter("error").unwrap(), "login_required");
        for page in &*open {
            decide(browser, page, "allow").await.expect(200).shows("Use your acme account");
        }
        assert!(!world.poll(device).await.text.contains("access_token"));
    }
}

async fn require_totp(world: &World, of: TotpRequirement) {
    world.change_account("acme", |account| account.settings.require_totp = Some(Some(of))).await;
}

#[tokio::test]
async fn a_required_provider_ends_sessions_passwords_and_links_until_the_operator_lifts_it() {
    let world = World::with_mail().await;
    let (user, cx, acme) = (world.user("acme").await, world.cx(), world.operator("acme"));
    let invited = users::ProfileChange { email: "new@acme.com".parse().ok(), ..Default::default() };
    let invitation = links::path_of(&users::create(&cx, &acme, &invited).await.unwrap().1.unwrap());
    let (mut scene, mut browser) = (Scene::of(&world, &user).await, world.browser());
    let forgot = browser.get(&console("/forgot-password", "")).await;
    browser.submit(&forgot, "email", &[("email", &user.email)]).await;
    let (mailed, password_page) = (world.only_mail().link(), browser.get(CONSOLE).await);
    let link_pages = [browser.get(&invitation).await, browser.get(&mailed).await];
    let with_factor = world.user("acme").await;
    let (factor, mut pending) = (world.enrol(&with_factor).await, world.pending_of(&with_factor).await);
    let otp_page = pending.get(&console("/second-factor", "")).await;

    world.idp("acme").await;
    world.change_sso("acme", |sso| sso.required = Some(true)).await;
    scene.assert_shut_out().await;
    assert!(!browser.get(CONSOLE).await.text.contains(r#"name="password""#));
    browser.sign_in_at(&password_page, &user).await.expect(409).shows("requires single sign-on");
    for page in &link_pages {
        browser.submit(page, "password", &NEW).await.expect(409);
    }
    browser.submit(&forgot, "email", &[("email", &user.email)]).await.expect(409);
    pending.give_otp(&otp_page, &world.otp(&factor.key)).await.expect(403).shows("This sign-in has expired");
    assert!(links::reset_password(&cx, &acme, &user.id).await.is_err() && world.take_mail().is_empty());
    assert!(!is_signed_in(&mut browser).await);

    world.change_sso("acme", |sso| sso.required = Some(false)).await;
    signed_in(&world, &user).await;
}

#[tokio::test]
async fn a_required_factor_ends_a_session_from_before_and_that_of_a_user_who_is_promoted() {
    for of in [TotpRequirement::All, TotpRequirement::Admins] {
        let world = World::new().await;
        let user = world.user("acme").await;
        let mut scene = Scene::of(&world, &user).await;
        require_totp(&world, of).await;
        if of == TotpRequirement::Admins {
            assert!(is_signed_in(&mut scene.browser).await);
            world.change_user(&user, |user| user.role = Some(Role::Admin)).await;
        }
        scene.assert_shut_out().await;
        scene.browser.sign_in(CONSOLE, &user.email).await.shows("requires one");
        scene.assert_shut_out().await;
    }
}

#[tokio::test]
async fn a_password_alone_opens_only_the_page_for_the_code() {
    let world = World::new().await;
    let user = world.user("acme").await;
    let mut scene = Scene::of(&world, &user).await;
    world.enrol(&user).await;
    let page = scene.browser.sign_in(CONSOLE, &user.email).await.shows("Enter your code");
    assert!(!page.text.contains("totp_key"));
    let pending = scene.browser.cookies["__Host-gatepass_pending_acme"].clone();
    scene.browser.cookies.insert("__Host-gatepass_signin_acme".into(), pending);
    scene.assert_shut_out().await;
}

#[tokio::test]
async fn every_kind_of_link_leads_to_the_second_factor() {
    let world = World::with_mail().await;
    let (user, cx, acme) = (world.user("acme").await, world.cx(), world.operator("acme"));
    let factor = world.enrol(&user).await;
    let mut browser = world.browser();
    let forgot = browser.get(&console("/forgot-password", "")).await;
    browser.submit(&forgot, "email", &[("email", &user.email)]).await;
    for is_mailed in [true, false] {
        let link = match is_mailed {
            true => world.only_mail().link(),
            false => links::path_of(&links::reset_password(&cx, &acme, &user.id).await.unwrap().1),
        };
        let page = browser.get(&link).await;
        let page = browser.submit(&page, "password", &NEW).await.shows("Enter your code");
        assert!(!is_signed_in(&mut browser).await);
        world.advance(30);
        browser.give_otp(&page, &world.otp(&factor.key)).await.shows("Your password has been set");
    }

    require_totp(&world, TotpRequirement::All).await;
    let invited = users::ProfileChange { email: "new@acme.com".parse().ok(), ..Default::default() };
    let (invitation, mut browser) = (users::create(&cx, &acme, &invited).await.unwrap().1.unwrap(), world.browser());
    let page = browser.get(&links::path_of(&invitation)).await;
    browser.submit(&page, "password", &NEW).await.shows("Set up a second factor");
    assert!(!is_signed_in(&mut browser).await);
}

#[tokio::test]
async fn a_setup_that_is_left_open_cannot_replace_the_factor_that_came_first() {
    let world = World::new().await;
    require_totp(&world, TotpRequirement::All).await;
    let user = world.user("acme").await;
    let mut thief = world.pending_of(&user).await;
    let page = thief.get(&console("/second-factor", "")).await;
    world.enrol(&user).await;
    let own = world.reread(&user).await.totp;
    thief.give_otp(&page, &world.otp(&page.element("totp_key"))).await.expect(403).shows("This sign-in has expired");
    assert_eq!(world.reread(&user).await.totp, own);
}

#[tokio::test]
async fn no_token_resets_a_factor_and_a_provider_needs_none() {
    let world = World::fetching().await;
    let (ann, idp, admin) = (ann(&world).await, world.idp("acme").await, world.admin("acme").await);
    world.enrol(&ann).await;
    let account = crate::manage::accounts::show(&world.cx(), &admin.account).await.unwrap();
    let not_in_person = crate::manage::Manager::user(&account, &admin).unwrap();
    assert!(second_factor::reset(&world.cx(), &not_in_person, &ann.id).await.is_err());
    assert!(crate::manage::sso::remove(&world.cx(), &not_in_person).await.is_err());
    assert!(crate::manage::sso::set(&world.cx(), &not_in_person, &Default::default()).await.is_err());

    require_totp(&world, TotpRequirement::All).await;
    world.browser().sign_in_through(&idp, CONSOLE, json!({})).await.shows("Sign out");
}
