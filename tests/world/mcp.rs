//! Resources, unverified applications and token exchange, each in one line.

use serde_json::{Value, json};

use super::*;
use crate::{
    manage::{accounts, blocklist},
    model::User,
    oauth::{
        authorize::{Client, Parameters},
        consent::ConsentRequest,
    },
};

pub const MCP_POLICY: &str = r#"
[apis]
mcp = { resource = "/mcp", scopes = ["api:read", "api:write"], require_resource = true, self_registration = true }
shop = { resource = "https://shop.example/v1" }
site = {}
"#;
pub const MCP: &str = "https://api.example.com/mcp";
pub const SHOP: &str = "https://shop.example/v1";
/// The redirect URIs of a hosted client, and of one on the user's device.
pub const HOSTED: &str = "https://assistant.example/callback";
pub const LOCAL: &str = "http://127.0.0.1:7777/callback";
pub const TOKEN_EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub const ACCESS_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";

/// As an MCP client sends it, with `more` in place of its own parameters. An empty value is none.
pub fn mcp_request(app: &App, redirect_uri: &str, more: &[(&str, &str)]) -> String {
    let usual = [
        ("client_id", &*app.id),
        ("redirect_uri", redirect_uri),
        ("response_type", "code"),
        ("code_challenge", CHALLENGE),
        ("code_challenge_method", "S256"),
        ("resource", MCP),
        ("account", "acme"),
    ];
    let kept = usual.into_iter().filter(|(name, _)| more.iter().all(|(given, _)| given != name));
    format!("/oauth/authorize?{}", form_encoded(&kept.chain(more.iter().copied()).collect::<Vec<_>>()))
}

impl World {
    /// With [`MCP_POLICY`], and a fetcher that reaches a [`Publisher`].
    pub async fn mcp() -> Self {
        let settings = Settings { fetches_loopback: true, ..Setup::default().settings };
        Self::with(Setup { policy: MCP_POLICY.into(), settings, ..Setup::default() }).await
    }

    /// Applies a policy, and waits until it holds.
    pub async fn follow(&self, policy: &str) {
        self.apply(Some(policy)).await;
        self.advance(POLICY_MAX_AGE);
        self.cx().with_current_policy().await.unwrap();
    }

    /// A GET at this API, as the sidecar judges it.
    pub async fn call(&self, api: &str, token: &str) -> Reply {
        self.check(&self.sidecar(api).await, "GET /", token).await
    }

    /// Those of `mcp`, `shop`, `site` and gatepass's own that take the token.
    pub async fn apis_that_take(&self, token: &str) -> Vec<&'static str> {
        let mut taking = Vec::new();
        for api in ["mcp", "shop", "site", "gatepass"] {
            let reply = if api == "gatepass" { self.me(token).await } else { self.call(api, token).await };
            assert!(reply.status == 200 || reply.outcome() == (401, "Invalid token"), "{api}: {}", reply.text);
            taking.extend((reply.status == 200).then_some(api));
        }
        taking
    }

    pub async fn register(&self, metadata: Value) -> Reply {
        self.post("/oauth/register").json(metadata).await
    }

    /// A public one, named Assistant.
    pub async fn registered(&self, redirect_uris: &[&str]) -> App {
        let metadata =
            json!({ "client_name": "Assistant", "redirect_uris": redirect_uris, "token_endpoint_auth_method": "none" });
        self.register(metadata).await.registration()
    }

    /// The user allows a request for this API, past the pages. `None` if they cannot.
    pub async fn try_code(&self, app: &App, user: &User, redirect_uri: &str, api: &str) -> Option<String> {
        let cx = self.cx();
        let client = Client::find_or_fetch(&cx, &app.id, None, "").await.ok()?;
        let (code_challenge, code_challenge_method) = (Some(CHALLENGE), Some("S256"));
        let sent =
            Parameters { response_type: Some("code"), code_challenge, code_challenge_method, ..Default::default() };
        let request = client.request(&cx, client.redirect(redirect_uri.parse().ok()).unwrap(), &sent, api.parse().ok());
        let user = cx.store.user(&user.id).await.unwrap().unwrap();
        let account = accounts::show(&cx, &user.account).await.unwrap();
        let consent = ConsentRequest::new(
            &cx,
            request.ok()?,
            &client.application,
            (&account, &user),
            crate::model::SignIn::at(cx.now),
        )
        .await
        .ok()?;
        Some(consent.allow(&cx).await.ok()??.expose().to_owned())
    }

    /// With [`VERIFIER`]. A public application sends its id in the body, since a URL cannot go in HTTP Basic.
    pub async fn redeem(&self, app: &App, code: &str, redirect_uri: &str, more: &[(&str, &str)]) -> Reply {
        let grant = [("code", code), ("redirect_uri", redirect_uri), ("code_verifier", VERIFIER)];
        self.ask_grant(app, "authorization_code", &[&grant, more].concat()).await
    }

    pub async fn ask_grant(&self, app: &App, grant_type: &str, form: &[(&str, &str)]) -> Reply {
        let client = [("grant_type", grant_type), ("client_id", &app.id), ("client_secret", &app.secret)];
        self.post("/oauth/token").form(&[&client, form].concat()).await
    }

    /// A grant for `mcp`.
    pub async fn connect(&self, app: &App, user: &User, redirect_uri: &str) -> Pair {
        let code = self.try_code(app, user, redirect_uri, "mcp").await.unwrap();
        self.redeem(app, &code, redirect_uri, &[]).await.pair()
    }

    /// For an application with [`REDIRECT_URI`].
    pub async fn bound_grant(&self, app: &App, user: &User, api: &str) -> Pair {
        self.redeem(app, &self.try_code(app, user, REDIRECT_URI, api).await.unwrap(), REDIRECT_URI, &[]).await.pair()
    }

    /// It exchanges for `mcp:shop`.
    pub async fn exchanger(&self, account: &str) -> App {
        self.app_with(account, |app| app.exchanges_for = Some(vec!["mcp:shop".parse().unwrap()])).await
    }

    pub async fn exchange_token(&self, exchanger: &App, token: &str, more: &[(&str, &str)]) -> Reply {
        let subject = [("subject_token", token), ("subject_token_type", ACCESS_TOKEN_TYPE)];
        self.ask_grant(exchanger, TOKEN_EXCHANGE, &[&subject, more].concat()).await
    }

    pub async fn blocklist(&self, id: &str, blocked: bool) {
        let (cx, operator, id) = (self.cx(), self.operator(SHARED), id.parse().unwrap());
        let done = if blocked {
            blocklist::add(&cx, &operator, &id).await
        } else {
            blocklist::remove(&cx, &operator, &id).await
        };
        assert_eq!(done.unwrap().active, blocked);
    }
}

impl Reply {
    #[track_caller]
    pub fn registration(&self) -> App {
        let secret = self.json["client_secret"].as_str().unwrap_or_default().to_owned();
        App { account: SHARED.into(), id: self.string("client_id").parse().unwrap(), secret }
    }
}

impl Browser<'_> {
    pub async fn decide(&mut self, page: &Reply, decision: &str) -> Reply {
        self.submit(page, r#"name="decision""#, &[("decision", decision)]).await
    }
}
