//! A form shows all its errors, and every page leads somewhere in its own account.

use super::*;
use crate::manage::accounts;

/// The names of the fields that have an error, and what takes the focus.
fn errors_and_focus(page: &Reply) -> (Vec<String>, Vec<String>) {
    let focused = page.captures(r#"<[^>]*(?:aria-describedby="(\w+)-notes")[^>]* autofocus"#);
    assert_eq!(page.text.matches(" autofocus").count(), 1);
    (page.captures(r#"id="(\w+)-notes"><p class="error">"#), focused)
}

#[tokio::test]
async fn a_form_shows_all_its_errors_and_the_first_takes_the_focus() {
    let world = World::new().await;
    let (taken, mut browser) = (world.user("acme").await, acme_admin(&world).await);
    let application =
        [("name", "A"), ("redirect_uris", "htps://a.example"), ("token_ttl", "0"), ("refresh_grace", "x")];
    let user = [("email", &*taken.email), ("role", "boss"), ("ceiling", "scopes")];
    let password = [("current_password", "wrong"), ("password", "short"), ("confirmation", "shirt")];
    for (form, fields, wrong) in [
        ("/applications/new", &application[..], &["scopes", "redirect_uris", "token_ttl", "refresh_grace"][..]),
        ("/users/new", &user, &["email", "role", "scopes"]),
        ("/password", &password, &["current_password", "password", "confirmation"]),
    ] {
        let (errors, focused) = errors_and_focus(&fill(&mut browser, &console(form, ""), fields).await.expect(422));
        assert_eq!(errors, wrong);
        assert_eq!(focused, wrong[..1]);
    }
    let page = try_password(&world, &taken.email, "wrong").await;
    assert!(page.text.contains(r#"role="alert" tabindex="-1" autofocus"#) && errors_and_focus(&page).0.is_empty());
}

#[tokio::test]
async fn every_page_that_ends_a_path_leads_on_within_the_account() {
    let world = World::new().await;
    let app = world.app_with("acme", |app| app.redirect_uris = Some(vec![OUT_OF_BAND.parse().unwrap()])).await;
    let user = world.user("acme").await;
    let dead_link = passwords::reset_link(&world, &world.user("acme").await).await + "0";
    let (mut browser, request) = (signed_in(&world, &user).await, authorize_url(&app, &[("redirect_uri", "")]));
    let mut pages = vec![world.get(&dead_link).await];
    for url in [console("/nothing", ""), console("/users", ""), console("/sign-out", ""), authorize_url(&app, &[])] {
        pages.push(browser.get(&url).await);
    }
    for decision in ["deny", "allow"] {
        let consent = browser.get(&request).await;
        pages.push(decide(&mut browser, &consent, decision).await);
        pages.push(browser.get(&consent.url).await);
    }
    for page in pages {
        let exit = page.captures(r#"<a [^>]*href="([^"]*)""#).pop().unwrap_or_else(|| panic!("{}", page.url));
        browser.get(&exit).await.expect(200).shows(&user.email);
    }
}

#[tokio::test]
async fn a_link_without_its_account_keeps_its_page_and_a_closed_account_offers_another() {
    let world = World::new().await;
    let (app, mut browser) = (world.app("acme").await, acme_admin(&world).await);
    let (action, hidden) = browser.get(&format!("/console/applications/show?id={}", app.id)).await.form("account");
    assert_eq!((&*action, hidden), ("/console/applications/show", vec![("id".to_owned(), app.id.to_string())]));

    accounts::suspend(&world.cx(), &world.operator("acme")).await.unwrap();
    let page = browser.get(CONSOLE).await.expect(403).shows("Choose another account");
    assert_eq!(page.captures(r#"<a [^>]*href="([^"]*)""#), ["/console"]);
}
