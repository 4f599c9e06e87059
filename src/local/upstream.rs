//! The user's own server behind the local gateway, as an HTTP backend is behind API Gateway.

use aws_smithy_http_client::proxy::ProxyConfig;
use bytes::Bytes;
use http::{
    HeaderMap, HeaderName, HeaderValue, Request, Response,
    header::{CONNECTION, HOST},
};
use url::Url;

use super::{
    Error, HttpClient,
    events::{AuthorizerContext, remapped},
};

/// These are about one connection, and end with it (RFC 9110 7.6.1).
const HOP_BY_HOP: [&str; 8] =
    ["connection", "expect", "keep-alive", "proxy-connection", "te", "trailer", "transfer-encoding", "upgrade"];

pub struct Upstream {
    /// Without a trailing slash.
    pub url: String,
    /// What the stage variable `gatepass_api` would be.
    pub api: Option<String>,
    client: HttpClient,
}

impl Upstream {
    pub fn new(url: &str, api: Option<String>) -> Result<Self, Error> {
        let url = url.trim();
        let whole = if url.contains("://") { url.to_owned() } else { format!("http://{url}") };
        let is_plain = |url: &Url| url.query().is_none() && url.fragment().is_none() && url.username().is_empty();
        let url = (Url::parse(&whole).ok().filter(|url| ["http", "https"].contains(&url.scheme()) && is_plain(url)))
            .ok_or_else(|| Error("--upstream must be a URL such as http://127.0.0.1:3000, with no query".to_owned()))?;
        Ok(Self {
            url: url.as_str().trim_end_matches('/').to_owned(),
            api,
            client: HttpClient::new(ProxyConfig::disabled()),
        })
    }

    /// The only `X-Gatepass-*` headers that the server gets are those of `context`.
    pub(super) async fn forward(
        &self,
        request: &Request<Bytes>,
        context: &AuthorizerContext,
    ) -> Result<Response<Bytes>, String> {
        let target = format!("{}{}", self.url, request.uri().path_and_query().map_or("/", |all| all.as_str()));
        let mut forwarded = Request::new(request.body().clone());
        *forwarded.method_mut() = request.method().clone();
        *forwarded.uri_mut() = target.parse().map_err(|_| "the upstream's URL and the path do not fit together")?;
        let headers = forwarded.headers_mut();
        *headers = end_to_end(request.headers());
        for reserved in
            request.headers().keys().filter(|name| name.as_str().replace('_', "-").starts_with("x-gatepass-"))
        {
            headers.remove(reserved);
        }
        if let Some(host) = headers.remove(HOST) {
            headers.insert("x-forwarded-host", host);
        }
        for (key, value) in context {
            let name = HeaderName::try_from(format!("x-gatepass-{}", key.replace('_', "-")));
            let header = name.ok().zip(HeaderValue::from_bytes(value.as_bytes()).ok());
            let (name, value) = header.ok_or_else(|| format!("the context's {key} cannot be a header"))?;
            headers.insert(name, value);
        }

        let answer = self.client.send(forwarded).await.map_err(|cause| format!("{} failed: {cause}", self.url))?;
        let mut response = Response::new(answer.body().clone());
        *response.status_mut() = answer.status();
        for (name, value) in &end_to_end(answer.headers()) {
            response.headers_mut().append(remapped(name.clone()), value.clone());
        }
        Ok(response)
    }
}

fn end_to_end(headers: &HeaderMap) -> HeaderMap {
    let mut kept = headers.clone();
    let named = headers.get_all(CONNECTION).iter().filter_map(|value| value.to_str().ok());
    for name in named.flat_map(|names| names.split(',')).map(str::trim).chain(HOP_BY_HOP) {
        kept.remove(name);
    }
    kept
}
