//! A plain HTTP client, for the upstream server and for the command line. It follows no redirect.

use std::{error::Error, sync::OnceLock, time::Duration};

use aws_smithy_http_client::{Connector, proxy::ProxyConfig};
use aws_smithy_runtime_api::client::{http::HttpConnector, orchestrator::HttpRequest};
use aws_smithy_types::body::SdkBody;
use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Limited};

use crate::lambda::aws::TLS;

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
        let secure = || Connector::builder().proxy_config(self.https_proxy.clone()).tls_provider(TLS).build();
        let connector = match request.uri().scheme_str() {
            Some("https") => self.secure.get_or_init(secure),
            _ => &self.plain,
        };
        let whole = async {
            let request = HttpRequest::try_from(request.map(SdkBody::from))?;
            let (head, body) = connector.call(request).await?.try_into_http1x()?.into_parts();
            let body = Limited::new(body, MAX_PAYLOAD_BYTES).collect().await?;
            Ok::<_, Box<dyn Error + Send + Sync>>(Response::from_parts(head, body.to_bytes()))
        };
        let answer = tokio::time::timeout(TIMEOUT, whole).await.map_err(|_| "there was no answer within 29 seconds")?;
        answer.map_err(|error| with_causes(&*error))
    }
}

pub fn with_causes(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |error| (*error).source())
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join(": ")
}
