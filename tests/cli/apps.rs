use serde_json::{Value, json};

use crate::harness::{App, Cli, column};

fn settings(app: &Value) -> Value {
    let names = ["scopes", "redirect_uris", "public", "admin", "require_pkce", "token_ttl", "refresh_grace"];
    names.iter().map(|name| app[name].clone()).collect()
}

#[test]
fn a_secret_is_printed_once_and_never_again() {
    let cli = Cli::with_acme();
    let app = cli.new_app("");
    assert!(app.secret.starts_with("gatepass_cs_"));
    for command in [&format!("app show {}", app.id), "app list --account acme", "audit --account acme"] {
        for flag in ["", "--json"] {
            let output = cli.run(&format!("{command} {flag}"));
            assert!(output.text().contains(&app.id) && !output.text().contains(&app.secret), "{}", output.stdout);
        }
    }
}

#[test]
fn update_changes_only_what_is_named_and_each_flag_has_an_opposite() {
    let cli = Cli::with_acme();
    let App { id, .. } = cli.new_app("");
    let update = |flags| settings(&cli.json(&format!("app update {id} {flags}")));
    assert_eq!(update("--name Other"), json!([["api"], [], false, false, false, null, 30]));

    let all = json!([["api:read", "api:write"], ["https://a.example/cb", "app://cb"], true, true, true, 60, 5]);
    let flags = "--scopes 'api:read api:write' --redirect-uri https://a.example/cb --redirect-uri app://cb --public \
                 --admin --require-pkce --token-ttl 60 --refresh-grace 5";
    assert_eq!(update(flags), all);
    assert_eq!(update("--name Again"), all);

    let opposites = "--no-redirect-uri --no-public --no-admin --no-require-pkce --no-token-ttl --no-refresh-grace";
    assert_eq!(update(opposites), json!([["api:read", "api:write"], [], false, false, false, null, 0]));
    cli.run(&format!("app update {id} --admin --no-admin")).fails(2, "cannot be used with");
}

#[test]
fn a_public_application_has_no_secret_until_it_stops_being_public() {
    let cli = Cli::with_acme();
    let App { id, secret } = cli.new_app("--public");
    assert_eq!(secret, "");
    cli.run(&format!("app regenerate-secret {id}")).fails(1, "a public application has no secret");
    assert!(App::of(&cli.json(&format!("app update {id} --no-public"))).secret.starts_with("gatepass_cs_"));
}

#[test]
fn a_bad_value_is_named_and_creates_nothing() {
    let cli = Cli::with_acme();
    let create = |flags| cli.run(&format!("app create --account acme --name N {flags}"));
    create("--scopes api:raed").fails(1, "'api:raed' is not a scope");
    create("--scopes ''").fails(1, "at least one scope");
    create("--scopes api:read,api:write").fails(2, "separated by spaces");
    create("--token-ttl 0").fails(2, "86400");
    create("--token-ttl 86401").fails(2, "86400");
    create("--refresh-grace 61").fails(2, "60");
    create("--redirect-uri http://example.com/cb").fails(2, "--redirect-uri");
    assert_eq!(cli.json("app list --account acme"), json!([]));
}

#[test]
fn an_imported_client_id_may_start_with_a_hyphen() {
    Cli::with_acme().run("app show -hX_9a --json").fails(1, "there is no application");
}

#[test]
fn a_list_goes_on_past_its_first_page() {
    let cli = Cli::with_acme();
    let mut created: Vec<_> = (0..101).map(|_| cli.new_app("").id).collect();
    created.reverse();
    assert_eq!(column(&cli.json("app list --account acme"), "client_id"), created);
}

#[test]
fn a_deleted_application_has_no_working_secret() {
    let cli = Cli::with_acme();
    let deleted = cli.json(&format!("app delete {}", cli.new_app("").id));
    assert_eq!((&deleted["deleted"], &deleted["secrets"]), (&json!(true), &json!([])));
}
