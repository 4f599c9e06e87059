//! A plain HTTP client, for AWS, for the upstream server and for the command line. It follows no redirect.

use std::{sync::OnceLock, time::Duration};

use aws_smithy_http_client::{Connector, proxy::ProxyConfig};
use aws_smithy_runtime_api::client::{http::HttpConnector, orchestrator::HttpRequest};
use aws_smithy_types::body::SdkBody;
use axum::BoxError;
use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Limited};

use crate::fetch::{TLS, with_causes};

/// API Gateway's limits.
pub const MAX_PAYLOAD_BYTES: usize = 10 << 20;
const TIMEOUT: Duration = Duration::from_secs(29);

pub struct HttpClient {
    plain: Connector,
    /// Made at its first use, so that plain http needs no certificates on the machine.
    secure: OnceLock<Connector>,
    https_proxy: ProxyConfig,
}

impl HttpClient {
    pub fn new(https_proxy: ProxyConfig) -> Self {
        Self { plain: Connector::builder().build_http(), secure: OnceLock::new(), https_proxy }
    }

    pub async fn send(&self, request: Request<Bytes>) -> Result<Response<Bytes>, String> {
        in_time(async {
            let (head, body) = self.call(request).await?.into_parts();
            Ok(Response::from_parts(head, Limited::new(body, MAX_PAYLOAD_BYTES).collect().await?.to_bytes()))
        })
        .await
    }

    /// Returns with the head of the response. Its body has no limit of size or time.
    #[cfg(feature = "cli")]
    pub async fn stream(&self, request: Request<Bytes>) -> Result<Response<SdkBody>, String> {
        in_time(self.call(request)).await
    }

    async fn call(&self, request: Request<Bytes>) -> Result<Response<SdkBody>, BoxError> {
        let secure = || Connector::builder().proxy_config(self.https_proxy.clone()).tls_provider(TLS).build();
        let connector = match request.uri().scheme_str() {
            Some("https") => self.secure.get_or_init(secure),
            _ => &self.plain,
        };
        Ok(connector.call(HttpRequest::try_from(request.map(SdkBody::from))?).await?.try_into_http1x()?)
    }
}

async fn in_time<T>(exchange: impl Future<Output = Result<T, BoxError>>) -> Result<T, String> {
    let answer = tokio::time::timeout(TIMEOUT, exchange).await.map_err(|_| "there was no answer within 29 seconds")?;
    answer.map_err(|error| with_causes(&*error))
}
