//! Setting up a second factor, and signing in with it.

use super::*;
use crate::model::{DAY, IN_PERSON_FOR, MINUTE, TotpRequirement};

const ASK: &str = "/console/second-factor?account=acme";
/// Of the right shape, and never right by chance.
const WRONG: &str = "aaaa-aaaa-aaaa-aaaa";
const SET_UP: &str = "/console/security/totp?account=acme";

async fn try_otp(world: &World, user: &User, otp: &str) -> Reply {
    let mut browser = world.pending_of(user).await;
    let page = browser.get(ASK).await;
    browser.give_otp(&page, otp).await
}

async fn scene() -> (World, User, Factor) {
    let world = World::new().await;
    let user = world.user("acme").await;
    let factor = world.enrol(&user).await;
    (world, user, factor)
}

#[tokio::test]
async fn a_user_sets_one_up_which_signs_out_their_other_browsers_and_is_then_asked_for() {
    let world = World::new().await;
    let user = world.user("acme").await;
    let (mut browser, mut other) = (signed_in(&world, &user).await, signed_in(&world, &user).await);
    let page = browser.get(SET_UP).await;
    let key = page.element("totp_key");
    assert!(page.text.contains("<svg") && page.text.contains(&format!("?secret={}", key.replace(' ', ""))));
    assert_eq!(browser.get(SET_UP).await.element("totp_key"), key);
    assert_ne!(other.get(SET_UP).await.element("totp_key"), key);

    let stale = world.otp(&key);
    world.advance(2 * MINUTE);
    let page = browser.give_otp(&page, &stale).await.expect(422).shows("not the app's present code");
    let codes = browser.give_otp(&page, &world.otp(&key)).await.element("recovery_codes");
    assert_eq!(codes.lines().count(), 10);
    assert!(is_signed_in(&mut browser).await && !is_signed_in(&mut other).await);

    let consent = authorize_url(&world.app("acme").await, &[]);
    let page = other.sign_in(&consent, &user.email).await;
    other.give_otp(&page, &world.otp(&key)).await.expect(422).shows("has been used");
    world.advance(30);
    other.give_otp(&page, &world.otp(&key)).await.shows("asks to act for you");
    // The five minutes count from the password, and not from the setup.
    world.advance(150);
    browser.get(SET_UP).await.shows("Use your acme account");
}

