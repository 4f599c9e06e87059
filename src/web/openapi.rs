//! `/openapi.json`: the OAuth endpoints, the admin API and the operator API, generated from their handlers.

use axum::{Json, routing::get};
use serde_json::{Value, json};
use utoipa::{OpenApi, openapi};
use utoipa_axum::router::OpenApiRouter;

use super::{Site, admin::error::ApiError, cors};
use crate::context::Context;

/// `descriptions` gives those of every route.
pub fn routes(descriptions: fn() -> Vec<openapi::OpenApi>) -> OpenApiRouter {
    let show = move |cx: Context, site: Site| async move {
        let scopes = cx.policy.open_scopes().map(|(name, description)| (name.to_owned(), description.into())).collect();
        (cors::ANY_ORIGIN, Json(document(descriptions(), &site.base_url(), Value::Object(scopes))))
    };
    OpenApiRouter::new().route("/openapi.json", get(show))
}

#[derive(OpenApi)]
#[openapi(
    info(title = "gatepass", description = "OAuth 2.0 for a multi-tenant API, and the management of its accounts."),
    components(schemas(ApiError)),
    tags(
        (name = "OAuth", description = "Getting, checking and revoking tokens"),
        (name = "Applications", description = "The OAuth clients of the caller's account"),
        (name = "Installations", description = "The shared applications in the caller's account"),
        (name = "API keys", description = "The static credentials of the caller's account"),
        (name = "Users", description = "The people of the caller's account"),
        (name = "Usage and audit", description = "What happened in the caller's account"),
        (name = "Operator", description = "For the product's own backend, authorized by IAM"),
    )
)]
struct Api;

fn document(apis: Vec<openapi::OpenApi>, base_url: &str, scopes: Value) -> Value {
    let mut document = json!(apis.into_iter().fold(Api::openapi(), |all, api| all.merge_from(api)));
    set(&mut document, "servers", json!([{ "url": base_url }]));
    if let Some(components) = document.get_mut("components") {
        set(components, "securitySchemes", security_schemes(base_url, scopes));
    }
    for (path, item) in document.get_mut("paths").and_then(Value::as_object_mut).into_iter().flatten() {
        for (method, operation) in item.as_object_mut().into_iter().flatten() {
            describe_refusals(path, method, operation);
        }
    }
    document
}

fn security_schemes(base_url: &str, scopes: Value) -> Value {
    let (token, authorize) = (format!("{base_url}/oauth/token"), format!("{base_url}/oauth/authorize"));
    json!({
        "client": { "type": "http", "scheme": "basic", "description": "The client id and secret" },
        "bearer": { "type": "http", "scheme": "bearer", "description": "An access token, or an API key" },
        "oauth": { "type": "oauth2", "flows": {
            "clientCredentials": { "tokenUrl": token, "scopes": scopes },
            "authorizationCode": { "authorizationUrl": authorize, "tokenUrl": token, "scopes": scopes },
        } },
        "iam": {
            "type": "apiKey", "in": "header", "name": "Authorization", "x-amazon-apigateway-authtype": "awsSigv4",
            "description": "An AWS Signature Version 4, for the service execute-api",
        },
    })
}

/// The management routes all authorize and refuse alike, so their handlers describe only their success.
fn describe_refusals(path: &str, method: &str, operation: &mut Value) {
    let (is_admin, writes) = (path.starts_with("/admin/"), method != "get");
    let (security, forbidden) = match is_admin {
        true => (json!([{ "oauth": ["api:admin"] }, { "bearer": [] }]), "Not an administrator, or short of a scope"),
        false if path.starts_with("/operator/") => (json!([{ "iam": [] }]), "IAM does not allow it"),
        false => return,
    };
    set(operation, "security", security);
    let names_record_in_body = writes && (path.ends_with("/api-keys") || path.contains("/blocklist/"));
    let refusals = [
        ("400", true, "The request is not valid"),
        ("401", is_admin, "The token is missing or not alive"),
        ("403", true, forbidden),
        (
            "404",
            path.contains('{') || path.ends_with("/usage") || names_record_in_body,
            "The account has no such record",
        ),
        ("409", writes, "The present state does not allow it"),
        ("413", writes, "The body is over 64 KiB"),
        ("503", true, "The store did not answer: try again"),
    ];
    let Some(responses) = operation.get_mut("responses") else { return };
    for (status, _, description) in refusals.into_iter().filter(|(_, applies, _)| *applies) {
        let content = json!({ "application/json": { "schema": { "$ref": "#/components/schemas/ApiError" } } });
        set(responses, status, json!({ "description": description, "content": content }));
    }
}

fn set(object: &mut Value, name: &str, value: Value) {
    if let Some(object) = object.as_object_mut() {
        object.insert(name.to_owned(), value);
    }
}
