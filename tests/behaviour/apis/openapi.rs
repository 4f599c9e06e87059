//! The OpenAPI document.

use std::{env, fs};

use serde_json::Value;

use crate::{behaviour::world::World, local::gateway::Target};

const SNAPSHOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/openapi.json");

#[tokio::test]
async fn the_document_is_the_committed_one() {
    let served = World::new().await.get("/openapi.json").await.expect(200).json;
    if env::var_os("UPDATE_SNAPSHOTS").is_some() {
        fs::write(SNAPSHOT, format!("{served:#}\n")).unwrap();
    }
    let committed: Value = serde_json::from_str(&fs::read_to_string(SNAPSHOT).unwrap()).unwrap();
    assert!(served == committed, "the API has changed: run `UPDATE_SNAPSHOTS=1 cargo test openapi`, and read the diff");
}

#[tokio::test]
async fn every_schema_and_security_scheme_that_is_named_exists() {
    let reply = World::new().await.get("/openapi.json").await;
    let references: Vec<_> =
        reply.text.split("\"$ref\":\"#").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(references.len() > 100);
    for reference in references {
        assert!(reply.json.pointer(reference).is_some(), "{reference}");
    }
    let operations =
        reply.json["paths"].as_object().unwrap().values().flat_map(|item| item.as_object().unwrap().values());
    for requirement in operations.flat_map(|operation| operation["security"].as_array().unwrap()) {
        let schemes = &reply.json["components"]["securitySchemes"];
        assert!(requirement.as_object().unwrap().keys().all(|name| schemes[name].is_object()), "{requirement}");
    }
}

#[tokio::test]
async fn it_describes_the_host_that_served_it() {
    let reply = World::new().await.get("/openapi.json").host("acme.app.example.com").await;
    assert_eq!(reply.json["servers"][0]["url"], "https://acme.app.example.com");
    let flows = &reply.json["components"]["securitySchemes"]["oauth"]["flows"];
    assert_eq!(flows["clientCredentials"]["tokenUrl"], "https://acme.app.example.com/oauth/token");
}

#[tokio::test]
async fn the_gateway_routes_every_documented_operation() {
    let world = World::new().await;
    let operations = super::documented(&world, "/").await;
    assert!(operations.len() > 30);
    for (method, path) in operations {
        assert!(matches!(world.gateway.target(&method, &path), Target::Function(..)), "{method} {path}");
    }
}
