//! The audit log and its export.

use super::*;
use crate::{
    manage::{links, users},
    model::DAY,
};

fn rows(file: &Reply) -> Vec<Vec<String>> {
    let mut reader = csv::Reader::from_reader(file.text.strip_prefix('\u{feff}').unwrap().as_bytes());
    assert_eq!(reader.headers().unwrap(), vec!["time", "actor", "action", "target", "detail"]);
    reader.records().map(|row| row.unwrap().iter().map(String::from).collect()).collect()
}

#[tokio::test]
async fn the_page_and_the_export_apply_the_same_filters() {
    let world = World::new().await;
    let (app, user) = (world.app("acme").await, world.user("acme").await);
    world.advance(DAY);
    let code = world.code(&app, &user, "").await;
    for _ in 0..2 {
        world.exchange(&app, &code).await;
    }
    world.advance(DAY);
    let mut browser = acme_admin(&world).await;
    for (filter, actions) in [
        ("action=consent".to_owned(), &["consent.given"][..]),
        ("action=user.created&actor=&target=&from=&to=".to_owned(), &["user.created", "user.created"]),
        (format!("actor={}", user.email.to_uppercase()), &["consent.given"]),
        (format!("target={}&to=2030-03-04", app.id), &["application.created"]),
        ("from=2030-03-05&to=2030-03-05".to_owned(), &["grant.code_reused", "consent.given"]),
        ("from=2031-01-01".to_owned(), &[]),
    ] {
        let page = browser.get(&format!("/console/audit?account=acme&{filter}")).await.expect(200);
        assert_eq!(page.captures(r#"<th scope="row">(.*)"#).len(), actions.len(), "{filter}");
        let file = browser.get(&page.captures(r#"href="([^"]*)">Export CSV"#).concat()).await;
        assert_eq!(rows(&file).iter().map(|row| &row[2]).collect::<Vec<_>>(), actions, "{filter}");
    }
}

#[tokio::test]
async fn a_date_that_cannot_be_read_is_an_error_and_not_ignored() {
    let world = World::new().await;
    let mut browser = acme_admin(&world).await;
    for (filter, error) in
        [("from=03/04/2030", "year-month-day"), ("from=2030-03-04&to=2030-03-03", "before the first")]
    {
        browser.get(&format!("/console/audit?account=acme&{filter}")).await.expect(422).shows(error);
        browser.get(&format!("/console/audit/export?account=acme&{filter}")).await.expect(400).shows(error);
    }
}

#[tokio::test]
async fn no_exported_cell_can_run_as_a_formula() {
    let world = World::new().await;
    let names = [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        ("-1", "'-1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("＝1+1", "'＝1+1"),
        ("a;=1+1; \"=2", "a;'=1+1;' \"=2"),
        ("a\",=1\r\n=2\t=3", r#"a",=1\r\n=2\t=3"#),
        ("\u{1b}[31m<b>x</b> مرحبا", r"\u{1b}[31m<b>x</b> مرحبا"),
    ];
    for (name, _) in names.iter().rev() {
        world.app_with("acme", |app| app.name = name.parse().ok()).await;
    }
    let file = acme_admin(&world).await.get("/console/audit/export?account=acme&action=application").await;

    let details: Vec<_> = rows(&file).into_iter().map(|mut row| row.remove(4)).collect();
    assert_eq!(details, names.map(|(_, cell)| format!("{cell}: api")));
    assert_eq!(file.header("content-type"), "text/csv; charset=utf-8");
    assert_eq!(file.header("content-disposition"), r#"attachment; filename="audit-acme-2030-03-04.csv""#);
}

#[tokio::test]
async fn a_log_too_large_for_one_page_or_file_goes_on_in_the_next() {
    let world = World::new().await;
    let mut event = world.dump().await.into_iter().find(|item| item["pk"] == "AUDIT#acme").unwrap();
    for number in 0..250 {
        // Each is 12 KB once its control characters are spelled out.
        let id = world.cx().clock.position();
        (event["sk"], event["id"]) = (id.as_str().into(), id.into());
        (event["target"], event["detail"]) = (number.to_string().into(), "\u{1b}".repeat(2000).into());
        world.plant(&event).await;
    }
    let newest_first: Vec<_> = (0..250).rev().map(|number| number.to_string()).chain(["acme".into()]).collect();
    let mut browser = acme_admin(&world).await;
    let page = browser.get("/console/audit?account=acme&action=account").await;
    let page = browser.get(&page.next_page().unwrap()).await;
    assert_eq!(page.captures("<code>(.*?)</code>"), newest_first[50..100]);

    let mut first = rows(&browser.get("/console/audit/export?account=acme&action=account").await);
    let last = first.pop().unwrap();
    assert_eq!(last[2], "export.continued");
    let second = rows(&browser.get(last[4].split_once(HOST).unwrap().1).await);
    assert_eq!(first.iter().chain(&second).map(|row| row[3].clone()).collect::<Vec<_>>(), newest_first);
}

#[tokio::test]
async fn done_to_takes_the_email_of_a_user_who_is_here_renamed_deleted_or_moved() {
    let world = World::new().await;
    let (cx, acme) = (world.cx(), world.operator("acme"));
    let user = async |account, email: &str| world.user_with(account, |user| user.email = email.parse().ok()).await;
    let (ann, bob) = (user("acme", "ann@example.com").await, user("acme", "bob@example.com").await);
    let (eve, _) = (user("acme", "eve@example.com").await, user("globex", "bob@example.com").await);
    user("acme", "bob@example.com.au").await;
    world.app_with("acme", |app| app.name = "bob@example.com".parse().ok()).await;
    world.change_user(&ann, |user| user.email = "anne@example.com".parse().ok()).await;
    world.change_user(&bob, |user| user.ceiling = Some("api:read".parse().ok())).await;
    links::reset_password(&cx, &acme, &bob.id).await.unwrap();
    users::set_disabled(&cx, &acme, &bob.id, true).await.unwrap();
    users::delete(&cx, &acme, &bob.id).await.unwrap();
    world.change_user(&eve, |user| user.email = "eva@example.com".parse().ok()).await;
    users::transfer(&cx, &acme, &eve.id, &"globex".parse().unwrap()).await.unwrap();

    let mut browser = acme_admin(&world).await;
    for (email, id, actions) in [
        ("Anne@Example.com", &ann.id, &["updated", "created"][..]),
        ("ann@example.com", &ann.id, &["updated", "created"]),
        ("bob@example.com", &bob.id, &["deleted", "disabled", "password_reset", "updated", "created"]),
        ("eva@example.com", &eve.id, &["moved", "updated"]),
        ("nobody@example.com", &eve.id, &[]),
    ] {
        let file = browser.get(&format!("/console/audit/export?account=acme&target={email}")).await;
        let found: Vec<_> = rows(&file).iter().map(|row| format!("{} {}", row[2], row[3])).collect();
        assert_eq!(found, actions.iter().map(|action| format!("user.{action} {id}")).collect::<Vec<_>>(), "{email}");
    }
}
