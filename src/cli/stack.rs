//! What CloudFormation knows of a deployed gatepass.

use aws_config::SdkConfig;

use super::Result;
use crate::{context::ServerError, store::describe_sdk_error};

pub struct Stack {
    pub url: String,
    /// The AWS settings name an endpoint of their own, so the stack's hosts at amazonaws.com do not exist.
    pub is_emulated: bool,
    pub table: String,
    pub key_secret: String,
    pub authorizer: String,
    pub has_sample_api: bool,
    pub cache_seconds: u64,
}

impl Stack {
    pub async fn find(config: &SdkConfig, name: &str) -> Result<Self> {
        let region = config.region().map(ToString::to_string).unwrap_or_default();
        let answer = aws_sdk_cloudformation::Client::new(config).describe_stacks().stack_name(name).send().await;
        let answer = answer.map_err(|error| {
            format!(
                "cannot read the stack {name} in {region}: {}",
                ServerError::new("DescribeStacks", describe_sdk_error(&error))
            )
        })?;
        let stack = answer.stacks().first().ok_or_else(|| format!("there is no stack {name} in {region}"))?;

        let output = |key: &str| {
            let found = stack.outputs().iter().find(|output| output.output_key() == Some(key));
            found.and_then(|output| output.output_value.clone()).ok_or_else(|| {
                format!("the stack {name} has no output {key}: it is not gatepass, or its first deploy is unfinished")
            })
        };
        let parameter = |key: &str| {
            stack.parameters().iter().find(|parameter| parameter.parameter_key() == Some(key))?.parameter_value()
        };
        let own_endpoint = std::env::var("AWS_ENDPOINT_URL_CLOUDFORMATION").ok();
        let endpoint = config.endpoint_url().or(own_endpoint.as_deref()).filter(|url| is_emulator(url));
        let url = output("BaseUrl")?;
        Ok(Self {
            url: endpoint.map_or(url.clone(), |endpoint| on_emulator(endpoint, &url)),
            is_emulated: endpoint.is_some(),
            table: output("TableName")?,
            key_secret: output("KeySecretArn")?,
            authorizer: output("AuthorizerArn")?,
            has_sample_api: parameter("SampleApi") != Some("false"),
            cache_seconds: parameter("AuthorizerCacheSeconds").and_then(|text| text.parse().ok()).unwrap_or(0),
        })
    }
}

/// A FIPS or VPC endpoint is still AWS.
fn is_emulator(endpoint: &str) -> bool {
    let on_aws = |host: &str| [".amazonaws.com", ".amazonaws.com.cn", ".api.aws"].iter().any(|end| host.ends_with(end));
    !url::Url::parse(endpoint).is_ok_and(|url| url.host_str().is_some_and(on_aws))
}

/// Where ministack and LocalStack serve what AWS would at `https://API.execute-api.…/STAGE`.
fn on_emulator(endpoint: &str, url: &str) -> String {
    let api = url.trim_start_matches("https://").split('.').next().unwrap_or_default();
    let stage = url.rsplit('/').next().unwrap_or_default();
    format!("{}/_aws/execute-api/{api}/{stage}", endpoint.trim_end_matches('/'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_emulated_stack_is_reached_through_its_endpoint() {
        let url = on_emulator("http://127.0.0.1:4566/", "https://a1b2.execute-api.us-east-1.amazonaws.com/live");
        assert_eq!(url, "http://127.0.0.1:4566/_aws/execute-api/a1b2/live");
        assert!(is_emulator("http://127.0.0.1:4566"));
        assert!(!is_emulator("https://cloudformation-fips.us-east-1.amazonaws.com"));
    }
}
