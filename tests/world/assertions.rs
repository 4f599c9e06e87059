//! Applications that sign with their own keys, and workloads that they trust, each in one line.

use serde_json::{Value, json};

use super::*;
use crate::{
    manage::{applications, trusts},
    model::{CredentialId, KeySet, PinnedClaims, Workload},
    oauth::ASSERTION_TYPE,
};

/// gatepass's, on [`HOST`].
pub const OWN_ISSUER: &str = "https://api.example.com";
/// A platform's issuer. Its keys are always pasted, so it is never fetched from.
pub const PLATFORM: &str = "https://ci.example";
pub const JOB: &str = "repo:acme/shop:ref:refs/heads/main";

/// Whoever can make assertions for an application: with its own key, or as a workload with the platform's.
#[derive(Clone)]
pub struct Asserter {
    pub app: App,
    pub key: KeyPair,
    /// The issuer and the subject of a workload.
    pub workload: Option<(String, String)>,
    /// Of the key or the trust.
    pub id: CredentialId,
}

pub fn key_set(keys: &[&KeyPair]) -> KeySet {
    json!({ "keys": keys.iter().map(|key| key.jwk()).collect::<Vec<_>>() }).to_string().parse().unwrap()
}

pub fn workload(issuer: &str, subject: &str, key: Option<&KeyPair>) -> Workload {
    let (issuer, subject) = (issuer.parse().unwrap(), subject.parse().unwrap());
    Workload { issuer, subject, claims: PinnedClaims::default(), audience: None, jwks: key.map(|key| key_set(&[key])) }
}

impl World {
    /// With a fetcher that reaches a [`Publisher`].
    pub async fn fetching() -> Self {
        let settings = Settings { fetches_loopback: true, ..Setup::default().settings };
        Self::with(Setup { settings, ..Setup::default() }).await
    }

    pub async fn secretless_app(&self, account: &str) -> App {
        self.app_with(account, |app| app.no_secret = Some(true)).await
    }

    /// A new application with no secret, and a key.
    pub async fn signer(&self, account: &str) -> Asserter {
        self.add_key(&self.secretless_app(account).await, KeyPair::new()).await
    }

    /// A new application with no secret, which trusts [`JOB`].
    pub async fn job(&self, account: &str) -> Asserter {
        self.add_job(&self.secretless_app(account).await, JOB).await
    }

    /// Beside those that it has.
    pub async fn add_key(&self, app: &App, key: KeyPair) -> Asserter {
        let keys = async || applications::show(&self.cx(), &self.operator(&app.account), &app.id).await.unwrap().keys;
        let mut set = key_set(&[&key]);
        set.keys.extend(keys().await.iter().filter_map(|old| old.jwk().cloned()));
        set.keys.dedup();
        self.change_app(app, |app| app.jwks = Some(Some(set))).await;
        Asserter { app: app.clone(), key, workload: None, id: keys().await.remove(0).id }
    }

    pub async fn add_job(&self, app: &App, subject: &str) -> Asserter {
        let key = KeyPair::new();
        self.trust(app, workload(PLATFORM, subject, Some(&key)), &key).await
    }

    pub async fn trust(&self, app: &App, workload: Workload, key: &KeyPair) -> Asserter {
        let names = Some((workload.issuer.to_string(), workload.subject.to_string()));
        let added = trusts::add(&self.cx(), &self.operator(&app.account), &app.id, workload).await.unwrap();
        Asserter { app: app.clone(), key: key.clone(), workload: names, id: added.trust.id }
    }

    /// Takes its key or its trust from the application.
    pub async fn remove(&self, Asserter { app, id, workload, .. }: &Asserter) {
        let (cx, operator) = (&self.cx(), &self.operator(&app.account));
        match workload {
            Some(_) => drop(trusts::remove(cx, operator, &app.id, id).await.unwrap()),
            None => drop(applications::remove_key(cx, operator, &app.id, id).await.unwrap()),
        }
    }

    /// Those of an assertion that is good for five minutes, with these in place of its own.
    pub fn claims(&self, asserter: &Asserter, more: Value) -> Value {
        let names = match &asserter.workload {
            Some((issuer, subject)) => json!({ "iss": issuer, "sub": subject }),
            None => json!({ "iss": asserter.app.id, "sub": asserter.app.id, "jti": random_hex::<16>() }),
        };
        merged(merged(names, json!({ "aud": OWN_ISSUER, "iat": self.now().0, "exp": self.now().0 + 300 })), more)
    }

    pub fn assertion(&self, asserter: &Asserter) -> String {
        asserter.key.sign(&self.claims(asserter, json!({})))
    }

    pub async fn present(&self, path: &str, (app, assertion): (&App, &str), form: &[(&str, &str)]) -> Reply {
        let client =
            [("client_id", &*app.id), ("client_assertion_type", ASSERTION_TYPE), ("client_assertion", assertion)];
        self.post(path).form(&[&client, form].concat()).await
    }

    /// With a new assertion.
    pub async fn post_as(&self, asserter: &Asserter, path: &str, form: &[(&str, &str)]) -> Reply {
        self.present(path, (&asserter.app, &self.assertion(asserter)), form).await
    }

    /// For a machine token.
    pub async fn ask_with(&self, app: &App, assertion: &str) -> Reply {
        self.present("/oauth/token", (app, assertion), &[("grant_type", "client_credentials")]).await
    }

    /// For a machine token, with these claims in place of the usual.
    pub async fn ask_claiming(&self, asserter: &Asserter, more: Value) -> Reply {
        self.ask_with(&asserter.app, &asserter.key.sign(&self.claims(asserter, more))).await
    }

    pub async fn ask_as(&self, asserter: &Asserter) -> Reply {
        self.ask_claiming(asserter, json!({})).await
    }

    pub async fn token_as(&self, asserter: &Asserter) -> String {
        self.ask_as(asserter).await.string("access_token")
    }

    pub async fn grant_as(&self, asserter: &Asserter, user: &crate::model::User) -> Pair {
        let code = self.code(&asserter.app, user, "").await;
        let form = [("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", REDIRECT_URI)];
        self.post_as(asserter, "/oauth/token", &form).await.pair()
    }

    pub async fn refresh_as(&self, asserter: &Asserter, token: &str) -> Reply {
        self.post_as(asserter, "/oauth/token", &[("grant_type", "refresh_token"), ("refresh_token", token)]).await
    }
}

impl Publisher {
    pub fn issuer(&self) -> &str {
        self.url.trim_end_matches("/client.json")
    }

    /// One document serves as the issuer's discovery document and as its key set.
    pub fn publish_keys(&self, keys: &[&KeyPair]) {
        self.publish(json!({ "issuer": self.issuer(), "jwks_uri": self.url, "keys": key_set(keys).keys }));
    }
}
