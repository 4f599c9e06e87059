//! Input that cannot be imported as it is.

use super::{Export, imported, is_live, phone, sync};
use crate::{behaviour::world::World, import::Stored};

#[tokio::test]
async fn a_problem_is_named_by_file_row_and_cause_and_nothing_is_written() {
    let world = World::new().await;
    world.user_with("acme", |user| user.email = "taken@example.com".parse().ok()).await;
    let (before, cut_hash) = (world.dump().await, "c0ffee00".repeat(7));
    for (old, new, problem) in [
        (",api,t", ",api admin,t", "applications.csv, row 2: scopes: 'admin' is not a scope"),
        (
            "https://client",
            "http://client",
            "applications.csv, row 2: redirect_uri: URI 1: a redirect URI must use https",
        ),
        ("sync-secret", "", "applications.csv, row 2: secret is empty"),
        ("sync-secret", "NULL", "applications.csv, row 2: secret is empty"),
        ("sync-secret", "[FILTERED]", "applications.csv, row 2: secret: it has been masked"),
        ("sync-secret", "#NAME?", "applications.csv, row 2: secret: a spreadsheet has changed"),
        ("sync-secret", "$2a$12$cut", "applications.csv, row 2: secret: it starts like bcrypt"),
        ("sync-secret", &cut_hash, "applications.csv, row 2: secret: it has 56 hex digits"),
        ("sync-uid", "1.23457E+19", "applications.csv, row 2: uid: a spreadsheet has changed"),
        ("phone-uid", "sync-uid", "applications.csv, row 3: an earlier row has this uid too"),
        ("2,Phone", "1,Phone", "applications.csv, row 3: an earlier row has the id '1' too"),
        (",t,", ",,", "applications.csv, row 2: confidential is empty"),
        ("1,Sync,", "1,Sync, nightly,", "applications.csv, row 2: it has 9 cells where the header has 8"),
        ("7,ann@example.com", "7,ann", "users.csv, row 2: email: an email address looks like"),
        ("7,ann@", "\"7,000\",ann@", "users.csv, row 2: id: it is formatted as a number"),
        ("bob@", "ANN@", "users.csv, row 3: an earlier row of the same account has this email too"),
        ("bob@", "taken@", "users.csv, row 3: the user "),
        (",admin", ",owner", "users.csv, row 2: a role is admin or developer"),
        ("1,7,ann", "1,9,ann", "tokens.csv, row 2: the user '9' of this live refresh token is missing"),
        ("2,8,bob", "5,8,bob", "tokens.csv, row 3: no row of applications.csv has the id '5'"),
        ("bob-token", "ann-token", "tokens.csv, row 3: row 2 has this refresh token too"),
        ("ann-token,,,", "ann-token,,never,", "tokens.csv, row 2: revoked_at: it must be a time"),
        (",api:read api:write,", ",,", "tokens.csv, row 2: scopes is empty"),
        (",api:read,2029-01-01 00:00:00\n", ",api", "tokens.csv, row 3: it has 6 cells where the header has 7"),
    ] {
        let export = Export::new().with(old, new).flags(|flags| flags.stored = Some(Stored::Sha256));
        let report = export.try_run(&world).await.unwrap();
        let problems: Vec<_> = report.problems.iter().map(ToString::to_string).collect();
        assert!(!report.written && problems.iter().any(|one| one.starts_with(problem)), "{problem}: {problems:?}");
        assert!(["-secret", "-token", "c0ffee"].iter().all(|part| !format!("{report:?}").contains(part)), "{report:?}");
    }
    assert_eq!(world.dump().await, before);
}

#[tokio::test]
async fn a_row_is_counted_as_a_spreadsheet_does_and_its_line_as_an_editor_does() {
    let export = Export::new().with("id,name", "Applications\n\nid,name").with("\n2,Phone", "\n\n2,");
    let export = export.with("https://client.example/callback", "\"https://a.example/\nhttps://b.example/\"");
    for line_end in ["\n", "\r\n", "\r"] {
        let report = export.saved_as(&World::new().await, |text| text.replace('\n', line_end).into()).await.unwrap();
        assert_eq!(report.problems[0].to_string(), "applications.csv, row 6 (line 7): a name cannot be empty");
    }
}

#[tokio::test]
async fn a_client_id_is_never_taken_from_another_account() {
    let world = imported().await;
    let export = Export::new().with("sync-secret", "other");
    let export = export.flags(|flags| (flags.account, flags.skip_problems) = ("globex".parse().ok(), true));
    let report = export.try_run(&world).await.unwrap();
    assert_eq!(report.problems[0].cause, "this client id belongs to another account, acme");
    assert_eq!((report.applications.added, report.refresh_tokens.skipped), (0, 2));
    assert_eq!(world.me(&world.refresh(&sync(), "ann-token").await.pair().access).await.string("account"), "acme");
}

#[tokio::test]
async fn a_flag_imports_the_rest_and_a_later_run_the_mended_rows() {
    let world = World::new().await;
    let broken = Export::new().with(",api,t", ",nope,t").flags(|flags| flags.skip_problems = true);
    let report = broken.try_run(&world).await.unwrap();
    assert_eq!((report.written, report.problems.len(), report.refresh_tokens.skipped), (true, 1, 1));
    world.ask_token(&sync(), "").await.expect(401);
    world.refresh(&phone(), "bob-token").await.expect(200);

    Export::new().run(&world).await;
    assert!(is_live(&world, "ann-token").await);
    let report = broken.revoking("ann-token").try_run(&world).await.unwrap();
    assert!(report.gone_applications.is_empty() && !is_live(&world, "ann-token").await);
}

#[tokio::test]
async fn a_dry_run_reports_what_the_import_then_does() {
    let world = World::new().await;
    let export = Export::new().flags(|flags| flags.account = "initech".parse().ok());
    for export in [export.clone(), export.with("sync-secret", "new").revoking("bob-token").with_token("more", "")] {
        let before = world.dump().await;
        let mut foreseen = export.clone().flags(|flags| flags.dry_run = true).run(&world).await;
        assert_eq!((foreseen.written, world.dump().await), (false, before));
        foreseen.written = true;
        assert_eq!(format!("{foreseen:?}"), format!("{:?}", export.run(&world).await));
    }
}

#[tokio::test]
async fn a_file_that_cannot_be_read_says_why_and_repeats_none_of_it() {
    let world = World::new().await;
    let header = "id,name,uid,secret,redirect_uri,scopes,confidential,created_at\n";
    let swapped = Export { applications: Export::new().tokens, ..Export::new() };
    for (export, words) in [
        (Export::new().with(header, ""), "applications.csv: no row names the columns"),
        (Export::new().with("revoked_at", "gone"), "tokens.csv: the header has no column revoked_at"),
        (Export::new().with("id,name", "key,name"), "no column id"),
        (Export::new().with("confidential", "UID"), "two columns are called uid"),
        (Export::new().with(",2021-05", ",\"2021-05"), "row 2 opens a quote that is never closed"),
        (Export::new().with("id,email", "PK\x03\x04"), "users.csv: it is a workbook"),
        (Export::new().flags(|flags| flags.account = None), "no account column"),
        (swapped, "is this the export of oauth_applications?"),
        (Export { applications: String::new(), ..Export::new() }, "applications.csv: it is empty"),
        (
            Export { tokens: String::new(), ..Export::new() }.flags(|flags| flags.revoke_missing = true),
            "revoke them all",
        ),
    ] {
        let message = export.try_run(&world).await.unwrap_err().to_string();
        assert!(message.contains(words) && !message.contains("sync-secret"), "{words}: {message}");
    }
}
