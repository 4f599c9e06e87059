//! The same tables, as different programs save them.

use super::{Export, is_live, phone, sync, user};
use crate::{
    behaviour::world::{START, World},
    import::Report,
    manage::applications,
};

const NAME: &str = "Café \"nightly\", Ltd";

/// With a name and redirect URIs that need quotes, and a revoked row.
fn awkward() -> Export {
    let export = Export::new().with("1,Sync,", "1,\"Café \"\"nightly\"\", Ltd\",").with_token("revoked", "");
    export.revoking("revoked").with("https://client.example/callback", "\"https://a.example/\nhttps://b.example/\"")
}

/// Writes each cell and each row anew.
fn rewritten(text: &str, cell: impl Fn(&str) -> String, separator: &str) -> String {
    let rows = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes()).into_records();
    rows.map(|row| row.unwrap().iter().map(&cell).collect::<Vec<_>>().join(separator) + "\n").collect()
}

fn quoted(cell: &str) -> String {
    format!("\"{}\"", cell.replace('"', "\"\""))
}

async fn assert_same(way: &str, save: impl Fn(&str) -> Vec<u8>) -> Report {
    let world = World::new().await;
    let report = awkward().saved_as(&world, save).await.unwrap_or_else(|error| panic!("{way}: {error}"));
    assert!(report.written, "{way}: {:?}", report.problems);
    let stored = applications::show(&world.cx(), &world.operator("acme"), &sync().id).await.unwrap();
    let uris: Vec<_> = stored.redirect_uris.iter().map(|uri| &**uri).collect();
    assert_eq!((&*stored.application.name, uris), (NAME, vec!["https://a.example/", "https://b.example/"]), "{way}");
    assert_eq!(stored.application.created_at.to_string(), "2021-05-16T07:08:09Z", "{way}");
    assert_eq!(&*user(&world, "7").await.email, "ann@example.com", "{way}");
    assert!(is_live(&world, "ann-token").await && !is_live(&world, "revoked").await, "{way}");
    assert_eq!((world.refresh(&phone(), "bob-token").await.status, report.refresh_tokens.added), (200, 2), "{way}");
    report
}

#[tokio::test]
async fn each_way_of_saving_imports_the_same() {
    type Way = (&'static str, fn(&str) -> String);
    let ways: [Way; 14] = [
        ("psql", |text| text.into()),
        ("Excel", |text| format!("\u{feff}sep=;\n{}", rewritten(text, quoted, ";")).replace('\n', "\r\n")),
        ("old Mac", |text| text.replace('\n', "\r")),
        ("pipes", |text| rewritten(text, quoted, "|") + "(2 rows)\n"),
        ("titles and blank rows", |text| format!("Export, by id\n,,,\n\n{text},,\n\n  \n")),
        ("the header again", |text| format!("{text}{}\n", text.lines().next().unwrap())),
        ("no last line end", |text| text.trim_end().into()),
        ("padded", |text| rewritten(text, |cell| quoted(&format!(" {cell}\u{a0}")), ",")),
        ("headings", |text| {
            let (header, rows) = text.split_once('\n').unwrap();
            format!("{}\n{rows}", header.to_uppercase().replace('_', " ").replace("EMAIL", "E-mail"))
        }),
        ("other and reversed columns", |text| {
            let rows = rewritten(text, |cell| quoted(cell).replace('\n', " "), "\t");
            rows.lines().map(|row| row.rsplit('\t').chain(["note\n"]).collect::<Vec<_>>().join("\t")).collect()
        }),
        ("mysql --batch", |text| {
            rewritten(text, |cell| if cell.is_empty() { "NULL".into() } else { cell.replace('\n', "\\n") }, "\t")
        }),
        ("INTO OUTFILE", |text| {
            let escaped = |cell: &str| format!("\"{}\"", cell.replace('"', "\\\"").replace('\n', "\\\n"));
            rewritten(text, |cell| if cell.is_empty() { "\\N".into() } else { escaped(cell) }, ",")
        }),
        ("spreadsheet values", |text| {
            text.replace(",t,", ",TRUE,").replace(",f,", ",FALSE,").replace("2030-01-01 00:00:00", "00:00.0")
        }),
        ("pandas", |text| {
            text.replace("1,7,", "1.0,7.0,")
                .replace(",t,", ",1.0,")
                .replace(",f,", ",0E+00,")
                .replace("-token,,,", "-token,NaN,NaT,")
        }),
    ];
    for (way, save) in ways {
        assert_eq!(assert_same(way, |text| save(text).into()).await.notes, [""; 0], "{way}");
    }
}

#[tokio::test]
async fn other_encodings_import_the_same() {
    let marked = |text: &str| format!("\u{feff}{}", rewritten(text, quoted, "\t"));
    assert_same("UTF-16LE", |text| marked(text).encode_utf16().flat_map(u16::to_le_bytes).collect()).await;
    assert_same("UTF-16BE", |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect()).await;
    let report = assert_same("Windows-1252", |text| encoding_rs::WINDOWS_1252.encode(text).0.into()).await;
    assert_eq!(report.notes, ["applications.csv, row 2: the text is not UTF-8, so it was read as Windows-1252"]);
}

#[tokio::test]
async fn a_time_is_read_in_any_spelling_that_has_one_meaning() {
    for time in [
        "2021-05-16T07:08:09Z",
        "2021-05-16 07:08:09 UTC",
        "2021-05-16 09:08:09.5+02",
        "2021-05-16 07:08:09 +0000",
        "2021/05/16 07:08:09",
        "5/16/2021 7:08:09 AM",
        "16/05/2021 07:08:09",
        "16.05.2021 07:08:09",
        "\"May 16, 2021 07:08:09\"",
        "1621148889",
    ] {
        assert_same(time, |text| text.replace("2021-05-16 07:08:09.123456", time).into()).await;
    }
}

#[tokio::test]
async fn a_time_with_two_meanings_is_not_guessed() {
    let world = World::new().await;
    let report = Export::new().with("2021-05-16 07:08:09.123456", "05/06/2021 07:08").run(&world).await;
    assert!(report.notes[0].starts_with("applications.csv, row 2: created_at is not clearly one time"));
    assert_eq!(world.cx().store.application(&sync().id).await.unwrap().unwrap().created_at, START);
}
