//! What the clients of a Doorkeeper API send, beyond the plain flow.

use super::*;

async fn with_uris<'a>(world: &'a World, uris: &[&str]) -> (Browser<'a>, App) {
    let uris = uris.iter().map(|uri| uri.parse().ok()).collect();
    (signed_in(world, &world.user("acme").await).await, world.app_with("acme", |app| app.redirect_uris = uris).await)
}

/// The answer to a request, after consent if that is asked for.
async fn answer(browser: &mut Browser<'_>, url: &str) -> Reply {
    let page = browser.get(url).await;
    if page.text.contains(r#"name="decision""#) { decide(browser, &page, "allow").await } else { page }
}

async fn exchange_at(world: &World, app: &App, answer: &Reply, uri: &str) -> Reply {
    let code = answer.redirect_parameter("code").unwrap();
    let form = [("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", uri)];
    world.post("/oauth/token").client(app).form(&form).await
}

#[tokio::test]
async fn the_whole_callback_address_will_do_as_the_redirect_uri() {
    let world = World::new().await;
    let long = "s".repeat(4000);
    for uri in [REDIRECT_URI, "https://a.example/cb?state=own&x", "https://a.example/cb?", "app:/cb?a=1&"] {
        let (mut browser, app) = with_uris(&world, &[uri]).await;
        for state in ["", "a b&c=d", &long] {
            let sent = answer(&mut browser, &authorize_url(&app, &[("redirect_uri", uri), ("state", state)])).await;
            let address = sent.header("location");
            for other in [
                format!("{address}&x=1"),
                format!("{address}&iss=again"),
                address.replace("code=", "y=1&code="),
                address.replace("code=", "code=0"),
                address.replace("/c", "/other/c"),
            ] {
                exchange_at(&world, &app, &sent, &other).await.assert_error(400, "invalid_grant", "redirect_uri");
            }
            exchange_at(&world, &app, &sent, address).await.expect(200);
        }
    }
}

#[tokio::test]
async fn the_only_redirect_uri_may_be_left_out_of_both_requests() {
    let world = World::new().await;
    let (mut browser, app) = with_uris(&world, &[REDIRECT_URI]).await;
    for (sent, status) in [("", 200), (REDIRECT_URI, 200), ("https://other.example/", 400)] {
        let implied = answer(&mut browser, &authorize_url(&app, &[("redirect_uri", "")])).await;
        assert!(implied.header("location").starts_with(REDIRECT_URI));
        exchange_at(&world, &app, &implied, sent).await.expect(status);
    }
    let named = answer(&mut browser, &authorize_url(&app, &[])).await;
    exchange_at(&world, &app, &named, "").await.assert_error(400, "invalid_request", "redirect_uri is missing");

    for uris in [&[][..], &[REDIRECT_URI, OUT_OF_BAND]] {
        let (mut browser, app) = with_uris(&world, uris).await;
        browser.get(&authorize_url(&app, &[("redirect_uri", "")])).await.expect(400).shows("exactly one");
    }
}

#[tokio::test]
async fn an_empty_path_is_a_slash() {
    let world = World::new().await;
    for spellings in
        [["http://localhost:8000", "http://localhost:8000/"], ["https://a.example?x", "https://a.example/?x"]]
    {
        for choice in 0..8_usize {
            let [registered, requested, exchanged] = [0, 1, 2].map(|bit| spellings[(choice >> bit) & 1]);
            let (mut browser, app) = with_uris(&world, &[registered]).await;
            let sent = answer(&mut browser, &authorize_url(&app, &[("redirect_uri", requested)])).await;
            exchange_at(&world, &app, &sent, exchanged).await.expect(200);
        }
    }
    let (mut browser, app) = with_uris(&world, &["https://a.example/cb", "app://cb", "https://b.example/"]).await;
    for other in ["https://a.example/cb/", "app://cb/", "https://b.example//"] {
        browser.get(&authorize_url(&app, &[("redirect_uri", other)])).await.expect(400);
    }
}

#[tokio::test]
async fn form_post_answers_with_a_form_that_needs_no_script() {
    let world = World::new().await;
    let (mut browser, app) = with_uris(&world, &[REDIRECT_URI]).await;
    let url = |scope| authorize_url(&app, &[("response_mode", "form_post"), ("state", "\"><b>"), ("scope", scope)]);
    for (scope, first) in [("api", "code"), ("api", "code"), ("nope", "error")] {
        let page = answer(&mut browser, &url(scope)).await.expect(200);
        let (action, fields) = page.form("<button");
        assert_eq!((&*action, &*fields[0].0, page.header("cache-control")), (REDIRECT_URI, first, "no-store"));
        let last =
            [("state", "\"><b>"), ("iss", "https://api.example.com")].map(|(name, value)| (name.into(), value.into()));
        assert!(fields.ends_with(&last) && !page.text.contains("<b>"));
        world.exchange(&app, &fields[0].1).await.expect(if first == "code" { 200 } else { 400 });
    }
}

#[tokio::test]
async fn prompt_asks_again_for_consent_or_for_a_sign_in() {
    let world = World::new().await;
    let ((mut browser, app), other) = (with_uris(&world, &[REDIRECT_URI]).await, world.user("acme").await);
    let url = |prompt| authorize_url(&app, &[("prompt", prompt)]);
    answer(&mut browser, &url("")).await;
    browser.get(&url("")).await.expect(302);
    let consent = browser.get(&url("consent")).await.shows("Allow access?");
    decide(&mut browser, &consent, "allow").await.expect(303);

    let consent = browser.sign_in(&url("login"), &other.email).await.shows(&other.email);
    let code = decide(&mut browser, &consent, "allow").await.redirect_parameter("code").unwrap();
    assert_eq!(world.me(&world.exchange(&app, &code).await.pair().access).await.string("user_id"), *other.id);
    browser.sign_in(&url("select_account"), &other.email).await.expect(302);
    browser.sign_in(&url("login consent"), &other.email).await.shows("Allow access?");
}

#[tokio::test]
async fn a_parameter_may_be_in_both_the_url_and_the_body_with_one_value() {
    let world = World::new().await;
    let app = world.app("acme").await;
    let body = [("grant_type", "client_credentials"), ("scope", "api:read"), ("client_id", &app.id)];
    let ask = async |query: &str| world.post(&format!("/oauth/token?{query}")).client(&app).form(&body).await;
    assert_eq!(ask(&form_encoded(&body)).await.string("scope"), "api:read");
    for query in ["scope=api", "scope=api:read&scope=api:read"] {
        ask(query).await.assert_error(400, "invalid_request", "scope is given more than once");
    }
}

#[tokio::test]
async fn a_machine_token_can_stand_in_for_the_secret_at_introspection() {
    let world = World::new().await;
    let (app, other, user) = (world.app("acme").await, world.app("acme").await, world.user("acme").await);
    let (bearer, own, others) =
        (world.token(&app, "").await, world.grant(&app, &user, "").await, world.grant(&other, &user, "").await);
    let foreign = world.token(&world.app("globex").await, "").await;
    let ask = async |bearer: &str, token: &str| {
        world.post("/oauth/introspect").bearer(bearer).form(&[("token", token)]).await
    };
    for token in [&own.access, &own.refresh, &others.access, &others.refresh, &foreign, "unknown"] {
        assert_eq!(ask(&bearer, token).await.expect(200).json, world.introspect(&app, token).await.json);
    }
    assert_eq!(ask(&bearer, &own.access).await.json["active"], true);

    let revoked = world.token(&app, "").await;
    world.revoke(&app, &revoked).await.expect(200);
    for unfit in [&own.access, &own.refresh, &revoked, &app.secret, &bearer] {
        let refused = ask(unfit, &bearer).await;
        refused.assert_error(401, "invalid_token", "machine token");
        assert!(refused.header("x-amzn-remapped-www-authenticate").starts_with("Bearer"));
    }
    let call = || world.post("/oauth/introspect").bearer(&bearer);
    call().host("globex.app.example.com").form(&[("token", &own.access)]).await.expect(401);
    call().form(&[("token", &own.access), ("client_id", &other.id)]).await.expect(401);
    let with_secret = [("token", &*others.refresh), ("client_id", &other.id), ("client_secret", &other.secret)];
    assert_eq!(call().form(&with_secret).await.json["active"], true);
}

#[tokio::test]
async fn an_unknown_grant_type_that_is_a_urn_is_named() {
    let world = World::new().await;
    let urn = "urn:ietf:params:oauth:grant-type:saml2-bearer";
    let reply = world.post("/oauth/token").client(&world.app("acme").await).form(&[("grant_type", urn)]).await;
    reply.assert_error(400, "unsupported_grant_type", urn);
}

#[tokio::test]
async fn a_slip_in_a_redirect_uri_is_named_and_one_that_is_stored_goes_on_working() {
    let world = World::new().await;
    let (app, mut browser) = (world.app("acme").await, acme_admin(&world).await);
    let mut save = async |uris: &str| {
        let fields = [("name", "Sync"), ("scopes", "api"), ("redirect_uris", uris)];
        fill(&mut browser, &console("/applications/edit", &app.id), &fields).await
    };
    for (typed, slip) in [
        ("htps://app.example/cb", "slip for https"),
        ("HTTSP://app.example/cb", "slip for https"),
        ("httpx://bank.example", "slip for https"),
        ("https://https://app.example/cb", "scheme twice"),
        ("mailto:a@b.c", "cannot be a mailto: link"),
        ("https://a.example/cb,https://b.example/cb", "no comma"),
        ("https://a.example,https://b.example", "no comma"),
        ("https://a.example/cb;com.example.app:/cb", "no comma"),
        ("https://a.example/cb,", "no comma"),
    ] {
        save(typed).await.expect(422).shows(slip);
    }
    save("https://a.example/cb?fields=a,b\nhttpie://cb\nmyapp://cb;v=1").await.shows("have been saved");

    world.alter("REDIRECTS#", |item| item["uris"] = serde_json::json!(["httpx://bank.example"])).await;
    save("httpx://bank.example\nhttps://a.example").await.shows("have been saved");
    let consent = browser.get(&authorize_url(&app, &[("redirect_uri", "httpx://bank.example")])).await;
    decide(&mut browser, &consent.shows("return to httpx:."), "allow").await.expect(303);
}