#[tokio::test]
async fn a_required_one_is_set_up_on_the_way_in() {
    let world = World::new().await;
    let (admin, app) = (world.admin("acme").await, world.app("acme").await);
    let mut browser = signed_in(&world, &admin).await;
    fill(&mut browser, &console("/settings", ""), &[("require_totp", "admins")]).await.shows("Use your acme account");
    let page = browser.sign_in(&authorize_url(&app, &[]), &admin.email).await.shows("requires one");
    let codes = browser.give_otp(&page, &world.otp(&page.element("totp_key"))).await.shows("shown this once");
    browser.get(&codes.captures(r#"primary wide" href="([^"]*)""#).concat()).await.shows("asks to act for you");
    fill(&mut browser, &console("/security/remove-totp", ""), &[]).await.expect(409).shows("only replace");
}

#[tokio::test]
async fn a_code_works_once_and_no_earlier_one_after_it() {
    let (world, user, factor) = scene().await;
    let earlier = world.otp(&factor.key);
    world.advance(30);
    let code = world.otp(&factor.key);
    try_otp(&world, &user, &format!(" {} {}\u{a0}", &code[..3], &code[3..])).await.shows("Sign out");
    world.sweep().await;
    for used in [code, earlier] {
        try_otp(&world, &user, &used).await.expect(422).shows("has been used");
    }
    try_otp(&world, &user, "12345").await.expect(422).shows("6 digits");
}

#[tokio::test]
async fn a_recovery_code_works_once_however_it_is_typed_and_only_for_its_user() {
    let (world, user, factor) = scene().await;
    let (code, other) = (&factor.recovery_codes[0], world.user("acme").await);
    world.enrol(&other).await;
    try_otp(&world, &other, code).await.expect(422);
    try_otp(&world, &user, &code.to_uppercase().replace('-', " ").replace('O', "0")).await.shows("Sign out");
    try_otp(&world, &user, code).await.expect(422).shows("wrong");

    let mut browser = world.session_of(&user).await;
    browser.get(&console("/security", "")).await.shows("Recovery codes left: 9");
    let new = fill(&mut browser, &console("/security/recovery-codes", ""), &[]).await.element("recovery_codes");
    try_otp(&world, &user, &factor.recovery_codes[1]).await.expect(422);
    try_otp(&world, &user, new.lines().next().unwrap()).await.shows("Sign out");
    acme_admin(&world).await.get(&console("/audit", "")).await.shows("9 left");
}

#[tokio::test]
async fn guesses_stop_at_ten_in_a_quarter_of_an_hour_and_thirty_in_a_day_whatever_the_password() {
    let (world, user, factor) = scene().await;
    for _ in 0..3 {
        try_otp(&world, &user, &world.otp(&factor.key)).await.shows("Sign out");
        for _ in 0..10 {
            try_otp(&world, &user, WRONG).await.expect(422);
        }
        world.change_user(&user, |change| change.password = user.password.clone()).await;
        world.advance(30);
        try_otp(&world, &user, &world.otp(&factor.key)).await.expect(429).shows("Too many wrong codes");
        world.advance(15 * MINUTE);
    }
    try_otp(&world, &user, &world.otp(&factor.key)).await.expect(429);
    world.advance(DAY);
    try_otp(&world, &user, &world.otp(&factor.key)).await.shows("Sign out");
}

#[tokio::test]
async fn the_step_after_the_password_expires_and_takes_only_its_own_form() {
    let (world, user, factor) = scene().await;
    let (mut browser, mut other) = (world.pending_of(&user).await, world.pending_of(&user).await);
    let page = browser.get(ASK).await;
    other.give_otp(&page, &world.otp(&factor.key)).await.expect(403);
    world.advance(15 * MINUTE);
    browser.give_otp(&page, &world.otp(&factor.key)).await.expect(403).shows("This sign-in has expired");
}

#[tokio::test]
async fn changing_a_factor_takes_a_fresh_sign_in_and_changing_a_password_takes_a_code() {
    let (world, user, factor) = scene().await;
    for page in ["/security/totp", "/security/recovery-codes", "/security/remove-totp"] {
        let mut browser = world.session_of(&user).await;
        let form = browser.get(&console(page, "")).await;
        world.advance(IN_PERSON_FOR);
        browser.submit(&form, "form_id", &[]).await.expect(403).shows("Sign in again");
        let asked = browser.sign_in(&console(page, ""), &user.email).await;
        browser.give_otp(&asked, &world.otp(&factor.key)).await.form("form_id");
    }
    world.advance(30);
    let (mut browser, new) = (world.session_of(&user).await, "a brand new pass phrase");
    for (otp, status) in [("", 422), (WRONG, 422), (&world.otp(&factor.key), 200)] {
        let fields = [("current_password", PASSWORD), ("password", new), ("confirmation", new), ("otp", otp)];
        fill(&mut browser, &console("/password", ""), &fields).await.expect(status).shows("Sign out");
    }
    fill(&mut browser, &console("/security/remove-totp", ""), &[]).await.shows("has been removed");
    try_password(&world, &user.email, new).await.shows("Sign out");
}

#[tokio::test]
async fn an_admin_resets_a_lost_factor_which_signs_its_user_out() {
    let (world, user, _) = scene().await;
    let mut theirs = world.session_of(&user).await;
    fill(&mut acme_admin(&world).await, &console("/users/reset-totp", &user.id), &[]).await.shows("has been removed");
    assert!(!is_signed_in(&mut theirs).await);
    world.change_account("acme", |account| account.settings.require_totp = Some(Some(TotpRequirement::All))).await;
    theirs.sign_in(CONSOLE, &user.email).await.shows("Set up a second factor");
}

#[tokio::test]
async fn a_seed_that_is_copied_to_another_user_does_not_decrypt_and_recovery_codes_need_no_key() {
    let (world, user, factor) = scene().await;
    let other = world.user("acme").await;
    let own = world.enrol(&other).await;
    let seed = json!(world.reread(&user).await.totp)["seed"].clone();
    world.alter(&format!("USER#{}", other.id), |item| item["totp"]["seed"] = seed.clone()).await;
    try_otp(&world, &other, &world.otp(&factor.key)).await.expect(503);
    try_otp(&world, &other, &own.recovery_codes[0]).await.shows("Sign out");
}

#[tokio::test]
async fn one_network_gets_fifty_wrong_passwords_for_all_emails_and_right_ones_do_not_count() {
    use crate::signin::passwords::{Attempt, THROTTLE_PERIOD, attempt};

    let world = World::new().await;
    let user = world.user("acme").await;
    let right = async |network| attempt(&world.cx(), network, (&user.account, &user.email), PASSWORD).await.unwrap();
    for number in 0..49 {
        try_password(&world, &format!("user{number}@example.com"), "guess").await.expect(422);
    }
    assert!(matches!((right("").await, right("").await), (Attempt::Right(_), Attempt::Right(_))));
    try_password(&world, "last@example.com", "guess").await.expect(422);
    try_password(&world, &user.email, PASSWORD).await.expect(429);
    assert!(matches!(right("192.0.2.1").await, Attempt::Right(_)));
    world.advance(THROTTLE_PERIOD);
    try_password(&world, &user.email, PASSWORD).await.shows("Sign out");
}

#[tokio::test]
async fn a_code_that_is_sent_twice_is_told_to_start_again() {
    let (world, user, factor) = scene().await;
    let mut browser = world.browser();
    let page = browser.sign_in(CONSOLE, &user.email).await;
    let (code, before) = (world.otp(&factor.key), browser.cookies.clone());
    browser.give_otp(&page, &code).await.shows("Sign out");
    browser.give_otp(&page, &code).await.shows("Sign out");
    // A second click drops the first one's answer, with its cookie.
    browser.cookies = before;
    browser.give_otp(&page, &code).await.expect(403).shows("Start again");
}
