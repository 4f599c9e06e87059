//! The API as a protected resource (RFC 9728): its metadata, and what its challenges say of it.

use axum::response::{IntoResponse, Response};
use http::{HeaderMap, StatusCode, header::HOST};

use super::request::FORWARDED_HOST;
use crate::{
    context::{Context, ServerError},
    model::Scopes,
    oauth::resources,
    web::{self, Site, cors, reply},
};

/// What a challenge says of an API that has a resource.
pub struct ResourceHints {
    pub metadata_url: String,
    pub scopes: Option<Scopes>,
}

impl ResourceHints {
    pub fn of(cx: &Context, api: &str, headers: &HeaderMap) -> Option<Self> {
        let api = cx.policy.api(api)?;
        let resource = api.resource.as_ref()?;
        let origin = resource.origin.clone().or_else(|| origin(cx, headers))?;
        Some(Self { metadata_url: resource.metadata_url(&origin), scopes: api.scopes.clone() })
    }
}

/// `path` is what follows the well-known one. A resource that is a path is on a host of gatepass's own, so without
/// `issuer` that host is it.
pub fn metadata(
    cx: &Context,
    (api, issuer): (&str, Option<&str>),
    path: &str,
    headers: &HeaderMap,
) -> Result<Response, ServerError> {
    let origin = origin(cx, headers);
    let found = origin
        .as_deref()
        .and_then(|origin| Some((origin, resources::described(&cx.policy, (origin, path), Some(api))?)));
    let Some((origin, found @ (resource, _))) = found else {
        return Ok((cors::ANY_ORIGIN, reply::error(StatusCode::NOT_FOUND, "Not found")).into_response());
    };
    let issuer = issuer.or(resource.origin.is_none().then_some(origin));
    let issuer = issuer.ok_or_else(|| ServerError::configuration("the resource's metadata needs --issuer"))?;
    Ok(web::oauth::json(resources::document(&cx.policy, found, origin, issuer)))
}

/// As the client sees it. Without `X-Forwarded-Proto`, that is https on any host but loopback.
fn origin(cx: &Context, headers: &HeaderMap) -> Option<String> {
    let text = |name: &str| headers.get(name)?.to_str().ok().filter(|text| !text.is_empty());
    let host = text(FORWARDED_HOST).or_else(|| text(HOST.as_str()))?;
    let assumed = Site::new(cx, host, "").ok()?.origin;
    let (scheme, default_port) = match text("x-forwarded-proto").map(str::to_ascii_lowercase).as_deref() {
        Some("http") => ("http", ":80"),
        Some("https") => ("https", ":443"),
        _ => return Some(assumed),
    };
    let host = host.trim().to_ascii_lowercase();
    Some(format!("{scheme}://{}", host.strip_suffix(default_port).unwrap_or(&host)))
}
