//! Invitations, resets and forgotten passwords by mail.

use super::*;
use crate::{
    manage::mail,
    model::{AUDIT_RETENTION, HOUR, Mailbox},
};

const NEW: [(&str, &str); 2] = [("password", "a brand new pass phrase"), ("confirmation", "a brand new pass phrase")];

pub async fn forgot(world: &World, email: &str) -> Reply {
    let mut browser = world.browser();
    let page = browser.get(&console("/forgot-password", "")).await;
    browser.submit(&page, "email", &[("email", email)]).await
}

pub async fn redeem<'a>(world: &'a World, link: &str) -> Browser<'a> {
    let mut browser = world.browser();
    let page = browser.get(link).await.expect(200);
    browser.submit(&page, "password", &NEW).await.shows("Sign out");
    browser
}

async fn invite(admin: &mut Browser<'_>, email: &str) -> Reply {
    fill(admin, &console("/users/new", ""), &[("email", email), ("role", "developer"), ("ceiling", "none")]).await
}

async fn machine_token(world: &World) -> String {
    world.token(&world.app_with("acme", |app| app.admin = Some(true)).await, "").await
}

#[tokio::test]
async fn an_invitation_and_a_reset_are_mailed_and_shown_and_so_verify_nothing() {
    let world = World::with_mail().await;
    let mut admin = acme_admin(&world).await;
    let shown = invite(&mut admin, "ann@bücher.example").await.shows("has been mailed").element("link");
    let sent = world.only_mail();
    assert_eq!((&*sent.to, &*sent.subject), ("ann@xn--bcher-kva.example", "Your invitation to gatepass"));
    assert!(sent.body.contains(&shown));
    redeem(&world, &sent.link()).await;

    let ann = user_at(&world, "acme", "ann@bücher.example").await.unwrap();
    fill(&mut admin, &console("/users/reset-password", &ann.id), &[]).await.shows("has been mailed");
    redeem(&world, &world.only_mail().link()).await;
    assert!(!ann.email_verified && !world.reread(&ann).await.email_verified);
}

#[tokio::test]
async fn a_failed_send_is_shown_and_its_link_works() {
    let world = World::with_mail().await;
    let (mut admin, app) = (acme_admin(&world).await, world.app_with("acme", |app| app.admin = Some(true)).await);
    let token = world.grant(&app, &world.admin("acme").await, "").await.access;
    let by_api = async |email| world.post("/admin/v1/users").bearer(&token).json(json!({ "email": email })).await;
    assert_eq!(by_api("first@example.com").await.string("mail"), "sent");

    world.break_mail(true);
    let page = invite(&mut admin, "ann@example.com").await.expect(200).shows("could not be sent: the mail service");
    assert!(!page.text.contains("123456789012") && world.reason().contains("123456789012"));
    redeem(&world, page.element("link").trim_start_matches("https://api.example.com")).await;
    let reply = by_api("bob@example.com").await.expect(201);
    assert_eq!(["mail", "mail_error"].map(|key| reply.string(key)), ["failed", "the mail service refused it"]);
    assert!(reply.json["link"].is_string());
}

#[tokio::test]
async fn asking_answers_alike_for_every_address_and_changes_no_user() {
    let world = World::with_mail().await;
    let (user, disabled) = (world.user("acme").await, world.user_with("acme", |user| user.disabled = Some(true)).await);
    let (invited, elsewhere) = (world.user_with("acme", |user| user.password = None).await, world.user("globex").await);
    let (mut browser, pair) = (signed_in(&world, &user).await, world.grant(&world.app("acme").await, &user, "").await);
    world.browser().get(CONSOLE).await.shows("Forgot password?");

    let first = forgot(&world, &format!(" Ann <{}>", user.email.to_uppercase())).await.shows("Check your mail");
    let link = world.only_mail().link();
    for email in [&*disabled.email, &invited.email, &elsewhere.email, "nobody@example.com"] {
        assert_eq!(forgot(&world, email).await.text, first.text);
    }
    assert!(world.take_mail().is_empty());
    world.break_mail(true);
    assert_eq!(forgot(&world, &user.email).await.text, first.text);
    assert_eq!((&world.reread(&user).await, &world.reread(&invited).await), (&user, &invited));
    assert!(is_signed_in(&mut browser).await);

    redeem(&world, &link).await;
    assert!(world.reread(&user).await.email_verified && !is_signed_in(&mut browser).await);
    world.me(&pair.access).await.expect(401);
    world.browser().get(&link).await.expect(404);
}

