//! The client's request, as a reverse proxy describes it.

use http::{HeaderMap, HeaderValue, header::HOST};

use crate::{
    access::{ApiRequest, Outcome, decide},
    context::{Context, ServerError},
    local::{events::query_pairs, gateway::MAX_HEAD_BYTES},
    model::Refusal,
};

pub const METHOD: &str = "x-forwarded-method";
pub const URI: &str = "x-forwarded-uri";
pub const FORWARDED_HOST: &str = "x-forwarded-host";

pub struct ForwardedRequest {
    method: String,
    uri: String,
    /// With the host that the client asked for.
    pub headers: HeaderMap,
}

impl ForwardedRequest {
    /// `None` if the proxy does not say what was asked for. The error is the refusal of a request that is ambiguous.
    pub fn of(mut headers: HeaderMap) -> Result<Option<Self>, Box<Outcome>> {
        let refuse = |reason: &str| {
            Box::new(Outcome::Refused { refusal: Refusal::RequestNotAllowed, reason: reason.to_owned(), holder: None })
        };
        // A proxy that adds its value to the client's own has not said which is which.
        let is_list = |name| headers.get(name).is_some_and(|value| value.as_bytes().contains(&b','));
        let is_repeated = |name| headers.get_all(name).iter().nth(1).is_some();
        if [METHOD, URI, FORWARDED_HOST].into_iter().any(is_repeated) || is_list(FORWARDED_HOST) {
            return Err(refuse("an X-Forwarded header has several values; the proxy must drop the client's own"));
        }
        let text = |name| {
            let value = headers.get(name).filter(|value| !value.is_empty());
            value.map(|value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned())
        };
        let Some((method, uri)) = text(METHOD).zip(text(URI)) else { return Ok(None) };
        if !uri.starts_with('/') || uri.len() > MAX_HEAD_BYTES {
            return Err(refuse("X-Forwarded-Uri must be a path with its query, of at most 10,240 bytes"));
        }
        // No target has one, but `/open, /private` is how some proxies join a client's header to their own.
        if uri.contains([' ', '\t']) {
            return Err(refuse("X-Forwarded-Uri has a space; the proxy must send the target as the client did"));
        }
        // Servers differ on what a raw byte is: one reads 0xA0 as a space, and drops it.
        if !uri.bytes().take_while(|byte| *byte != b'?').all(|byte| byte.is_ascii_graphic()) {
            return Err(refuse("the path has a character that must be percent-encoded"));
        }
        if let Some(host) = headers.remove(FORWARDED_HOST).filter(|host| !host.is_empty()) {
            headers.insert(HOST, host);
        }
        Ok(Some(Self { method, uri, headers }))
    }

    pub async fn decide(&self, cx: &Context, api: &str) -> Result<Outcome, ServerError> {
        let (path, query) = self.uri.split_once('?').unwrap_or((&self.uri, ""));
        let query: Vec<_> = query_pairs(query).collect();
        let request = ApiRequest {
            api: Some(api),
            method: &self.method,
            paths: &[path],
            query_names: query.iter().map(|(name, _)| &**name).collect(),
            headers: &self.headers,
        };
        Ok(decide(cx, &request).await?.outcome)
    }
}
