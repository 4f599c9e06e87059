//! A token in each platform's shape, against the trust that the console's form makes for it.

use super::*;
use crate::{manage::trusts, model::Workload};

/// What is typed into the form, the algorithm, the token's claims, and a change to them that must be refused.
type Case = (&'static str, &'static [(&'static str, &'static str)], &'static str, Value, Value);

fn cases() -> [Case; 6] {
    let github = json!({
        "iss": "https://token.actions.githubusercontent.com", "aud": OWN_ISSUER, "jti": "1", "nbf": START.0 - 300,
        "sub": "repo:acme/shop:ref:refs/heads/main", "ref": "refs/heads/main", "repository": "acme/shop",
        "repository_id": "74", "repository_owner_id": "65", "event_name": "push", "run_id": "10",
    });
    let pod = json!({ "namespace": "shop", "pod": { "name": "web-1" }, "serviceaccount": { "name": "web" } });
    [
        (
            "github",
            &[("repository", "https://github.com/acme/shop.git"), ("repository_id", " 74"), ("branch", "main")],
            "RS256",
            github.clone(),
            json!({ "repository_id": "75" }),
        ),
        (
            "github",
            &[("repository", "acme/shop"), ("repository_id", "74"), ("owner_id", "65"), ("environment", "eu:live")],
            "RS256",
            merged(github, json!({ "sub": "repo:acme@65/shop@74:environment:eu%3Alive" })),
            json!({ "sub": "repo:acme@65/shop@74:pull_request" }),
        ),
        (
            "gitlab",
            &[
                ("issuer", "https://gitlab.example/"),
                ("project", "git@gitlab.example:acme/web/shop.git"),
                ("project_id", "20"),
                ("branch", "refs/heads/main"),
                ("protected", "yes"),
            ],
            "RS256",
            json!({
                "iss": "https://gitlab.example", "aud": OWN_ISSUER, "project_id": "20", "ref_protected": "true",
                "sub": "project_path:acme/web/shop:ref_type:branch:ref:main", "runner_id": 1, "nbf": START.0 - 5,
            }),
            json!({ "ref_protected": "false" }),
        ),
        (
            "kubernetes",
            &[("issuer", "https://oidc.cluster.example/id/1"), ("namespace", "shop"), ("service_account", "web")],
            "RS256",
            json!({
                "iss": "https://oidc.cluster.example/id/1", "aud": [OWN_ISSUER], "kubernetes.io": pod,
                "sub": "system:serviceaccount:shop:web", "exp": START.0 + 86_400,
            }),
            json!({ "sub": "system:serviceaccount:shop:web-admin" }),
        ),
        (
            "aws",
            &[("issuer", "https://a1.tokens.sts.example"), ("role", "arn:aws:iam::123456789012:role/deploy")],
            "ES384",
            json!({
                "iss": "https://a1.tokens.sts.example", "aud": OWN_ISSUER, "sub": "arn:aws:iam::123456789012:role/deploy",
                "https://sts.amazonaws.com/": { "aws_account": "123456789012" },
            }),
            json!({ "sub": "arn:aws:iam::123456789012:role/deploy-test" }),
        ),
        (
            "other",
            &[
                ("issuer", PLATFORM),
                ("subject", "a"),
                ("claims", "kubernetes.io.pod.name=web-1\r\n\r\n https://sts.amazonaws.com/org_id = o-1 \r\n"),
            ],
            "EdDSA",
            json!({
                "iss": PLATFORM, "aud": OWN_ISSUER, "sub": "a", "kubernetes.io": pod,
                "https://sts.amazonaws.com/": { "org_id": "o-1" },
            }),
            json!({ "kubernetes.io": { "pod": { "name": "web-2" } } }),
        ),
    ]
}

#[tokio::test]
async fn each_platforms_token_fits_what_its_form_makes() {
    let world = World::new().await;
    let mut browser = world.browser();
    browser.sign_in("/console?account=acme", &world.admin("acme").await.email).await;
    for (platform, fields, alg, claims, wrong) in cases() {
        let (app, key) = (world.secretless_app("acme").await, KeyPair::of(alg));
        let url = format!("/console/applications/new-trust?account=acme&id={}&platform={platform}", app.id);
        let form = browser.get(&url).await;
        browser.submit(&form, "Add trust", fields).await.expect(200);

        // The same trust with pasted keys, so that no platform is asked for its own.
        let (cx, acme) = (world.cx(), world.operator("acme"));
        let made = trusts::list(&cx, &acme, &app.id).await.unwrap().remove(0).trust;
        trusts::remove(&cx, &acme, &app.id, &made.id).await.unwrap();
        let job = world.trust(&app, Workload { jwks: Some(key_set(&[&key])), ..made.workload }, &key).await;

        let reply = world.ask_claiming(&job, claims.clone()).await;
        assert_eq!(reply.status, 200, "{platform}: {}", world.reason());
        assert_eq!(world.me(&reply.string("access_token")).await.json["workload"], claims["sub"]);
        assert_refused(&world, &world.ask_claiming(&job, merged(claims, wrong)).await, "the nearest trust is");
    }
}
