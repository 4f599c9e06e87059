//! Resources, exchange and unverified applications.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use crate::{
    harness::{Cli, column, text},
    mock::Mock,
};

const POLICY: &str = r#"
[apis]
mcp = { resource = "/mcp", scopes = ["api:read"], require_resource = true, self_registration = true }
shop = { resource = "https://shop.example" }
"#;

fn with_policy() -> Cli {
    let cli = Cli::with_acme();
    cli.write("policy.toml", POLICY);
    cli.json("policy apply policy.toml");
    cli
}

fn discovery(cli: &Cli, flags: &str) -> Vec<String> {
    let report: Value = serde_json::from_str(&cli.run(&format!("doctor --json {flags}")).stdout).unwrap();
    let checks = report["checks"].as_array().unwrap().iter().filter(|check| check["check"] == "resource discovery");
    checks.map(|check| format!("{} {}", text(&check["result"]), text(&check["detail"]))).collect()
}

#[test]
fn a_token_or_a_key_is_bound_by_its_apis_name_and_explain_says_so() {
    let cli = with_policy();
    let app = cli.new_app("").id;
    let explain = |api: &str, input: &Value| {
        cli.feed(&format!("explain --json --method GET --path / --api {api}"), input.to_string()).json()
    };
    for made in [format!("token --app {app} --api mcp"), format!("api-key create --app {app} --name BI --api mcp")] {
        let credential = cli.json(&made);
        assert_eq!(explain("mcp", &credential)["scope"], "api:read");
        assert!(text(&explain("shop", &credential)["reason"]).ends_with("another resource, the API mcp"));
        cli.run(&made.replace("mcp", "mpc")).fails(1, "does not name the API 'mpc'");
    }
    assert!(text(&explain("mcp", &cli.json(&format!("token --app {app}")))["reason"]).contains("require_resource"));
}

#[test]
fn an_exchanger_and_the_accounts_setting_are_set_and_cleared() {
    let cli = with_policy();
    let app = cli.new_app("--exchanges-for mcp:shop --exchanges-for shop:mcp --exchanges-for mcp:shop").id;
    assert_eq!(cli.json(&format!("app show {app}"))["exchanges_for"], json!(["mcp:shop", "shop:mcp"]));
    cli.run(&format!("app update {app} --public --yes")).fails(1, "cannot be public");
    cli.run(&format!("app update {app} --exchanges-for mcp")).fails(2, "FROM:TO");
    assert_eq!(cli.json(&format!("app update {app} --no-exchanges-for"))["exchanges_for"], json!([]));
    assert_eq!(cli.json("audit --account acme")[0]["detail"], "exchanges for: mcp:shop shop:mcp → none");
    for (flag, is_on) in [("--block-unverified", true), ("--no-block-unverified", false)] {
        assert_eq!(cli.json(&format!("account update acme {flag}"))["block_unverified"], is_on);
    }
}

#[test]
fn a_registration_is_shown_blocked_and_deleted_by_its_client_id() {
    let cli = with_policy();
    let metadata = r#"{"client_name": "Assistant", "redirect_uris": ["https://assistant.example/cb"]}"#;
    let (_, answer) = cli.dev("").send("POST /oauth/register", "Accept: application/json", metadata);
    let id = text(&serde_json::from_str::<Value>(&answer).unwrap()["client_id"]);
    assert_eq!(cli.json(&format!("app show {id}"))["unverified"], true);
    assert_eq!(cli.json("app list --shared"), json!([]));
    cli.run(&format!("app update {id} --first-party")).fails(1, "registered itself");

    cli.run(&format!("installation block {id} --account acme")).fails(1, "at assistant.example");
    assert_eq!(cli.json(&format!("installation block {id} --account acme"))["id"], "host:assistant.example");
    cli.run(&format!("blocklist add {id}")).fails(1, "Add --yes");
    cli.json(&format!("blocklist add {id}"));
    assert_eq!(column(&cli.json("blocklist list"), "id"), ["host:assistant.example"]);
    cli.json(&format!("app delete {id}"));
    assert_eq!(cli.json("blocklist remove host:assistant.example")["blocked"], false);
    let actions = column(&cli.json("audit --shared"), "action");
    assert_eq!(actions[..3], ["blocklist.removed", "application.deleted", "blocklist.added"]);
}

#[test]
fn doctor_follows_discovery_and_says_when_it_leads_nowhere_or_needs_a_domain() {
    let cli = with_policy();
    let dev = cli.dev("--upstream 127.0.0.1:9,api=mcp,base-path=/mcp");
    let found = discovery(&cli, "");
    assert_eq!(found[0], format!("ok mcp: {0}/mcp asks for a token, and its metadata leads to {0}", dev.url));
    assert_eq!(found[1], "ok shop: gatepass describes https://shop.example; that host itself was not asked");
    assert!(
        discovery(&cli, &format!("--url {}/live", dev.url))[0].starts_with("warning mcp: MCP needs a custom domain")
    );
    drop(dev);

    let _dev = cli.dev("");
    assert!(discovery(&cli, "")[0].ends_with("answers 404 without a token, not 401"));
    let other = Mock::start(|_| (200, r#"{"resource": "https://other.example"}"#.to_owned()));
    assert!(discovery(&cli, &format!("--url {}", other.url()))[0].starts_with("failed mcp: "));
}

#[test]
fn the_greeting_of_dev_fits_an_api_that_has_a_resource() {
    for (api, ending, absent) in
        [("mcp", "/mcp", "TOKEN="), ("shop", "-d resource=https://shop.example | cut -d'\"' -f4)", "MCP client")]
    {
        let cli = Cli::new();
        cli.write("policy.toml", POLICY);
        let line = format!("dev --port 0 --policy policy.toml --upstream http://127.0.0.1:1,api={api}");
        let mut child = cli.command(&line).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let greeting: Vec<_> = lines.take_while(|line| !line.contains("/console")).collect();
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(greeting.iter().any(|line| line.ends_with(ending)), "{greeting:?}");
        assert!(!greeting.concat().contains(absent), "{greeting:?}");
    }
}
