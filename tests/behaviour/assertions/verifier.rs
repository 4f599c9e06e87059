//! What holds for every assertion, whoever signed it.

use ring::hmac;

use super::*;
use crate::{model::Algorithm, oauth::ASSERTION_TYPE};

#[tokio::test]
async fn each_algorithm_that_the_metadata_names_works_and_a_changed_token_does_not() {
    let world = World::new().await;
    let metadata = world.get("/.well-known/oauth-authorization-server").await.json;
    let names = Algorithm::NAMES.map(|(name, _)| name);
    for endpoint in ["token", "revocation", "introspection"] {
        assert_eq!(metadata[format!("{endpoint}_endpoint_auth_signing_alg_values_supported")], json!(names));
        assert!(
            metadata[format!("{endpoint}_endpoint_auth_methods_supported")].to_string().contains("private_key_jwt")
        );
    }
    for alg in names {
        let (app, key) = (world.secretless_app("acme").await, KeyPair::of(alg));
        let job = world.trust(&app, workload(PLATFORM, JOB, Some(&key)), &key).await;
        for asserter in [job, world.add_key(&app, key).await] {
            let (token, other) = (world.assertion(&asserter), world.claims(&asserter, json!({ "more": 1 })));
            let changed = token.replace(token.split('.').nth(1).unwrap(), &base64url(other.to_string()));
            assert_refused(&world, &world.ask_with(&app, &changed).await, "the signature is wrong");
            world.me(&world.ask_with(&app, &token).await.string("access_token")).await.expect(200);
        }
    }
}

#[tokio::test]
async fn alg_none_and_hs256_under_the_public_key_are_refused() {
    let world = World::new().await;
    for asserter in both(&world).await {
        let jwk = asserter.key.jwk();
        for alg in ["none", "None", "NONE", "", "HS256", "HS512", "es256"] {
            let header = json!({ "alg": alg, "kid": asserter.key.kid }).to_string();
            let signed = format!("{}.{}", base64url(header), base64url(world.claims(&asserter, json!({})).to_string()));
            let macs = [jwk.to_string(), jwk["x"].as_str().unwrap().to_owned(), String::new()].map(|key| {
                base64url(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key.as_bytes()), signed.as_bytes()))
            });
            for signature in macs.into_iter().chain([String::new()]) {
                let reply = world.ask_with(&asserter.app, &format!("{signed}.{signature}")).await;
                assert_refused(&world, &reply, "and must be RS256, PS256, ES256, ES384 or EdDSA");
            }
        }
    }
}

#[tokio::test]
async fn a_key_is_used_only_with_its_own_algorithm() {
    let world = World::new().await;
    let (key, app) = (KeyPair::of("RS256"), world.secretless_app("acme").await);
    let mut signer = world.add_key(&app, key.clone()).await;
    signer.key.alg = "PS256";
    world.ask_as(&signer).await.expect(200);
    world
        .change_app(&app, |app| app.jwks = Some(merged(key.jwk(), json!({ "alg": "RS256" })).to_string().parse().ok()))
        .await;
    assert_refused(&world, &world.ask_as(&signer).await, "alg is PS256, which is not the key's");

    let mut signer = world.signer("acme").await;
    signer.key.alg = "ES384";
    assert_refused(&world, &world.ask_as(&signer).await, "alg is ES384, which is not the key's");
}

#[tokio::test]
async fn a_key_or_a_url_in_the_header_is_never_used() {
    let (world, publisher, strangers) = (World::fetching().await, Publisher::start().await, KeyPair::new());
    publisher.publish_keys(&[&strangers]);
    for asserter in both(&world).await {
        for kid in [json!(null), json!(asserter.key.kid)] {
            let header = json!({ "kid": kid, "jwk": strangers.jwk(), "jku": publisher.url, "x5u": publisher.url });
            let token = strangers.sign_with(header, &world.claims(&asserter, json!({})));
            assert_refused(&world, &world.ask_with(&asserter.app, &token).await, "the signature is wrong");
        }
    }
    assert_eq!(publisher.requests(), 0);
}

