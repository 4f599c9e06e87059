//! An application signs its user out.

use super::{openid::scene, *};

async fn id_token(world: &World, app: &App, user: &User) -> String {
    world.exchange(app, &world.code(app, user, "openid").await).await.string("id_token")
}

fn logout(parameters: &[(&str, &str)]) -> String {
    format!("/oauth/logout?{}", form_encoded(parameters))
}

#[tokio::test]
async fn the_users_own_id_token_signs_them_out_at_once_by_get_or_post() {
    let (world, app, user) = scene().await;
    let hint = id_token(&world, &app, &user).await;
    let sent = [("id_token_hint", &*hint), ("post_logout_redirect_uri", REDIRECT_URI), ("state", "a b")];
    for call in
        [world.get(&logout(&sent)), world.post("/oauth/logout").header("sec-fetch-site", "cross-site").form(&sent)]
    {
        let mut browser = world.session_of(&user).await;
        let mut with_old_cookie = browser.clone();
        assert_eq!(browser.send(call).await.header("location"), format!("{REDIRECT_URI}?state=a%20b"));
        assert!(browser.cookies.is_empty() && !is_signed_in(&mut with_old_cookie).await);
    }
}

#[tokio::test]
async fn without_it_the_user_is_asked_first() {
    let (world, app, user) = scene().await;
    let theirs = id_token(&world, &app, &world.user("acme").await).await;
    for hint in ["", "garbage", &theirs] {
        let mut browser = world.session_of(&user).await;
        let url =
            logout(&[("id_token_hint", hint), ("client_id", &app.id), ("post_logout_redirect_uri", REDIRECT_URI)]);
        let page = browser.get(&url).await.expect(200).shows(&user.email);
        browser.submit(&page, "sign_out", &[("csrf_token", "wrong")]).await.expect(403);
        assert!(is_signed_in(&mut browser).await);
        assert_eq!(browser.submit(&page, "sign_out", &[]).await.header("location"), REDIRECT_URI);
        assert!(!is_signed_in(&mut browser).await);
    }
}

#[tokio::test]
async fn it_returns_only_to_the_applications_own_address_and_never_for_a_stranger() {
    let (world, app, user) = scene().await;
    let (hint, mut browser) = (id_token(&world, &app, &user).await, world.session_of(&user).await);
    let (other, plain) = (world.openid_app("acme").await, world.app("acme").await);
    for sent in [
        [("id_token_hint", &*hint), ("post_logout_redirect_uri", "https://client.example/other")],
        [("id_token_hint", &hint), ("client_id", &other.id)],
        [("client_id", &plain.id), ("post_logout_redirect_uri", REDIRECT_URI)],
    ] {
        browser.get(&logout(&sent)).await.expect(400).shows("You were not signed out");
    }
    assert!(is_signed_in(&mut browser).await);
    let url = logout(&[("client_id", &app.id), ("post_logout_redirect_uri", REDIRECT_URI)]);
    world.browser().get(&url).await.expect(200).shows("Return to the application");
}

#[tokio::test]
async fn it_ends_the_sign_in_of_the_account_that_it_names_or_else_all() {
    let (world, app, user) = scene().await;
    let mut browser = world.session_of(&user).await;
    browser.cookies.extend(world.session_of(&world.user("globex").await).await.cookies);
    let mut both = browser.clone();
    assert_eq!(both.get("/oauth/logout").await.captures(r#"class="tag">(\w+)"#), ["acme", "globex"]);
    browser.get(&logout(&[("id_token_hint", &id_token(&world, &app, &user).await)])).await.shows("You have signed out");
    browser.get("/console?account=globex").await.shows("Sign out");
}