#[tokio::test]
async fn a_mailed_link_ends_with_its_hour_its_address_and_any_other_use() {
    let world = World::with_mail().await;
    let user = world.user("acme").await;
    let new_link = async || {
        forgot(&world, &world.reread(&user).await.email).await;
        let link = world.only_mail().link();
        world.browser().get(&link).await.expect(200);
        link
    };
    let link = new_link().await;
    world.advance(HOUR);
    world.browser().get(&link).await.expect(404);

    let link = new_link().await;
    world.change_user(&user, |user| user.email = "other@example.com".parse().ok()).await;
    world.browser().get(&link).await.expect(404);

    let (first, second) = (new_link().await, new_link().await);
    let token = second.rsplit('=').next().unwrap();
    world.session_of(&user).await.get(&mail::verification_path(&user, &token.into())).await.expect(404);
    redeem(&world, &first).await;
    world.browser().get(&second).await.expect(404);
}

#[tokio::test]
async fn mails_are_limited_for_each_address_account_and_network_and_no_stranger_holds_up_an_invitation() {
    let world = World::with_mail().await;
    let (user, cx) = (world.user("acme").await, world.cx());
    for _ in 0..20 {
        forgot(&world, &user.email).await.shows("Check your mail");
    }
    assert_eq!(world.take_mail().len(), 5);
    forgot(&world, "nobody@example.com").await.expect(429);

    let account = crate::manage::accounts::show(&cx, &user.account).await.unwrap();
    for _ in 0..20 {
        let other = world.user("acme").await;
        for _ in 0..5 {
            mail::forgot_password(&cx, &account, &other.email, "https://api.example.com").await;
        }
    }
    assert_eq!(world.take_mail().len(), 95);
    invite(&mut acme_admin(&world).await, "ann@example.com").await.shows("has been mailed");
    world.advance(HOUR);
    forgot(&world, &user.email).await;
    assert_eq!(world.take_mail().len(), 2);
}

#[tokio::test]
async fn a_machine_token_gets_no_link_at_an_address_that_it_sets() {
    for is_recorded in [true, false] {
        let world = World::with_mail().await;
        let (victim, other, token) = (world.admin("acme").await, world.user("acme").await, machine_token(&world).await);
        world.post("/admin/v1/users").bearer(&token).json(json!({ "email": "new@evil.example" })).await.expect(201);
        let patch = |user: &User, body| {
            world.request("PATCH", &format!("/admin/v1/users/{}", user.id)).bearer(&token).json(body)
        };
        patch(&victim, json!({ "email": "me@evil.example" })).await.expect(200);
        patch(&other, json!({ "role": "admin" })).await.expect(200);
        if !is_recorded {
            // As the first release stores a user. The audit log then tells.
            world.alter("USER#", |item| drop(item.as_object_mut().unwrap().remove("email_set_by"))).await;
        }
        forgot(&world, "me@evil.example").await;
        let mut admin = acme_admin(&world).await;
        for email in ["me@evil.example", "new@evil.example"] {
            let user = user_at(&world, "acme", email).await.unwrap();
            fill(&mut admin, &console("/users/reset-password", &user.id), &[]).await.shows("a machine token");
        }
        assert!(world.take_mail().is_empty());
        forgot(&world, &other.email).await;
        world.only_mail();
        world.advance(AUDIT_RETENTION.plus(crate::model::SECOND));
        world.sweep().await;
        forgot(&world, &other.email).await;
        assert_eq!(world.take_mail().len(), usize::from(is_recorded));
    }
}

#[tokio::test]
async fn without_mail_nothing_offers_it() {
    let world = World::new().await;
    assert!(!world.browser().get(CONSOLE).await.text.contains("forgot-password"));
    world.browser().get(&console("/forgot-password", "")).await.expect(404);
    assert!(!acme_admin(&world).await.get(&console("/security", "")).await.text.contains("Send a link"));
}

#[test]
fn no_mail_goes_to_an_address_that_could_be_read_as_another() {
    let mailbox = |text| Mailbox::of(&crate::model::Email::verbatim(text).unwrap());
    mailbox("o'brien+tag@example.com").unwrap();
    for odd in [
        "a<me@corp.com",
        "\"a\"@corp.com",
        "me%evil.com@corp.com",
        "=?x?q?me=40evil.com=3e?=@corp.com",
        "a,b@corp.com",
        "é@corp.com",
        "a@corp.com>",
    ] {
        assert!(mailbox(odd).is_err(), "{odd}");
    }
}
