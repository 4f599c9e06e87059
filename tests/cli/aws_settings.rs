//! Reaching AWS from an operator's machine: profiles, slow credentials and a proxy.

use std::{thread, time::Duration};

use serde_json::json;

use crate::{harness::Cli, mock::Mock};

const LIST: &str = "account list --table gatepass";
const ROLE: &str = "role_arn = arn:aws:iam::123456789012:role/Operator";
/// Longer than a Lambda function waits for any one call.
const SLOW: Duration = Duration::from_secs(2);

/// STS and SSO, both slow, and an empty table.
fn aws(request: &str) -> (u16, String) {
    let body = if request.contains("Action=AssumeRole") {
        thread::sleep(SLOW);
        "<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>FROMSTS</AccessKeyId>\
         <SecretAccessKey>test</SecretAccessKey><SessionToken>test</SessionToken>\
         <Expiration>2099-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>"
    } else if request.starts_with("GET /federation/credentials") {
        thread::sleep(SLOW);
        r#"{"roleCredentials":
            {"accessKeyId": "FROMSSO", "secretAccessKey": "test", "sessionToken": "test", "expiration": 4070908800000}}"#
    } else {
        r#"{"Items": []}"#
    };
    (200, body.to_owned())
}

fn refusing_proxy() -> Mock {
    Mock::start(|_| (403, String::new()))
}

/// Every call goes to `endpoint`, and one that ignored it would end at the proxy.
fn operator(endpoint: String, proxy: &Mock) -> Cli {
    let mut cli = Cli::new();
    cli.environment = vec![
        ("AWS_REGION", "us-east-1".into()),
        ("AWS_ENDPOINT_URL", endpoint),
        ("HTTPS_PROXY", format!("http://ann:secret@{}", proxy.address)),
        ("HTTP_PROXY", proxy.url()),
    ];
    cli
}

fn add_keys(cli: &mut Cli) {
    cli.environment.extend([("AWS_ACCESS_KEY_ID", "FROMENV".into()), ("AWS_SECRET_ACCESS_KEY", "test".into())]);
}

#[track_caller]
fn assert_signs_with(key: &str, cli: &Cli, aws: &Mock) {
    assert_eq!(cli.json(LIST), json!([]));
    let requests = aws.take_requests();
    assert!(requests.contains(&format!("Credential={key}/")), "{requests}");
}

#[test]
fn a_slow_sts_is_waited_for() {
    let aws = Mock::start(aws);
    let cli = operator(aws.url(), &refusing_proxy());
    let base = "[profile base]\naws_access_key_id = BASE\naws_secret_access_key = test";
    cli.write(".aws/config", format!("[default]\n{ROLE}\nsource_profile = base\n{base}"));
    assert_signs_with("FROMSTS", &cli, &aws);
}

#[test]
fn a_slow_sso_is_waited_for() {
    let aws = Mock::start(aws);
    let cli = operator(aws.url(), &refusing_proxy());
    let role = "sso_region = us-east-1\nsso_account_id = 123456789012\nsso_role_name = Operator";
    cli.write(".aws/config", format!("[default]\nsso_start_url = https://sso.example/start\n{role}"));
    // Named by the SHA-1 of the start URL.
    let cached_token = ".aws/sso/cache/98df91031e87f97bfc088c045be6442dc5d70b2a.json";
    cli.write(cached_token, r#"{"accessToken": "test", "expiresAt": "2099-01-01T00:00:00Z"}"#);
    assert_signs_with("FROMSSO", &cli, &aws);
}

#[cfg(unix)]
#[test]
fn a_login_profile_gets_its_credentials_from_the_aws_cli() {
    use std::{fs, os::unix::fs::PermissionsExt};

    let aws = Mock::start(aws);
    let mut cli = operator(aws.url(), &refusing_proxy());
    let login = "[default]\nlogin_session = arn:aws:iam::123456789012:user/Ann";
    cli.write(".aws/config", format!("{login}\n[profile deploy]\n{ROLE}\nsource_profile = default"));
    let script = r#"
        [ "$1 $2 $3 $4" = "configure export-credentials --format process" ] || exit 2
        [ -e expired ] && echo "Your session has expired" >&2 && exit 255
        echo '{"Version": 1, "AccessKeyId": "LOGIN'"${5#--profile=}"'", "SecretAccessKey": "test"}'"#;
    cli.write("bin/aws", format!("#!/bin/sh{script}"));
    let bin = cli.folder.path().join("bin");
    fs::set_permissions(bin.join("aws"), fs::Permissions::from_mode(0o700)).unwrap();
    cli.environment.push(("PATH", format!("{}:/bin", bin.display())));

    assert_signs_with("LOGINdefault", &cli, &aws);
    cli.environment.push(("AWS_PROFILE", "deploy".into()));
    assert_signs_with("LOGINdeploy", &cli, &aws);
    cli.write("expired", "");
    cli.run(LIST).fails(1, "Your session has expired");
    add_keys(&mut cli);
    assert_signs_with("FROMENV", &cli, &aws);
}

#[test]
fn https_goes_through_the_proxy_for_aws_and_for_doctor() {
    let (server, proxy) = (Mock::start(aws), refusing_proxy());
    let url = format!("https://{}", server.address);
    let mut cli = operator(url.clone(), &proxy);
    add_keys(&mut cli);
    for line in [LIST, &format!("doctor --url {url}")] {
        let output = cli.run(line);
        let requests = proxy.take_requests();
        assert!(requests.starts_with(&format!("CONNECT {} ", server.address)), "{line}: {requests}{}", output.stderr);
        assert!(requests.contains("Basic YW5uOnNlY3JldA=="), "{requests}");
        assert!(output.status == 1 && !(output.stdout + &output.stderr).contains("ann:secret"));
    }
    assert_eq!(server.take_requests(), "");
}

#[test]
fn doctor_reaches_dev_directly_behind_a_proxy() {
    let proxy = refusing_proxy();
    let cli = operator(proxy.url(), &proxy);
    let _dev = cli.dev("");
    assert_eq!((&cli.json("doctor")["ok"], proxy.take_requests().as_str()), (&json!(true), ""));
}
