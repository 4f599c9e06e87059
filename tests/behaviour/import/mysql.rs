//! Files without quoting, as `mysql --batch` writes them. tests/e2e/test_mariadb.py has a real one.

use super::{Export, client};
use crate::{behaviour::world::World, import::Format};

/// An application for each of these cells, as its name.
fn with_names(cells: &[&str], separator: &str) -> Export {
    let row = |(cell, n): (&&str, usize)| format!("{n}\t{cell}\tuid-{n}\tsecret-{n}\t\tapi\n");
    let rows: String = cells.iter().zip(1..).map(row).collect();
    let applications = format!("id\tname\tuid\tsecret\tredirect_uri\tscopes\n{rows}").replace('\t', separator);
    Export { applications, users: String::new(), tokens: String::new(), ..Export::new() }
}

async fn names(export: Export) -> Vec<String> {
    let (world, mut names) = (World::new().await, Vec::new());
    for n in 1..=export.run(&world).await.applications.added {
        let app = client(&format!("uid-{n}"), &format!("secret-{n}"));
        world.ask_token(&app, "").await.expect(200);
        names.push(world.cx().store.application(&app.id).await.unwrap().unwrap().name.to_string());
    }
    names
}

#[tokio::test]
async fn names_arrive_as_they_were_typed() {
    let cases: [(&[&str], &[&str]); 6] = [
        (&["\"Test", "27\" wall"], &["\"Test", "27\" wall"]),
        (&["\"Test"], &["\"Test"]),
        (&["\"Best\" sync"], &["\"Best\" sync"]),
        (&[r"DOMAIN\\svc"], &[r"DOMAIN\svc"]),
        (&[r"DOMAIN\\new", r"a\tb\nc", "\"Best\""], &[r"DOMAIN\new", "a\tb\nc", "\"Best\""]),
        (&["carriage\rreturn"], &["carriage\rreturn"]),
    ];
    for ((cells, typed), format) in cases.into_iter().flat_map(|case| [(case, None), (case, Some(Format::Mysql))]) {
        assert_eq!(names(with_names(cells, "\t").flags(|flags| flags.format = format)).await, typed);
    }
}

#[tokio::test]
async fn a_spreadsheets_tabs_are_still_read_as_csv() {
    for (cell, typed) in [("\"27\"\" wall\"", "27\" wall"), ("\"a\nb\"", "a\nb"), (r"DOMAIN\svc", r"DOMAIN\svc")] {
        assert_eq!(names(with_names(&[cell], "\t")).await, [typed]);
    }
}

#[tokio::test]
async fn a_file_that_either_could_have_written_needs_the_flag() {
    for (cell, mysql, csv) in [("\"A, B\"", "\"A, B\"", "A, B"), (r"DOMAIN\new", "DOMAIN\new", r"DOMAIN\new")] {
        let export = with_names(&[cell], "\t");
        assert!(export.try_run(&World::new().await).await.unwrap_err().to_string().contains("--format mysql"));
        for (format, typed) in [(Format::Mysql, mysql), (Format::Csv, csv)] {
            assert_eq!(names(export.clone().flags(|flags| flags.format = Some(format))).await, [typed]);
        }
    }
}

#[tokio::test]
async fn rows_never_run_together_in_any_other_unquoted_file() {
    let world = World::new().await;
    for cells in [&["\"Test", "27\" wall"][..], &["\"Test", "between", "wall 27\""], &["\"Best\" sync"]] {
        for separator in ["|", ",", "\t"] {
            let export = with_names(cells, separator);
            let export = export.flags(|flags| (flags.format, flags.skip_problems) = (Some(Format::Csv), true));
            let report = export.try_run(&world).await.unwrap();
            assert!(report.problems[0].cause.starts_with("a cell starts with a quote"), "{report:?}");
            assert!(report.applications.added == 0 && !format!("{report:?}").contains("secret-"));
        }
    }
}

#[tokio::test]
async fn rows_that_a_spreadsheet_ran_together_are_a_problem() {
    let export = with_names(&["\"merged\""], ",").with("merged", "Test\tuid-0\tsecret-0\t\tapi\n1\t27 wall");
    let report = export.try_run(&World::new().await).await.unwrap();
    assert!(!report.written && report.problems[0].cause.contains("rows may have run together"));
}

#[tokio::test]
async fn only_a_file_that_is_not_standard_csv_is_read_with_escapes() {
    assert_eq!(names(with_names(&[r#""\"a\" DOMAIN\\svc""#], ",")).await, [r#""a" DOMAIN\svc"#]);
    let standard = with_names(&[r"\N", r#""a\"",uid-2,chosen,,api""#], ",");
    assert_eq!(names(standard).await, [r"\N", r#"a\",uid-2,chosen,,api"#]);
}

#[tokio::test]
async fn quotes_that_pair_up_across_lines_need_the_flag() {
    let cells = ["\"Test", "between", "wall 27\""];
    let refused = with_names(&cells, "\t").try_run(&World::new().await).await.unwrap_err();
    assert!(refused.to_string().contains("--format mysql"));
    assert_eq!(names(with_names(&cells, "\t").flags(|flags| flags.format = Some(Format::Mysql))).await, cells);
}