#[tokio::test]
async fn a_header_may_lack_kid_and_typ_and_may_not_have_crit() {
    let world = World::new().await;
    for asserter in both(&world).await {
        let ask = async |header| {
            world.ask_with(&asserter.app, &asserter.key.sign_with(header, &world.claims(&asserter, json!({})))).await
        };
        for header in [json!({ "kid": null }), json!({ "kid": "" }), json!({ "typ": "client-authentication+jwt" })] {
            ask(header).await.expect(200);
        }
        assert_refused(&world, &ask(json!({ "kid": "other" })).await, "no key has the kid 'other'");
        assert_refused(&world, &ask(json!({ "crit": ["b64"], "b64": false })).await, "has crit");
    }
}

#[tokio::test]
async fn the_signers_clock_may_be_30_seconds_ahead_and_nothing_works_past_its_expiry() {
    let (world, now) = (World::new().await, START.0);
    for asserter in both(&world).await {
        for times in [json!({ "iat": now + 30, "nbf": now + 30 }), json!({ "iat": null, "exp": now as f64 + 1.5 })] {
            world.ask_claiming(&asserter, times).await.expect(200);
        }
        for (times, reason) in [
            (json!({ "iat": now + 31 }), "iat is 2030-03-04T12:00:31Z, in the future"),
            (json!({ "nbf": now + 31 }), "nbf is 2030-03-04T12:00:31Z, in the future"),
            (json!({ "exp": now }), "it expired at 2030-03-04T12:00:00Z"),
            (json!({ "exp": -1e300 }), "it expired at"),
            (json!({ "nbf": 1e300 }), "in the future"),
            (json!({ "exp": null }), "exp is missing"),
            (json!({ "exp": (now + 60).to_string() }), "exp is not a number"),
        ] {
            assert_refused(&world, &world.ask_claiming(&asserter, times).await, reason);
        }
    }
}

#[tokio::test]
async fn what_is_no_jwt_is_refused_without_a_read() {
    let world = World::new().await;
    let job = world.job("acme").await;
    let token = world.assertion(&job);
    let huge = job.key.sign(&world.claims(&job, json!({ "padding": "x".repeat(16 * 1024) })));
    world.store.take_calls();
    assert_refused(&world, &world.ask_with(&job.app, &huge).await, "longer than the limit of 16 KiB");
    for odd in ["null", "a.b.c", "..", &format!("{token}.x.y"), &format!("{token}="), &job.key.sign(&json!([]))] {
        assert_refused(&world, &world.ask_with(&job.app, odd).await, "is not a signed JWT");
    }
    assert!(world.store.take_calls().is_empty());
    // As `curl` sends a file.
    world.ask_with(&job.app, &format!("{token}\r\n")).await.expect(200);
}

#[tokio::test]
async fn a_client_id_alone_gets_nothing_for_an_application_with_no_secret() {
    let world = World::new().await;
    let (user, bare) = (world.user("acme").await, world.secretless_app("acme").await);
    let signer = world.signer("acme").await;
    world.change_app(&signer.app, |app| app.device = Some(true)).await;
    let pair = world.grant_as(&signer, &user).await;
    for app in [bare, signer.app.clone(), world.job("acme").await.app] {
        let code = world.code_with_challenge(&app, &user, "", Some(CHALLENGE)).await;
        for app in [App { secret: "a guess".into(), ..app.clone() }, app] {
            for reply in [
                world.ask_token(&app, "").await,
                world.ask_grant(&app, "client_credentials", &[]).await,
                world.exchange_with_verifier(&app, &code, VERIFIER).await,
                world.refresh(&app, &pair.refresh).await,
                world.revoke(&app, &pair.access).await,
                world.introspect(&app, &pair.access).await,
                world.ask_device_code(&app, &[]).await,
            ] {
                assert_eq!(reply.outcome(), (401, "invalid_client"), "{}", reply.url);
            }
            assert_eq!(world.reason(), "the application has no secret, and no assertion was sent");
        }
    }
    world.me(&pair.access).await.expect(200);
}

