//! A form that is sent again does nothing, and says what the first did.

use futures_util::future::join_all;

use super::*;
use crate::{
    manage::{mail, secrets, users},
    model::{HOUR, LinkPurpose, MINUTE, MailedLink, Role},
};

const NEW: &str = "a brand new pass phrase";

/// A form as a browser holds it, ready to be sent.
struct Held<'a> {
    browser: Browser<'a>,
    page: Reply,
    marker: &'static str,
    fields: Vec<(&'static str, &'static str)>,
}

/// Each form that changes something, by the path that it posts to, and what a repeat says that it did.
const FORMS: [(&str, &str); 37] = [
    ("/console/applications/new", "it created the application"),
    ("/console/applications/edit", "it saved the changes"),
    ("/console/applications/regenerate-secret", "it made a new secret"),
    ("/console/applications/end-overlap", "it ended the overlap"),
    ("/console/applications/add-secret", "it made a new secret"),
    ("/console/applications/remove-secret", "it saved the changes"),
    ("/console/applications/keys", "it saved the changes"),
    ("/console/applications/remove-key", "it saved the changes"),
    ("/console/applications/new-trust", "it added the trust"),
    ("/console/applications/remove-trust", "it removed the trust"),
    ("/console/applications/revoke-tokens", "it revoked the tokens"),
    ("/console/applications/delete", "it deleted the application"),
    ("/console/applications/new-key", "it made the key"),
    ("/console/api-keys/revoke", "it revoked the key"),
    ("/console/your-keys/new", "it made the key"),
    ("/console/your-keys/revoke", "it revoked the key"),
    ("/console/installations/allow", "it allowed the application"),
    ("/console/installations/block", "it blocked the application"),
    ("/console/settings", "it saved the settings"),
    ("/console/users/new", "it invited the user"),
    ("/console/users/edit", "it saved the changes"),
    ("/console/users/reset-password", "it reset the password"),
    ("/console/users/disable", "it disabled the user"),
    ("/console/users/enable", "it enabled the user"),
    ("/console/users/delete", "it deleted the user"),
    ("/console/authorizations/revoke", "it revoked the application's access"),
    ("/console/password", "it set your password"),
    ("/console/set-password", "it set your password"),
    ("/console/security/verify-email", "it verified your address"),
    ("/console/security/totp", "it set up your second factor"),
    ("/console/security/recovery-codes", "it made new recovery codes"),
    ("/console/security/remove-totp", "it removed the second factor"),
    ("/console/users/reset-totp", "it removed the second factor"),
    ("/console/settings/sso", "it saved the provider"),
    ("/console/settings/sso/remove", "it removed the provider"),
    ("allow", "You allowed it"),
    ("deny", "You denied it"),
];

async fn open<'a>(world: &'a World, form: &'static str) -> Held<'a> {
    let (app, user, admin) = (world.app("acme").await, world.user("acme").await, world.admin("acme").await);
    secrets::regenerate_secret(&world.cx(), &world.operator("acme"), &app.id, HOUR).await.unwrap();
    world.code(&app, &admin, "api:read").await;
    let (key, shared) = (world.user_key(&admin, "").await, world.app(SHARED).await);
    let mut browser = signed_in(world, &admin).await;
    let mut fields = vec![("name", "Renamed"), ("scopes", "api:read"), ("overlap", "3600")];
    fields.extend([("email", "ann@example.com"), ("role", "developer"), ("ceiling", "scopes")]);
    fields.extend([("current_password", PASSWORD), ("password", NEW), ("confirmation", NEW)]);
    fields.extend([("issuer", PLATFORM), ("subject", "another"), ("jwks_url", "https://client.example/keys")]);
    let (signer, job) = (world.add_key(&app, KeyPair::new()).await, world.add_job(&app, JOB).await);
    let of_app = |page, more: &str| (format!("{}&{more}", console(page, &app.id)), MAIN_FORM);
    let (url, marker) = match form.strip_prefix("/console") {
        None => {
            fields = vec![("decision", form)];
            (authorize_url(&app, &[]), "decision")
        }
        Some("/set-password") => (passwords::reset_link(world, &user).await, "password"),
        Some("/security/verify-email") => {
            let (token, link) = MailedLink::new(LinkPurpose::VerifyEmail, &admin, world.now());
            world.cx().store.save_mailed_link(&token.hash(), &link).await.unwrap();
            (mail::verification_path(&admin, &token), MAIN_FORM)
        }
        Some(page @ "/security/totp") => {
            fields = vec![("otp", world.otp(&browser.get(&console(page, "")).await.element("totp_key")).leak())];
            (console(page, ""), "otp")
        }
        Some(page @ ("/security/recovery-codes" | "/security/remove-totp" | "/users/reset-totp")) => {
            world.enrol(&user).await;
            world.enrol(&admin).await;
            browser = world.session_of(&admin).await;
            (console(page, &user.id), MAIN_FORM)
        }
        Some(page @ ("/settings/sso" | "/settings/sso/remove")) => {
            world.set_sso("acme", "https://provider.example").await;
            fields.extend([("client_id", "another"), ("client_secret", "secret")]);
            (console(page, ""), MAIN_FORM)
        }
        Some("/users/enable") => {
            world.change_user(&user, |user| user.disabled = Some(true)).await;
            (console("/users/edit", &user.id), "Enable user")
        }
        Some("/applications/add-secret") => {
            (console("/applications/show", &world.secretless_app("acme").await.id), "Create a secret")
        }
        Some(page @ "/applications/new-trust") => of_app(page, "platform=other"),
        Some(page @ "/applications/remove-trust") => of_app(page, &format!("credential={}", job.id)),
        Some(page @ "/applications/remove-key") => of_app(page, &format!("credential={}", signer.id)),
        Some(page @ ("/api-keys/revoke" | "/your-keys/revoke")) => (console(page, &key.id), MAIN_FORM),
        Some(page) if page.starts_with("/installations") => (console(page, &shared.id), MAIN_FORM),
        Some(page) => (console(page, if page.starts_with("/users") { &user.id } else { &app.id }), MAIN_FORM),
    };
    Held { page: browser.get(&url).await.expect(200), browser, marker, fields }
}

