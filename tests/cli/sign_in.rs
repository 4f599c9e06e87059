//! Providers, the second factor, mail and OpenID Connect.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{App, Cli, Output, column, text};

const SECRET: &str = "the-providers-secret";

fn set(cli: &Cli, flags: &str, secret: &str) -> Output {
    cli.feed(&format!("sso set --account acme --client-id gatepass --client-secret-stdin --json {flags}"), secret)
}

fn mails(cli: &Cli) -> Vec<String> {
    let files = fs::read_dir(cli.folder.path().join("mail")).into_iter().flatten();
    files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect()
}

#[test]
fn a_provider_is_set_changed_and_removed_and_its_secret_never_shown() {
    let cli = Cli::with_acme();
    let dev = cli.dev("");
    let flags = "--issuer https://idp.example/.well-known/openid-configuration --domain @Acme.com --domain b.example";
    let first = set(&cli, &format!("{flags} --admin-claim groups=admins --required"), &format!("{SECRET}\r\n")).json();
    let settings = |sso: &Value| json!([sso["issuer"], sso["domains"], sso["admin_claim"], sso["required"]]);
    assert_eq!(settings(&first), json!(["https://idp.example", ["acme.com", "b.example"], "groups=admins", true]));
    assert!(first["redirect_uris"].as_array().unwrap().contains(&json!(format!("{}/oauth/sso/callback", dev.url))));
    assert_eq!(cli.json("sso show --account acme"), first);
    assert_eq!(cli.json("user create --account acme --email ann@acme.com").get("link"), None);

    let open = cli.json("sso update --account acme --no-required --no-admin-claim");
    assert_eq!(settings(&open), json!(["https://idp.example", ["acme.com", "b.example"], null, false]));
    cli.run("sso remove --account acme").fails(1, "--yes");
    assert_eq!(cli.json("sso remove --account acme")["deleted"], true);
    for line in ["sso show --account acme", "sso update --account acme --required"] {
        cli.run(line).fails(1, "provider");
    }
    let log = cli.json("audit --account acme --action account");
    assert_eq!(column(&log, "action")[..3], ["account.sso_removed", "account.sso_set", "account.sso_set"]);
    assert!(![first, open, log].iter().any(|shown| shown.to_string().contains(SECRET)));
}

#[test]
fn a_mistake_in_a_provider_is_named_and_sets_none() {
    let cli = Cli::with_acme();
    for (flags, secret, status, words) in [
        ("--issuer https://login.microsoftonline.com/common/v2.0", SECRET, 2, "tenant's own issuer"),
        ("--issuer https://idp.example --admin-claim admins", SECRET, 2, "NAME=VALUE"),
        ("--issuer https://idp.example --domain *.acme.com", SECRET, 1, "no wildcard"),
        ("--issuer https://idp.example --domain ''", SECRET, 1, "--domain is empty"),
        ("--issuer accounts.google.com", SECRET, 1, "domain"),
        ("--issuer https://idp.example", "", 1, "standard input is empty"),
    ] {
        set(&cli, flags, secret).fails(status, words);
    }
    cli.run("sso show --account acme").fails(1, "provider");
}

#[test]
fn an_account_requires_a_second_factor_and_a_reset_asks_first() {
    let cli = Cli::with_acme();
    assert_eq!(cli.json("account update acme --require-totp admins")["require_totp"], "admins");
    assert_eq!(cli.json("account update acme --name Acme")["require_totp"], "admins");
    assert_eq!(cli.json("account update acme --no-require-totp")["require_totp"], Value::Null);
    cli.run("account update acme --require-totp some").fails(2, "admins");
    let reset = format!("user reset-totp {}", cli.new_user("ann@example.com", ""));
    cli.run(&reset).fails(1, "--yes");
    assert_eq!(cli.json(&reset)["has_totp"], false);
}

#[test]
fn a_link_is_mailed_unless_nobody_has_stood_for_the_address() {
    let cli = Cli::with_acme();
    cli.json("account create zeta");
    let _dev = cli.dev("--mail-dir mail");
    let invited = cli.json("user create --account acme --email ann@example.com");
    assert_eq!(invited["mail"], "sent");
    let [mail] = &mails(&cli)[..] else { panic!("{:?}", mails(&cli)) };
    assert!(mail.contains("To: ann@example.com\r\n") && mail.contains(&text(&invited["link"])), "{mail}");

    let ann = text(&invited["id"]);
    cli.json(&format!("user move {ann} --account zeta"));
    let reset = || cli.run(&format!("user reset-password {ann} --json --yes"));
    let unsent = reset();
    assert_eq!((&unsent.json()["mail"], unsent.json()["link"].is_string()), (&json!("failed"), true));
    assert!(unsent.stderr.contains("nobody has confirmed it"), "{}", unsent.stderr);
    cli.json(&format!("user update {ann} --confirm-email"));
    assert_eq!((&reset().json()["mail"], mails(&cli).len()), (&json!("sent"), 2));
}

#[test]
fn an_id_token_is_given_to_an_openid_application_and_explained() {
    let cli = Cli::with_acme();
    let (dev, App { id, .. }, ann) = (cli.dev(""), cli.new_app(""), cli.new_user("ann@example.com", ""));
    let token = format!("token --app {id} --user {ann} --scopes 'openid email'");
    cli.run(&token).fails(1, "OpenID Connect");
    assert_eq!(cli.json(&format!("app update {id} --openid"))["openid"], true);
    let answer = cli.json(&token);
    let bearer = format!("Authorization: Bearer {}", text(&answer["access_token"]));
    let userinfo: Value = serde_json::from_str(&dev.send("GET /oauth/userinfo", &bearer, "").1).unwrap();
    assert_eq!(userinfo, json!({ "sub": ann, "account": "acme", "email": "ann@example.com", "email_verified": false }));

    let explained = cli.feed("explain --method GET --path /api/v1/me --json", text(&answer["id_token"])).json();
    assert_eq!(explained["status"], 401);
    assert!(text(&explained["reason"]).contains("this is an ID token"), "{explained}");
}

#[test]
fn rotating_the_key_for_id_tokens_leaves_the_other_alone() {
    let cli = Cli::with_acme();
    let ids = |name: &str| {
        let keys = fs::read_to_string(cli.folder.path().join(".gatepass").join(name)).unwrap();
        serde_json::from_str::<Value>(&keys).unwrap().as_object().unwrap().keys().cloned().collect::<Vec<_>>()
    };
    let added = text(&cli.json("key rotate --id-tokens")["key_id"]);
    assert_eq!((ids("id-token-keys.json").pop(), ids("signing-keys.json").len()), (Some(added), 1));
}
