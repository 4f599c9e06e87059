//! The checks of clients without secrets. Both kinds sign with a key that is made here and never leaves the process.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use ring::signature::{Ed25519KeyPair, KeyPair};
use serde_json::{Value, json};

use super::{
    Finding,
    expect::{ADMIN_ROUTE, expect, expect_allowed, expect_status},
    passed,
    test_accounts::TestAccounts,
};
use crate::{
    cli::{Result, web_client::Answer},
    manage::{applications::ApplicationChange, trusts},
    model::{ClientId, KeySet, PinnedClaims, Refusal, Seconds, Secret, Workload, random_bytes, random_hex},
    oauth::ASSERTION_TYPE,
};

const PLATFORM: &str = "https://doctor.invalid";
const TOKEN_REQUEST: (&str, [(&str, &str); 1]) = ("/oauth/token", [("grant_type", "client_credentials")]);

/// Introspection has a role of its own, which must be able to spend a `jti`.
pub async fn own_key(test_accounts: &TestAccounts<'_>) -> Result<Finding> {
    let key = Ed25519KeyPair::from_seed_unchecked(&random_bytes::<32>()).map_err(|error| error.to_string())?;
    let client = Client::new(test_accounts, Some(key_set(&key)?)).await?;
    let assertion = || sign(&key, &client.claims(&client.id, &client.id));
    let first = assertion();
    let token = client.token(&first).await?;
    expect(&client.post(&first, TOKEN_REQUEST).await?, 401, "invalid_client")?;
    let introspection = client.post(&assertion(), ("/oauth/introspect", [("token", token.expose())])).await?;
    expect_allowed(&introspection).map_err(|error| format!("/oauth/introspect: {error}"))?;
    passed("a signed assertion works once, also for introspection")
}

pub async fn trusted_workload(test_accounts: &TestAccounts<'_>) -> Result<Finding> {
    let key = Ed25519KeyPair::from_seed_unchecked(&random_bytes::<32>()).map_err(|error| error.to_string())?;
    let (client, TestAccounts { web, home, .. }) = (Client::new(test_accounts, None).await?, test_accounts);
    let (issuer, subject, jwks) = (PLATFORM.parse()?, "doctor".parse()?, Some(key_set(&key)?));
    let workload = Workload { issuer, subject, claims: PinnedClaims::default(), audience: None, jwks };
    let trust = trusts::add(&test_accounts.cx(), home, &client.id, workload).await?.trust;
    let token = client.token(&sign(&key, &client.claims(PLATFORM, "doctor"))).await?;
    expect_allowed(&web.get(ADMIN_ROUTE, Some(&token), &[]).await?)?;
    trusts::remove(&test_accounts.cx(), home, &client.id, &trust.id).await?;
    expect_status(&web.get(ADMIN_ROUTE, Some(&token), &[]).await?, Refusal::InvalidToken)?;
    passed("its token works until the trust is removed")
}

/// An application with no secret.
struct Client<'a> {
    test_accounts: &'a TestAccounts<'a>,
    id: ClientId,
    audience: String,
}

impl<'a> Client<'a> {
    async fn new(test_accounts: &'a TestAccounts<'a>, keys: Option<KeySet>) -> Result<Self> {
        let change = ApplicationChange { no_secret: Some(true), jwks: Some(keys), ..ApplicationChange::default() };
        let id = test_accounts.application(&test_accounts.home, change).await?.application.client_id;
        let metadata = test_accounts.web.get("/.well-known/oauth-authorization-server", None, &[]).await?;
        let audience = metadata.text("issuer").ok_or_else(|| format!("the server's metadata answered {metadata}"))?;
        Ok(Self { test_accounts, id, audience })
    }

    fn claims(&self, issuer: &str, subject: &str) -> Value {
        let expiry = self.test_accounts.cx().now + Seconds::minutes(10);
        json!({ "iss": issuer, "sub": subject, "aud": self.audience, "exp": expiry, "jti": random_hex::<16>() })
    }

    async fn post(&self, assertion: &str, (path, [own]): (&str, [(&str, &str); 1])) -> Result<Answer> {
        let form =
            [own, ("client_id", &self.id), ("client_assertion_type", ASSERTION_TYPE), ("client_assertion", assertion)];
        Ok(self.test_accounts.web.post(path, &form).await?)
    }

    async fn token(&self, assertion: &str) -> Result<Secret> {
        let answer = self.post(assertion, TOKEN_REQUEST).await?;
        Ok(answer.text("access_token").ok_or_else(|| format!("/oauth/token answered {answer}"))?.into())
    }
}

fn key_set(key: &Ed25519KeyPair) -> Result<KeySet> {
    Ok(json!({ "kty": "OKP", "crv": "Ed25519", "x": URL_SAFE_NO_PAD.encode(key.public_key()) }).to_string().parse()?)
}

fn sign(key: &Ed25519KeyPair, claims: &Value) -> String {
    let signed = [&json!({ "alg": "EdDSA" }), claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{signed}.{}", URL_SAFE_NO_PAD.encode(key.sign(signed.as_bytes())))
}