#[tokio::test]
async fn an_assertion_does_at_every_endpoint_and_for_every_grant_that_a_secret_does() {
    let world = World::mcp().await;
    let user = world.user("acme").await;
    for asserter in &both(&world).await {
        let exchanges = Some(vec!["mcp:shop".parse().unwrap()]);
        world.change_app(&asserter.app, |app| (app.device, app.exchanges_for) = (Some(true), exchanges)).await;
        let pair = world.refresh_as(asserter, &world.grant_as(asserter, &user).await.refresh).await.pair();
        assert_eq!(world.post_as(asserter, "/oauth/introspect", &[("token", &pair.access)]).await.json["active"], true);
        world.post_as(asserter, "/oauth/revoke", &[("token", &pair.access)]).await.expect(200);
        world.me(&pair.access).await.expect(401);

        let device = Device::of(&asserter.app, &world.post_as(asserter, "/oauth/authorize_device", &[]).await);
        world.approve(&device, &user).await;
        let poll = [("grant_type", DEVICE_GRANT), ("device_code", &device.device_code)];
        world.me(&world.post_as(asserter, "/oauth/token", &poll).await.pair().access).await.expect(200);

        let subject = world.bound_grant(&world.app("acme").await, &user, "mcp").await.access;
        let exchange =
            [("grant_type", TOKEN_EXCHANGE), ("subject_token", &subject), ("subject_token_type", ACCESS_TOKEN_TYPE)];
        let exchanged = world.post_as(asserter, "/oauth/token", &exchange).await.string("access_token");
        world.call("shop", &exchanged).await.expect(200);
        world.remove(asserter).await;
        world.call("shop", &exchanged).await.expect(401);
        world.call("mcp", &subject).await.expect(200);
    }
}

#[tokio::test]
async fn a_request_that_is_put_together_wrongly_is_told_how() {
    let world = World::new().await;
    let (app, public) = (world.app("acme").await, world.app_with("acme", |app| app.public = Some(true)).await);
    let token = &world.assertion(&world.add_job(&app, JOB).await);
    let ask = |form: &[(&str, &str)]| {
        world
            .post("/oauth/token")
            .form(&[&[("grant_type", "client_credentials"), ("client_id", &app.id)], form].concat())
    };
    let (of_type, assertion) = (("client_assertion_type", ASSERTION_TYPE), ("client_assertion", &**token));
    ask(&[assertion]).await.assert_error(401, "invalid_client", "client_assertion_type must be urn:");
    ask(&[of_type]).await.assert_error(401, "invalid_client", "client_assertion is missing or empty");
    ask(&[of_type, assertion]).client(&app).await.assert_error(400, "invalid_request", "not both");
    ask(&[of_type, assertion]).basic(&app.id, "").await.expect(200);
    let in_url = world.post(&format!("/oauth/token?client_assertion={token}"));
    in_url.form(&[of_type]).await.assert_error(400, "invalid_request", "client_assertion");
    assert_refused(&world, &world.ask_with(&public, token).await, "the application is public");
}

#[tokio::test]
async fn an_assertion_is_for_one_host_and_gives_nothing_in_a_suspended_account() {
    let world = World::new().await;
    let asserters = both(&world).await;
    for asserter in &asserters {
        let ask = async |host: &str, audience: &str| {
            let token = asserter.key.sign(&world.claims(asserter, json!({ "aud": audience })));
            let form = [("client_assertion_type", ASSERTION_TYPE), ("client_assertion", &token)];
            let form = [&form[..], &[("client_id", &asserter.app.id), ("grant_type", "client_credentials")]].concat();
            world.post("/oauth/token").host(host).form(&form).await
        };
        ask("acme.app.example.com", "https://acme.app.example.com").await.expect(200);
        ask("acme.app.example.com", OWN_ISSUER).await.assert_error(
            401,
            "invalid_client",
            "https://acme.app.example.com",
        );
        let elsewhere = ask("globex.app.example.com", "https://globex.app.example.com").await;
        assert_refused(&world, &elsewhere, "the host names another account");
    }
    crate::manage::accounts::suspend(&world.cx(), &world.operator("acme")).await.unwrap();
    for asserter in &asserters {
        assert_eq!(world.ask_as(asserter).await.outcome(), (401, "invalid_client"));
    }
}
