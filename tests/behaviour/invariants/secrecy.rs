//! A copy of the table or of the logs gives no credential, and strangers get no say in what is stored.

use crate::{
    behaviour::world::*,
    manage::{links, secrets},
    model::Seconds,
};

fn authorization_url(pairs: &[(&str, &str)]) -> String {
    format!("/oauth/authorize?response_type=code&{}", form_encoded(pairs))
}

#[tokio::test]
async fn neither_the_table_nor_the_log_nor_an_error_holds_a_credential() {
    let world = World::new().await;
    let (cx, acme, app, user) = (world.cx(), world.operator("acme"), world.app("acme").await, world.user("acme").await);
    let mut browser = world.browser();
    let url = authorization_url(&[("client_id", &app.id), ("redirect_uri", REDIRECT_URI)]);
    let consent = browser.sign_in(&url, &user.email).await;
    let code =
        browser.submit(&consent, r#"name="decision""#, &[("decision", "allow")]).await.redirect_parameter("code");
    let first = world.exchange(&app, code.as_ref().unwrap()).await.pair();
    let second = world.refresh(&app, &first.refresh).await.pair();
    let (_, link) = links::reset_password(&cx, &acme, &world.user("acme").await.id).await.unwrap();
    browser.get(&links::path_of(&link)).await;
    let renewed = secrets::regenerate_secret(&cx, &acme, &app.id, Seconds(60)).await.unwrap().new_secret.unwrap();

    let mut credentials = vec![app.secret.clone(), world.token(&app, "").await, code.unwrap(), PASSWORD.into()];
    credentials.extend([first.access, first.refresh, second.access, second.refresh]);
    credentials.extend([link, renewed].map(|secret| secret.expose().to_owned()));
    credentials.extend(browser.cookies.values().filter(|value| value.len() >= 64).cloned());
    let device = world.device(&world.device_app("acme").await).await;
    browser.enter_code(&device.user_code).await.expect(200);
    world.poll(&device).await.expect(400);
    credentials.extend([device.device_code, world.app_key(&app, "").await.key, world.user_key(&user, "").await.key]);
    assert!(credentials.len() > 13);

    // Each is also sent where it does not belong, as people do by mistake.
    let (mut errors, guessed_at) = (String::new(), world.user("acme").await);
    for secret in &credentials {
        let mut stranger = world.browser();
        let password_page = stranger.get(&url).await;
        stranger.submit(&password_page, "password", &[("email", secret), ("password", secret)]).await.expect(422);
        // As an email, it is cut to an email's length. Its end is what the test looks for.
        let email = format!("{}@example.com", &secret[secret.len() - 20..]).replace(' ', "_");
        let page = stranger.submit(&password_page, "password", &[("email", &email), ("password", secret)]).await;
        assert!(page.text.contains("The email or the password is wrong"));
        if secret != PASSWORD {
            let fields = [("email", &*guessed_at.email), ("password", secret)];
            errors += &stranger.submit(&password_page, "password", &fields).await.expect(422).text;
            stranger.sign_in(&url, &guessed_at.email).await.expect(200);
        }
        world.get(&authorization_url(&[("client_id", secret), ("redirect_uri", secret)])).await;
        errors +=
            &world.post("/oauth/token").basic(secret, secret).form(&[("grant_type", "client_credentials")]).await.text;
        errors += &(world.me(secret).await.text + &world.refresh(&app, secret).await.text);
        if secret != PASSWORD {
            errors += &world.ask_token(&app, secret).await.text;
            errors += &world.post("/oauth/token").client(&app).form(&[("grant_type", secret)]).await.text;
        }
    }
    world.count_usage().await;
    let (table, log) =
        (serde_json::to_string(&world.dump().await).unwrap(), serde_json::to_string(&world.log()).unwrap());
    for secret in &credentials {
        // The end of each is random, and of a JWT it is the signature.
        let end = secret[secret.len() - 20..].to_lowercase();
        let holds = |text: &str| text.to_lowercase().contains(&end);
        assert_eq!([holds(&table), holds(&log), holds(&errors)], [false; 3], "{secret}");
    }
    assert!(!table.contains(&device.user_code) && !log.contains(&device.user_code));
    assert!(table.contains("$argon2id$v=19$m=19456,t=2,p=1$"));
}

#[tokio::test]
async fn no_value_that_a_request_can_carry_is_a_5xx_or_reaches_dynamodb_as_a_bad_key() {
    let world = World::new().await;
    let app = world.app_with("acme", |app| (app.admin, app.device) = (Some(true), Some(true))).await;
    let shared = world.app(SHARED).await;
    world.switch_openid_on().await;
    world.change_app(&app, |app| app.openid = Some(true)).await;
    let (token, mut admin) = (world.token(&app, "").await, world.browser());
    admin.sign_in("/console?account=acme", &world.admin("acme").await.email).await.expect(200);
    let mut stranger = world.browser();
    let sign_in = stranger.get("/console?account=acme").await;
    world.store.take_calls();

    let huge = "a".repeat(3000);
    for odd in ["", "%20", "%00", "a%00b@c", "%ff%fe", "%23", "%F4%8F%BF%BF", &huge, &format!("{huge}@b")] {
        let decoded = percent_encoding::percent_decode_str(odd).decode_utf8_lossy();
        let form = |text: String| ("application/x-www-form-urlencoded", text);
        let mut replies = Vec::new();
        for (path, (content_type, body)) in [
            (
                "/oauth/token",
                form(format!("grant_type=authorization_code&code={odd}&redirect_uri={odd}&code_verifier={odd}")),
            ),
            ("/oauth/token", form(format!("grant_type=refresh_token&refresh_token={odd}&scope={odd}"))),
            ("/oauth/token", form(format!("grant_type={DEVICE_GRANT}&device_code={odd}"))),
            ("/oauth/authorize_device", form(format!("scope={odd}&account={odd}"))),
            ("/oauth/revoke", form(format!("token={odd}"))),
            ("/oauth/introspect", form(format!("token={odd}"))),
        ] {
            replies.push(world.post(path).client(&app).body(content_type, body.clone()).await);
            replies.push(world.post(path).basic(odd, odd).body(content_type, body.clone()).await);
            replies.push(world.post(path).body(content_type, format!("{body}&client_id={odd}")).await);
        }
        for path in [
            format!("/admin/v1/applications/{odd}"),
            format!("/admin/v1/users/{odd}"),
            format!("/admin/v1/api-keys/{odd}?cursor={odd}"),
            format!("/admin/v1/installations/{odd}?cursor={odd}"),
            format!("/admin/v1/users?email={odd}&search={odd}"),
            format!("/admin/v1/applications?cursor={odd}"),
            format!("/admin/v1/usage?client_id={odd}"),
            format!("/admin/v1/audit?target={odd}&actor={odd}"),
            format!("/api/v1/domains/{odd}"),
        ] {
            replies.push(world.get(&path).bearer(&token).await);
        }
        for path in [
            format!("/oauth/authorize?client_id={odd}&redirect_uri={REDIRECT_URI}"),
            format!(
                "/oauth/authorize?client_id={}&redirect_uri={REDIRECT_URI}&response_type=code&consent_id={odd}",
                app.id
            ),
            format!("/oauth/authorize?client_id={}&account={odd}", shared.id),
            format!("/oauth/device?user_code={odd}&request={odd}"),
            format!("/console?account={odd}"),
            format!("/oauth/sso/callback?state={odd}&code={odd}&iss={odd}"),
            format!("/oauth/logout?id_token_hint={odd}&client_id={odd}&post_logout_redirect_uri={odd}&account={odd}"),
            format!("/oauth/authorize?client_id={}&scope=openid&nonce={odd}&max_age={odd}&id_token_hint={odd}", app.id),
            format!("/console/second-factor?account=acme&next=/console{odd}"),
            format!("/console/security/verify-email?account=acme&link={odd}"),
            format!("/console/set-password?link={odd}"),
            format!("/console/users?account=acme&search={odd}&cursor={odd}"),
            format!("/console/applications/show?account=acme&client_id={odd}&id={odd}"),
        ] {
            replies.push(admin.get(&path).await);
        }
        replies.push(stranger.submit(&sign_in, "password", &[("email", &decoded), ("password", &decoded)]).await);
        replies.push(stranger.enter_code(&decoded).await);
        replies.push(world.me(&format!("gatepass_key_{odd}")).await);
        replies.push(world.get("/console").host(&format!("{odd}.app.example.com")).await);
        replies.iter().for_each(|reply| assert!(reply.status < 500, "{}: {}", reply.url, world.reason()));
    }
    for (partition, sort) in world.store.take_calls().iter().flat_map(StoreCall::keys) {
        for key in [partition, sort] {
            assert!((1..=1024).contains(&key.len()) && !key.contains('\0') && !key.ends_with('#'), "{key:?}");
        }
    }
}

#[tokio::test]
async fn an_anonymous_request_stores_only_its_counts_which_are_small_and_have_a_ttl() {
    let world = World::new().await;
    let (app, long) = (world.app("acme").await, "x".repeat(4000));
    let before = world.dump().await;
    let mut browser = world.browser();
    let page = browser
        .get(&authorization_url(&[("client_id", &app.id), ("redirect_uri", REDIRECT_URI), ("state", &long)]))
        .await;
    world.ask_token(&App { id: "unknown".parse().unwrap(), secret: long.clone(), ..app }, "").await.expect(401);
    world.me(&long).await.expect(401);
    world.count_usage().await;
    assert_eq!(world.dump().await, before);

    let email = format!("{}@example.com", &long[..240]);
    browser.submit(&page, "password", &[("email", &email), ("password", &long)]).await;
    let mut added = world.dump().await;
    added.retain(|item| !before.contains(item));
    // One for the email, and one for the network.
    assert_eq!(added.len(), 2);
    assert!(added.iter().all(|item| item.to_string().len() < 256 && item["ttl"] == START.0 + 900), "{added:?}");
}

#[tokio::test]
async fn registration_and_exchange_leave_no_credential_in_the_table_the_log_or_an_error() {
    let world = World::mcp().await;
    let app = world.register(serde_json::json!({ "redirect_uris": [HOSTED] })).await.registration();
    let (pair, exchanger) =
        (world.connect(&app, &world.user("acme").await, HOSTED).await, world.exchanger(SHARED).await);
    let exchanged = world.exchange_token(&exchanger, &pair.access, &[]).await.string("access_token");
    let (credentials, mut errors) =
        ([&app.secret, &exchanger.secret, &pair.access, &pair.refresh, &exchanged], String::new());
    for secret in credentials {
        for name in ["resource", "audience", "requested_token_type", "actor_token", "scope"] {
            errors += &world.exchange_token(&exchanger, &pair.access, &[(name, secret)]).await.expect(400).text;
        }
        errors += &world.exchange_token(&exchanger, &format!("{secret}."), &[]).await.expect(400).text;
        errors += &world.register(serde_json::json!({ "redirect_uris": [secret] })).await.expect(400).text;
    }
    let written = serde_json::json!([world.dump().await, world.log(), errors]).to_string();
    assert!(credentials.iter().all(|secret| !written.contains(&secret[secret.len() - 20..])));
}

#[tokio::test]
async fn no_assertion_and_no_secret_within_one_reaches_the_table_the_log_or_an_error() {
    let world = World::new().await;
    let (app, mut errors) = (world.app("acme").await, String::new());
    let mut credentials = vec![app.secret.clone(), world.token(&app, "").await];
    for asserter in [world.add_key(&app, KeyPair::new()).await, world.add_job(&app, JOB).await] {
        let assertion = world.assertion(&asserter);
        world.ask_with(&app, &assertion).await.expect(200);
        errors += &world.ask_with(&app, &format!("{assertion}.")).await.expect(401).text;
        for name in ["iss", "sub", "aud", "exp", "jti", "kid", "alg"] {
            for secret in [credentials[0].clone(), credentials[1].clone(), format!("https://a:{}@b", app.secret)] {
                let field = serde_json::json!({ name: secret });
                let token = asserter.key.sign_with(field.clone(), &world.claims(&asserter, field));
                errors += &world.ask_with(&app, &token).await.text;
            }
        }
        credentials.push(assertion);
    }
    world.count_usage().await;
    let written = serde_json::json!([world.dump().await, world.log(), errors]).to_string();
    assert!(credentials.iter().all(|secret| !written.contains(&secret[secret.len() - 20..])));
}

#[tokio::test]
async fn a_strangers_assertions_store_only_the_last_refusal_and_only_where_one_is_expected() {
    let world = World::new().await;
    let (job, plain) = (world.job("acme").await, world.app("acme").await);
    let before = world.dump().await;
    for app in [&job.app, &plain] {
        for name in ["iss", "sub", "aud"] {
            let stranger = Asserter { app: app.clone(), key: KeyPair::new(), ..job.clone() };
            world.ask_claiming(&stranger, serde_json::json!({ name: "a/".repeat(4000) })).await.expect(401);
            world.count_usage().await;
        }
    }
    let mut added = world.dump().await;
    added.retain(|item| !before.contains(item));
    assert!(added.iter().all(|item| item.to_string().len() < 1024 && item["ttl"].is_i64()), "{added:?}");
    assert_eq!(added.iter().filter(|item| item["reason"].is_string()).count(), 1);
}

#[tokio::test]
async fn no_seed_recovery_code_providers_secret_link_or_id_token_reaches_the_table_or_the_log() {
    let world = World::with_mail().await;
    let (user, idp, app) = (world.user("acme").await, world.idp("acme").await, world.openid_app("acme").await);
    let (factor, device, mut browser) = (world.enrol(&user).await, world.device(&app).await, world.browser());
    let page = browser.get("/console/forgot-password?account=acme").await;
    browser.submit(&page, "email", &[("email", &user.email)]).await;
    let page = browser.sign_in("/console?account=acme", &user.email).await;
    let mut credentials: Vec<_> = browser.cookies.values().cloned().collect();
    browser.give_otp(&page, &factor.recovery_codes[0]).await.expect(200);
    let id_token = world.exchange(&app, &world.code(&app, &user, "openid").await).await.string("id_token");
    browser.get(&format!("/oauth/logout?id_token_hint={id_token}")).await.expect(200);

    let page = browser.enter_code(&device.user_code).await;
    let away = browser.leave_for_provider(&page.url).await;
    let on_the_way = world.dump().await;
    let back = idp.answer(&world, &away, serde_json::json!({}));
    browser.get(&back).await.expect(200);

    credentials.extend(["state", "nonce"].map(|name| away.redirect_parameter(name).unwrap()));
    credentials
        .extend([back.split(['=', '&']).nth(1).unwrap(), PROVIDER_SECRET, "providers-access-token"].map(String::from));
    credentials.extend([factor.key.replace(' ', ""), device.user_code, id_token[id_token.len() - 20..].into()]);
    credentials.extend(factor.recovery_codes.iter().flat_map(|code| [code.clone(), code.replace('-', "")]));
    credentials.push(world.only_mail().link().rsplit('_').next().unwrap().into());
    let written = serde_json::json!([on_the_way, world.dump().await, world.log()]).to_string().to_lowercase();
    credentials.iter().for_each(|secret| assert!(!written.contains(&secret.to_lowercase()), "{secret}"));
}
