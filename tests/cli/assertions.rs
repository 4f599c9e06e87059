use serde_json::{Value, json};

use crate::{
    harness::{App, Cli, Dev, column, text},
    key_pair::{KeyPair, merged},
};

const TRUST: &str = "--issuer https://ci.example --subject repo:acme/shop --claim id=7";

/// Good for ten minutes by the server's clock.
fn claims(cli: &Cli, dev: &Dev, more: Value) -> Value {
    let issued: Value = serde_json::from_str(&dev.ask_for_token(&cli.new_app("")).1).unwrap();
    let exp = issued["created_at"].as_i64().unwrap() + 600;
    merged(json!({ "iss": "https://ci.example", "sub": "repo:acme/shop", "id": "7", "aud": dev.url, "exp": exp }), more)
}

fn ask(dev: &Dev, client_id: &str, assertion: &str) -> (u16, Value) {
    let form = format!(
        "grant_type=client_credentials&client_id={client_id}&client_assertion={assertion}\
         &client_assertion_type=urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
    );
    let (status, body) = dev.send("POST /oauth/token", "Content-Type: application/x-www-form-urlencoded", &form);
    (status, serde_json::from_str(&body).unwrap())
}

#[test]
fn a_trust_is_added_explained_and_removed_beside_a_running_server() {
    let (cli, key) = (Cli::with_acme(), KeyPair::new());
    cli.write("keys.json", key.jwk().to_string());
    let (dev, App { id, secret }) = (cli.dev(""), cli.new_app("--no-secret"));
    assert_eq!(secret, "");
    let trust = text(&cli.json(&format!("app trust add {id} {TRUST} --jwks keys.json"))["id"]);
    assert_eq!(column(&cli.json(&format!("app trust list {id}")), "id"), [&*trust]);

    let explain = |input: &str| cli.feed(&format!("explain --json --client-id {id}"), input).json();
    let assertion = key.sign(&claims(&cli, &dev, json!({})));
    let verdict = explain(&json!({ "value": assertion }).to_string());
    assert_eq!(json!([verdict["status"], verdict["credential_id"]]), json!([200, trust]));
    let reason = text(&explain(&key.sign(&claims(&cli, &dev, json!({ "id": "8" }))))["reason"]);
    assert!(reason.ends_with("id is '8', and must be '7'"), "{reason}");

    let token = text(&ask(&dev, &id, &assertion).1["access_token"]);
    let verdict = cli.feed("explain --json --method GET --path /api/v1/me", &token).json();
    assert_eq!(verdict["workload"], "repo:acme/shop");
    assert_eq!(cli.json(&format!("app trust remove {id} {trust}"))["removed"], true);
    assert_eq!((dev.call("GET /api/v1/me", &token), ask(&dev, &id, &assertion).0), (401, 401));
    cli.run(&format!("app trust remove {id} {trust}")).fails(1, "no trust with this id");
}

#[test]
fn keys_are_read_from_a_file_as_any_editor_saves_it_and_each_flag_has_an_opposite() {
    let (cli, key) = (Cli::with_acme(), KeyPair::of("RS256"));
    let saved = format!("\u{feff}{:#}\r\n", json!({ "keys": [key.jwk()] }));
    cli.write("keys.json", saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let (dev, App { id, .. }) = (cli.dev(""), cli.new_app("--no-secret --jwks keys.json"));
    let assertion = key.sign(&claims(&cli, &dev, json!({ "iss": id, "sub": id, "jti": "1" })));
    let explain = || cli.feed(&format!("explain --json --client-id {id}"), &assertion).json()["status"].clone();
    assert_eq!(json!([explain(), ask(&dev, &id, &assertion).0, explain()]), json!([200, 200, 401]));

    let update = |flags| {
        let app = cli.json(&format!("app update {id} {flags}"));
        json!([app["jwks"].is_object(), app["jwks_url"], app["no_secret"], app["client_secret"].is_string()])
    };
    assert_eq!(update("--name Other"), json!([true, null, true, false]));
    assert_eq!(update("--jwks-url https://a.example/k --secret"), json!([false, "https://a.example/k", false, true]));
    assert_eq!(update("--no-jwks-url --no-secret"), json!([false, null, true, false]));
    assert_eq!(update("--jwks keys.json")[0], true);
    assert_eq!(update("--no-jwks")[0], false);
}

#[test]
fn a_bad_trust_or_key_is_named_and_changes_nothing() {
    let cli = Cli::with_acme();
    let App { id, .. } = cli.new_app("");
    cli.write("private.json", merged(KeyPair::new().jwk(), json!({ "d": "hidden" })).to_string());
    let add = |flags| cli.run(&format!("app trust add {id} {flags}"));
    add("--issuer ci.example --subject a").fails(2, "starts with https://");
    add("--issuer https://ci.example --subject a --claim id").fails(1, "NAME=VALUE");
    add("--issuer https://ci.example --subject a --claim id=1 --claim id=2").fails(1, "has two values");
    add("--issuer https://ci.example --subject a --jwks missing.json").fails(1, "missing.json");
    cli.run(&format!("app update {id} --jwks private.json")).fails(1, "give only the public half");
    cli.run(&format!("app update {id} --public --no-secret")).fails(2, "cannot be used with");
    assert_eq!(cli.json(&format!("app trust list {id}")), json!([]));
    assert!(add("--issuer https://ci.example --subject 'repo:*'").stderr.contains("there are no patterns"));
}
