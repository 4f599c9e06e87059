//! `gatepass import doorkeeper`, through the real binary. tests/behaviour/apis/import has what it does to tokens.

#![expect(clippy::unwrap_used, reason = "a test's helpers fail the test")]

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::{Command, Stdio},
};

use serde_json::{Value, json};
use tempfile::TempDir;

const IMPORT: &str = "import doorkeeper --applications apps.csv --users users.csv --tokens tokens.csv --account acme";
const APPS: &str = "id,name,uid,secret,redirect_uri,scopes,confidential\n";
const TOKENS: &str = "application_id,resource_owner_id,refresh_token,revoked_at,scopes\n";

/// A folder with the three files, in which commands run and so keep their store.
struct Folder(TempDir);

impl Folder {
    /// As many applications as users, and one live token for each.
    fn with_rows(count: usize) -> Self {
        let folder = Self(TempDir::new().unwrap());
        let rows = |row: fn(usize) -> String| (1..=count).map(row).collect::<String>();
        folder.write("apps.csv", APPS, &rows(|n| format!("{n},App {n},uid-{n},secret-{n},,api,t\n")));
        folder.write("users.csv", "id,email\n", &rows(|n| format!("{n},user{n}@example.com\n")));
        folder.write("tokens.csv", TOKENS, &rows(|n| format!("{n},{n},token-{n},,api\n")));
        folder
    }

    fn write(&self, name: &str, header: &str, rows: &str) {
        fs::write(self.0.path().join(name), format!("{header}{rows}")).unwrap();
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gatepass"));
        command.args(line.split_whitespace()).current_dir(&self.0).env_clear();
        command
    }