async fn audit_events(world: &World) -> usize {
    world.dump().await.iter().filter(|item| item["pk"] == "AUDIT#acme").count()
}

#[test]
fn every_form_is_tried_here() {
    let routes = include_str!("../../../src/web/pages/console/mod.rs");
    let posted = Regex::new(r#""(/console[^"]*)",\s*(?:get\([\w:]+\)\.)?post\("#).unwrap();
    let posted = posted.captures_iter(routes).map(|found| found[1].to_owned());
    let untried: Vec<_> = posted.filter(|path| FORMS.iter().all(|(tried, _)| tried != path)).collect();
    assert_eq!(
        untried,
        [
            "/console",
            "/console/sign-out",
            "/console/forgot-password",
            "/console/second-factor",
            "/console/security/send-link",
            "/console/applications/check-assertion",
            "/console/{*unknown}"
        ]
    );
}

#[tokio::test]
async fn a_form_that_is_sent_twice_in_turn_does_its_work_once() {
    for (form, did) in FORMS {
        let world = World::new().await;
        let Held { mut browser, page, marker, fields } = open(&world, form).await;
        // A browser that was told to send it again may not have kept the first answer's cookie.
        let mut without_answer = browser.clone();
        assert!(browser.submit(&page, marker, &fields).await.status < 400, "{form}");
        let after_first = world.dump().await;
        for browser in [&mut browser, &mut without_answer] {
            let again = browser.submit(&page, marker, &fields).await.expect(409).shows(did);
            assert_eq!(world.dump().await, after_first, "{form}");
            let exit = again.captures(r#"class="button wide" href="([^"]*)""#).concat();
            assert!(exit.contains("account=acme"), "{form}: {exit}");
            browser.get(&exit).await.expect(200);
        }
    }
}

#[tokio::test]
async fn a_form_that_is_sent_several_times_at_once_does_its_work_once() {
    for (form, did) in FORMS {
        let world = World::new().await;
        world.store.simulate_conflicts();
        let Held { browser, page, marker, fields } = open(&world, form).await;
        let before = audit_events(&world).await;
        let replies = join_all((0..3).map(|_| async { browser.clone().submit(&page, marker, &fields).await })).await;

        assert_eq!(audit_events(&world).await, before + usize::from(form != "deny"), "{form}");
        let (done, repeats): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status < 400);
        // A twin that finds the record as it would leave it has nothing to do, and the same to say.
        assert!(
            done.len() == 1 || ["/console/users/disable", "/console/installations/block"].contains(&form),
            "{form}"
        );
        repeats.into_iter().for_each(|reply| drop(reply.expect(409).shows(did)));
    }
}

#[tokio::test]
async fn signing_in_or_out_twice_is_like_doing_it_once() {
    let world = World::new().await;
    let (user, mut browser) = (world.user("acme").await, world.browser());
    let (form, fields) = (browser.get(CONSOLE).await, [("email", &*user.email), ("password", PASSWORD)]);
    let page = browser.submit(&form, "password", &fields).await;
    let before = world.dump().await;
    browser.submit(&form, "password", &fields).await.shows("Sign out");
    assert_eq!(world.dump().await, before);
    for _ in 0..2 {
        browser.submit(&page, "Sign out", &[]).await.expect(200).shows("Use your acme account");
    }
}

#[tokio::test]
async fn a_repeat_with_other_values_says_that_the_first_ones_hold() {
    let world = World::new().await;
    let Held { mut browser, page, marker, fields } = open(&world, "/console/set-password").await;
    let email = page.captures(r#"autocomplete="username" value="([^"]*)""#).concat();
    browser.submit(&page, marker, &fields).await.expect(200);
    let other = [("password", PASSWORD), ("confirmation", PASSWORD)];
    browser.submit(&page, marker, &other).await.expect(409).shows("the one that you typed the first time");
    try_password(&world, &email, NEW).await.shows("Sign out");

    let Held { mut browser, page, .. } = open(&world, "allow").await;
    decide(&mut browser, &page, "allow").await.expect(303);
    decide(&mut browser, &page, "deny").await.expect(409).shows("You allowed it");
}

#[tokio::test]
async fn a_form_that_was_corrected_is_still_the_same_form() {
    let world = World::new().await;
    let Held { mut browser, page, marker, fields } = open(&world, "/console/applications/new").await;
    let corrected = browser.submit(&page, marker, &[("name", " ")]).await.expect(422);
    browser.submit(&corrected, marker, &fields).await.expect(200);
    browser.submit(&page, marker, &fields).await.expect(409);
}

#[tokio::test]
async fn a_form_that_was_shown_for_an_older_record_does_nothing() {
    let for_a_revision =
        ["edit", "regenerate-secret", "end-overlap", "remove-secret", "/keys", "reset-password", "enable"];
    for (form, _) in FORMS.into_iter().filter(|(form, _)| for_a_revision.iter().any(|end| form.ends_with(end))) {
        let world = World::new().await;
        let Held { mut browser, page, marker, fields } = open(&world, form).await;
        let (cx, acme, id) = (world.cx(), world.operator("acme"), page.url.rsplit("id=").next().unwrap());
        if form.contains("users") {
            let promotion = users::ProfileChange { role: Some(Role::Admin), ..Default::default() };
            users::update(&cx, &acme, &id.parse().unwrap(), &promotion).await.unwrap();
        } else {
            secrets::regenerate_secret(&cx, &acme, &id.parse().unwrap(), HOUR).await.unwrap();
        }
        let before = world.dump().await;
        browser.submit(&page, marker, &fields).await.expect(409).shows("changed after you opened the form");
        assert_eq!(world.dump().await, before, "{form}");
    }
}

#[tokio::test]
async fn two_tabs_that_regenerate_at_once_do_not_cut_the_overlap_short() {
    let world = World::new().await;
    let (app, mut browser) = (world.app("acme").await, acme_admin(&world).await);
    let url = console("/applications/regenerate-secret", &app.id);
    let tabs = [browser.get(&url).await, browser.get(&url).await];
    let send = async |tab| browser.clone().submit(tab, MAIN_FORM, &[("overlap", "3600")]).await.status;
    let mut statuses = join_all(tabs.iter().map(send)).await;
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 409]);
    world.ask_token(&app, "").await.expect(200);
}

#[tokio::test]
async fn a_secret_that_was_missed_is_replaced_and_the_old_one_keeps_its_overlap() {
    let world = World::new().await;
    let (old, mut browser) = (world.app("acme").await, acme_admin(&world).await);
    let url = console("/applications/regenerate-secret", &old.id);
    fill(&mut browser, &url, &[("overlap", "keep")]).await.expect(409).shows("no overlap to keep");
    let mut regenerate = async |overlap| {
        let page = fill(&mut browser, &url, &[("overlap", overlap)]).await.shows("until 4 Mar 2030, 13:00 UTC");
        world.advance(15 * MINUTE);
        App { secret: page.element("client_secret"), ..old.clone() }
    };
    let (missed, new) = (regenerate("3600").await, regenerate("keep").await);
    for (app, status) in [(&old, 200), (&missed, 401), (&new, 200)] {
        world.ask_token(app, "").await.expect(status);
    }
    world.advance(30 * MINUTE);
    world.ask_token(&old, "").await.expect(401);
}
