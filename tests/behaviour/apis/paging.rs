//! Lists in a large account.

use std::time::Duration;

use aws_sdk_dynamodb::types::{PutRequest, WriteRequest};
use serde_json::{Value, json};

use crate::{behaviour::world::World, model::Cursor};

/// Writes copies of the items that name `original`, with a number in place of each of the given texts.
async fn multiply(world: &World, original: &str, texts: &[&str], count: usize) {
    let mut items: Vec<_> = world.dump().await.iter().map(Value::to_string).collect();
    items.retain(|item| item.contains(original) && !item.contains("AUDIT#"));
    let copies = (0..count).flat_map(|number| {
        let numbered = move |item: String, text: &&str| item.replace(text, &format!("{number:024}"));
        items.iter().map(move |item| texts.iter().fold(item.clone(), numbered))
    });
    plant_all(world, copies).await;
}

/// Adds this many events to acme's audit log.
pub async fn log_events(world: &World, count: usize, action: &str, detail: &str) {
    let mut event = world.dump().await.into_iter().find(|item| item["pk"] == "AUDIT#acme").unwrap();
    (event["action"], event["detail"]) = (action.into(), detail.into());
    let events = (0..count).map(|_| {
        let id = world.cx().clock.position();
        (event["sk"], event["id"]) = (id.as_str().into(), id.into());
        event.to_string()
    });
    plant_all(world, events).await;
}

async fn plant_all(world: &World, items: impl Iterator<Item = String>) {
    let put = |item: String| {
        let item = serde_dynamo::to_item(serde_json::from_str::<Value>(&item).unwrap()).unwrap();
        WriteRequest::builder().put_request(PutRequest::builder().set_item(Some(item)).build().unwrap()).build()
    };
    let mut requests = items.map(put).peekable();
    while requests.peek().is_some() {
        let batch = world.dynamodb.batch_write_item().request_items(&world.table, requests.by_ref().take(25).collect());
        batch.send().await.unwrap();
        world.store.take_calls();
    }
}

fn numbers(count: usize) -> impl DoubleEndedIterator<Item = String> {
    (0..count).map(|number| format!("{number:024}"))
}

#[track_caller]
fn assert_read_by_key(world: &World, pages: usize) {
    let calls = world.store.take_calls();
    assert!(calls.iter().all(|call| ["GetItem", "BatchGetItem", "Query"].contains(&&*call.operation)));
    let queries: Vec<_> = calls.iter().filter(|call| call.operation == "Query").collect();
    assert_eq!(queries.len(), pages);
    assert!(queries.iter().all(|query| query.request["Limit"] == 101));
}

#[tokio::test]
async fn two_thousand_applications_are_listed_once_each_newest_first() {
    let world = World::new().await;
    let (admin, app) = (world.machine_admin("acme", "").await, world.app("acme").await);
    let position = world.cx().store.application(&app.id).await.unwrap().unwrap().position;
    multiply(&world, &app.id, &[&app.id, &position], 2000).await;

    let listed = admin.all("applications?limit=100", "client_id").await;
    assert_eq!(listed[0], *app.id);
    assert_eq!(listed[2..], numbers(2000).rev().collect::<Vec<_>>());
    assert_read_by_key(&world, 21);
    assert_eq!(admin.get("applications").await["data"].as_array().unwrap().len(), 50);
}

#[tokio::test]
async fn twenty_thousand_users_are_listed_once_each_by_email() {
    let world = World::new().await;
    let admin = world.machine_admin("acme", "").await;
    let user = admin.send("POST", "users", json!({ "email": "zelda@example.com" })).await.string("id");
    multiply(&world, &user, &[&user, "zelda"], 20_000).await;

    let listed = admin.all("users?limit=100", "id").await;
    assert_eq!(listed, numbers(20_000).chain([user]).collect::<Vec<_>>());
    assert_read_by_key(&world, 201);
    assert_eq!(admin.all(&format!("users?limit=100&email={:022}", 199), "id").await, listed[19_900..20_000]);
    assert_read_by_key(&world, 1);
}

#[tokio::test]
async fn a_cursor_outlives_its_record_and_leads_into_no_other_account() {
    let world = World::new().await;
    let admin = world.machine_admin("acme", "").await;
    for (account, email) in [("acme", "a@example.com"), ("globex", "b@example.com"), ("acme", "c@example.com")] {
        world.user_with(account, |user| user.email = email.parse().ok()).await;
    }
    let first = admin.get("users?limit=1").await;
    admin.send("DELETE", &format!("users/{}", first["data"][0]["id"].as_str().unwrap()), Value::Null).await.expect(204);
    for cursor in [first["next_cursor"].as_str().unwrap().to_owned(), Cursor("USERS#globex".into()).to_string()] {
        let page = admin.get(&format!("users?limit=1&cursor={cursor}")).await;
        assert_eq!((&page["data"][0]["email"], &page["next_cursor"]), (&json!("c@example.com"), &Value::Null));
    }
}

#[tokio::test]
async fn a_search_of_many_applications_fills_its_pages_and_ends_without_an_empty_one() {
    tokio::time::pause();
    let world = World::new().await;
    let (admin, app) = (world.machine_admin("acme", "").await, world.app("acme").await);
    let position = world.cx().store.application(&app.id).await.unwrap().unwrap().position;
    multiply(&world, &app.id, &[&app.id, &position], 600).await;

    let search = format!("applications?limit=5&search=NIGHTLY+{:023}", 1);
    let expected: Vec<_> = numbers(600).rev().filter(|id| id.contains(&format!("{:023}", 1))).collect();
    assert_eq!(admin.all(&search, "client_id").await, expected);
    assert_eq!(admin.get(&search).await["data"].as_array().unwrap().len(), 5);
    let only = admin.get(&format!("applications?limit=1&search={:024}", 300)).await;
    assert_eq!((&only["data"][0]["client_id"], &only["next_cursor"]), (&json!(format!("{:024}", 300)), &Value::Null));
}

#[tokio::test]
async fn an_old_event_is_on_the_first_page_unless_the_time_runs_out() {
    tokio::time::pause();
    let world = World::new().await;
    let admin = world.machine_admin("acme", "").await;
    log_events(&world, 12_000, "consent.given", "").await;

    let page = admin.get("audit?action=account&limit=1").await;
    assert_eq!((&page["data"][0]["action"], &page["next_cursor"]), (&json!("account.created"), &Value::Null));
    let newest = admin.get("audit?action=application&limit=1").await;
    assert_eq!((&newest["data"][0]["action"], &newest["next_cursor"]), (&json!("application.created"), &Value::Null));

    world.store.delay_each_call(Duration::from_secs(1));
    assert_eq!(admin.get("audit?action=account").await["data"], json!([]));
    assert_eq!(admin.all("audit?action=account", "action").await, ["account.created"]);
    let file = admin.send("GET", "audit/export?action=account", Value::Null).await.expect(200);
    assert!(file.text.contains("export.continued"));
}