    /// Standard output and standard error.
    #[track_caller]
    fn run(&self, line: &str, status: i32) -> (String, String) {
        let output = self.command(line).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{stdout}{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    fn json(&self, line: &str, status: i32) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --json"), status).0).unwrap()
    }
}

#[test]
fn it_says_what_it_imported_and_later_what_has_gone() {
    let folder = Folder::with_rows(2);
    folder.write("tokens.csv", TOKENS, "1,1,token-1,,api\n1,,,,api\n2,2,token-2,2026-01-01,api\n");
    let (summary, progress) = folder.run(IMPORT, 0);
    let expected = "Imported.\n  accounts        1 added\n  applications    2 added\n  users           2 added\n  \
                    refresh tokens  1 added\n  skipped rows    1 with no refresh token, 1 revoked\n";
    assert_eq!((&*summary, &*progress), (expected, "checking 5 of 5 records\nwriting 5 of 5 records\n"));
    assert_eq!(folder.json("app show uid-2", 0)["name"], "App 2");

    folder.write("apps.csv", APPS, "1,App 1,uid-1,secret-1,,api,t\n");
    assert!(folder.run(IMPORT, 0).0.ends_with("`gatepass app delete` removes them here:\n  uid-2\n"));
    assert_eq!(folder.json(IMPORT, 0)["gone_applications"], json!(["uid-2"]));
}

#[test]
fn a_dry_run_writes_nothing() {
    let folder = Folder::with_rows(2);
    let report = folder.json(&format!("{IMPORT} --dry-run"), 0);
    assert_eq!((&report["written"], &report["refresh_tokens"]["added"]), (&json!(false), &json!(2)));
    assert_eq!(folder.json("account list", 0), json!([]));
}

#[test]
fn problems_stop_it_until_a_flag_skips_them() {
    let folder = Folder::with_rows(2);
    folder.write("apps.csv", APPS, "1,App 1,uid-1,secret-1,,api,t\n2,App 2,uid-2,secret-2,,\x1b[2J,t\n");
    let (_, errors) = folder.run(IMPORT, 1);
    assert!(errors.contains("apps.csv, row 3: scopes: '?[2J' is not a scope\n") && errors.contains("--skip-problems"));
    let problem = json!({ "file": "apps.csv", "row": 3, "line": 3, "cause": "scopes: '?[2J' is not a scope" });
    assert_eq!(folder.json(&format!("{IMPORT} --dry-run"), 1)["problems"], json!([problem]));
    assert_eq!(folder.json("account list", 0), json!([]));

    assert!(folder.run(&format!("{IMPORT} --skip-problems"), 0).1.contains("apps.csv, row 3"));
    assert_eq!(folder.json("app list --account acme", 0).as_array().unwrap().len(), 1);
}

#[test]
fn it_asks_how_values_are_stored_only_when_it_cannot_tell() {
    let (folder, value) = (Folder::with_rows(1), "c0ffee00".repeat(8));
    folder.write("tokens.csv", TOKENS, &format!("1,1,{value},,api\n"));
    let (_, errors) = folder.run(IMPORT, 1);
    assert!(errors.contains("tokens.csv, row 2") && errors.contains("--stored") && !errors.contains("c0ffee"));
    folder.run(&format!("{IMPORT} --stored sha256"), 0);
}

#[test]
fn wrong_usage_is_2_and_an_unreadable_file_is_1() {
    let folder = Folder::with_rows(1);
    folder.run("import doorkeeper --account acme", 2);
    folder.run(&format!("{IMPORT} --stored md5"), 2);
    folder.run(&format!("{IMPORT} --revoke-missing --skip-problems"), 2);
    for name in ["missing.csv", "."] {
        assert!(folder.run(&IMPORT.replace("users.csv", name), 1).1.starts_with(&format!("error: {name}: ")));
    }
}

#[cfg(unix)]
#[test]
fn a_file_may_be_a_pipe_so_that_no_secret_reaches_the_disk() {
    let folder = Folder::with_rows(0);
    let mut command = folder.command("import doorkeeper --applications /dev/stdin --account acme");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    write!(child.stdin.take().unwrap(), "{APPS}1,Piped,uid-1,secret-1,,api,t").unwrap();
    assert!(child.wait().unwrap().success());
    assert_eq!(folder.json("app show uid-1", 0)["name"], "Piped");
}

#[test]
fn a_run_that_is_killed_is_completed_by_the_next() {
    let folder = Folder::with_rows(1000);
    let mut child = folder.command(IMPORT).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().starts_with("writing")));
    child.kill().and_then(|()| child.wait()).unwrap();

    let (second, third) = (folder.json(IMPORT, 0), folder.json(IMPORT, 0));
    assert_ne!(second["applications"]["unchanged"], 0);
    for kind in ["applications", "users", "refresh_tokens"] {
        assert_eq!(third[kind], json!({ "added": 0, "updated": 0, "unchanged": 1000, "withheld": 0, "skipped": 0 }));
    }
    assert_eq!(folder.json("audit --account acme", 0).as_array().unwrap().len(), 3001);
}

#[test]
fn tokens_of_other_owner_types_are_counted() {
    let folder = Folder::with_rows(1);
    let header = TOKENS.replace('\n', ",resource_owner_type\n");
    folder.write("tokens.csv", &header, "1,1,token-1,,api,User\n1,1,token-2,,api,Customer\n");
    assert!(folder.run(IMPORT, 1).1.contains("--owner-type"));
    let import = format!("{IMPORT} --owner-type User");
    assert!(folder.run(&import, 0).0.ends_with("refresh tokens  1 added\n  skipped rows    1 of other owner types\n"));
    assert_eq!(folder.json(&import, 0)["rows_of_other_owner_types"], 1);
}

#[test]
fn deleting_a_large_account_shows_progress_and_leaves_nobody() {
    let folder = Folder::with_rows(600);
    folder.run(IMPORT, 0);
    let users = folder.json("user list --account acme", 0);
    let (_, progress) = folder.run("account delete acme --yes", 0);
    assert!(progress.starts_with("removed 5") && progress.ends_with(" records\n"), "{progress}");
    for user in [users.get(0), users.get(599)] {
        folder.run(&format!("user show {}", user.unwrap().get("id").and_then(Value::as_str).unwrap()), 1);
    }
    for client_id in ["uid-1", "uid-600"] {
        folder.run(&format!("app show {client_id}"), 1);
    }
}
