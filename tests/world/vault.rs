//! The two calls of Secrets Manager that gatepass makes, under the real SDK.

use std::{collections::HashMap, sync::Mutex};

use aws_sdk_secretsmanager::{
    Client, Config,
    config::{BehaviorVersion, Credentials, Region, retry::RetryPartition},
};
use aws_smithy_runtime_api::client::{
    http::{HttpConnector, HttpConnectorFuture, SharedHttpConnector, http_client_fn},
    orchestrator::HttpRequest,
};
use serde_json::{Value, json};

use super::Probe;
use crate::{context::SecretSource, lambda::aws::ATTEMPT_TIMEOUT, local::embedded::response, model::random_hex, store};

#[derive(Debug)]
pub struct Vault(Mutex<HashMap<String, Value>>);

impl Vault {
    pub fn holding<const N: usize>(secrets: [(&str, &str); N]) -> Self {
        Self(Mutex::new(secrets.into_iter().map(|(id, text)| (id.into(), text.into())).collect()))
    }
}

impl HttpConnector for Vault {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let request: Value = serde_json::from_slice(request.body().bytes().unwrap()).unwrap();
        let mut secrets = self.0.lock().unwrap();
        let secret = secrets.get_mut(request["SecretId"].as_str().unwrap()).unwrap();
        if let Some(new) = request.get("SecretString") {
            *secret = new.clone();
        }
        HttpConnectorFuture::ready(response(200, json!({ "SecretString": secret }).to_string()))
    }
}

pub fn sources<const N: usize>(probe: &Probe, ids: [&str; N]) -> [SecretSource; N] {
    let connector = SharedHttpConnector::new(probe.clone());
    let config = Config::builder()
        .behavior_version(BehaviorVersion::latest())
        .region(Region::from_static("us-east-1"))
        .endpoint_url("http://127.0.0.1")
        .credentials_provider(Credentials::new("test", "test", None, None, "test"))
        .retry_config(store::retries())
        .retry_partition(RetryPartition::new(random_hex::<8>()))
        .timeout_config(store::timeouts(ATTEMPT_TIMEOUT))
        .http_client(http_client_fn(move |_, _| connector.clone()));
    let client = Client::from_conf(config.build());
    ids.map(|id| SecretSource::SecretsManager { client: client.clone(), id: id.into() })
}
