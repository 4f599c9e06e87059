//! What the gateway itself answers. A test holds these equal to the gateway responses of template.yaml.

use bytes::Bytes;
use http::{
    HeaderMap, HeaderValue, Response, StatusCode,
    header::{CONTENT_TYPE, WWW_AUTHENTICATE},
};

pub struct GatewayResponse {
    /// API Gateway's name for it.
    pub kind: &'static str,
    /// `None` where the status depends on the cause.
    pub status: Option<u16>,
    pub template: &'static str,
    pub headers: &'static [(&'static str, &'static str)],
}

pub const UNAUTHORIZED: GatewayResponse = GatewayResponse {
    kind: "UNAUTHORIZED",
    status: Some(401),
    template: r#"{"error":"Invalid token"}"#,
    headers: &[("WWW-Authenticate", "Bearer")],
};
pub const ACCESS_DENIED: GatewayResponse = GatewayResponse {
    kind: "ACCESS_DENIED",
    status: Some(403),
    template: r#"{"error":"$context.authorizer.refusal"}"#,
    headers: &[("WWW-Authenticate", r#"Bearer error="insufficient_scope""#)],
};
pub const NO_SUCH_ROUTE: GatewayResponse = GatewayResponse {
    kind: "MISSING_AUTHENTICATION_TOKEN",
    status: Some(404),
    template: r#"{"error":"Not found"}"#,
    headers: &[],
};
pub const DEFAULT_4XX: GatewayResponse = GatewayResponse {
    kind: "DEFAULT_4XX",
    status: None,
    template: r#"{"error":$context.error.messageString}"#,
    headers: &[],
};
pub const DEFAULT_5XX: GatewayResponse =
    GatewayResponse { kind: "DEFAULT_5XX", status: None, template: r#"{"error":"Server error"}"#, headers: &[] };

impl GatewayResponse {
    /// `text` fills the template's variable. As on AWS, the authorizer's goes in unescaped.
    pub fn render(&self, status_of_cause: u16, text: &str) -> Response<Bytes> {
        let body = (self.template.replace("$context.authorizer.refusal", text))
            .replace("$context.error.messageString", &serde_json::Value::from(text).to_string());
        let mut response = Response::new(Bytes::from(body));
        *response.status_mut() = StatusCode::from_u16(self.status.unwrap_or(status_of_cause)).unwrap_or_default();
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        let headers = self.headers.iter().filter_map(|(name, value)| Some((name.parse().ok()?, value.parse().ok()?)));
        response.headers_mut().extend(headers.collect::<Vec<(http::HeaderName, HeaderValue)>>());
        response
    }

    /// The local gateway's own account of an answer, for its log.
    pub fn describe(&self, cause: &str) -> String {
        format!("{cause} ({})", self.kind)
    }
}

/// Adds to the challenge, if there is one, what infra/resource-metadata.yaml adds (RFC 9728 5.1).
pub fn name_resource_metadata(headers: &mut HeaderMap, url: &str) {
    let Some(challenge) = headers.get(WWW_AUTHENTICATE).and_then(|challenge| challenge.to_str().ok()) else { return };
    let joint = if challenge.contains(' ') { "," } else { "" };
    if let Ok(fuller) = format!("{challenge}{joint} resource_metadata=\"{url}\"").parse() {
        headers.insert(WWW_AUTHENTICATE, fuller);
    }
}
