//! The checks of settings that no client can see.

use aws_config::SdkConfig;
use aws_sdk_apigateway::types::AuthorizerType;
use aws_sdk_dynamodb::types::TimeToLiveStatus;

use super::{Finding, Verdict, passed, skipped};
use crate::{
    cli::{
        Result,
        target::{Cloud, Target},
    },
    context::ServerError,
    lambda::aws,
    store::{TTL_ATTRIBUTE, describe_sdk_error},
};

/// What API Gateway takes where an authorizer does not say.
const DEFAULT_CACHE_SECONDS: i32 = 300;

pub async fn time_to_live(target: &Target) -> Result<Finding> {
    let Some(Cloud { config, table, .. }) = &target.cloud else {
        return skipped("gatepass dev sweeps the embedded store itself");
    };
    let answer = aws::dynamodb(config).describe_time_to_live().table_name(table).send().await;
    let ttl = answer
        .map_err(|error| ServerError::new("DescribeTimeToLive", describe_sdk_error(&error)))?
        .time_to_live_description;
    let is_on = ttl.is_some_and(|ttl| {
        matches!(ttl.time_to_live_status, Some(TimeToLiveStatus::Enabled | TimeToLiveStatus::Enabling))
            && ttl.attribute_name() == Some(TTL_ATTRIBUTE)
    });
    match is_on {
        true => passed("on"),
        false => {
            Err(format!("off, so expired items pile up; turn it on for the attribute {TTL_ATTRIBUTE} of {table}")
                .into())
        }
    }
}

/// An API's use of gatepass's authorizer.
struct Use {
    api: String,
    cache_seconds: i32,
    is_token_type: bool,
}

pub async fn authorizer_caches(target: &Target) -> Result<Finding> {
    let Some(Cloud { config, stack: Some(stack), .. }) = &target.cloud else {
        return skipped("only a stack has an authorizer that other APIs use");
    };
    // The function's ARN stands in the authorizer's URI, followed by an alias or by `/invocations`.
    let is_ours = |uri: Option<&str>| {
        uri.and_then(|uri| uri.split_once(&stack.authorizer)).is_some_and(|(_, rest)| rest.starts_with([':', '/']))
    };
    let uses = match tokio::try_join!(rest_apis(config, &is_ours), http_apis(config, &is_ours)) {
        Ok((rest, http)) => rest.into_iter().chain(http).collect::<Vec<_>>(),
        Err(error) => return skipped(&format!("cannot list the APIs: {error}")),
    };
    let problem = |Use { api, cache_seconds, is_token_type }: &Use| match (is_token_type, cache_seconds) {
        (true, _) => Some(format!("{api} uses it as a TOKEN authorizer, which must be REQUEST")),
        (false, 0) => None,
        (false, seconds) => Some(format!("{api} caches its answers for {seconds} s, which must be 0")),
    };
    let problems: Vec<_> = uses.iter().filter_map(problem).collect();
    match problems.is_empty() {
        true => passed(format!("off in each API of this region and account that uses it ({})", uses.len())),
        false => Ok((Verdict::Warning, problems.join("; "))),
    }
}

type IsOurs<'a> = &'a dyn Fn(Option<&str>) -> bool;

async fn rest_apis(config: &SdkConfig, is_ours: IsOurs<'_>) -> Result<Vec<Use>, ServerError> {
    let client = aws_sdk_apigateway::Client::new(config);
    let apis = client.get_rest_apis().into_paginator().items().send().try_collect().await;
    let mut uses = Vec::new();
    for api in apis.map_err(|error| ServerError::new("GetRestApis", describe_sdk_error(&error)))? {
        // One page holds far more than the quota of authorizers for an API.
        let answer = client.get_authorizers().set_rest_api_id(api.id.clone()).limit(500).send().await;
        let answer = answer.map_err(|error| ServerError::new("GetAuthorizers", describe_sdk_error(&error)))?;
        uses.extend(answer.items().iter().filter(|one| is_ours(one.authorizer_uri())).map(|one| Use {
            api: format!("the REST API {} ({})", api.name().unwrap_or_default(), api.id().unwrap_or_default()),
            cache_seconds: one.authorizer_result_ttl_in_seconds.unwrap_or(DEFAULT_CACHE_SECONDS),
            is_token_type: one.r#type == Some(AuthorizerType::Token),
        }));
    }
    Ok(uses)
}

async fn http_apis(config: &SdkConfig, is_ours: IsOurs<'_>) -> Result<Vec<Use>, ServerError> {
    let client = aws_sdk_apigatewayv2::Client::new(config);
    let (mut uses, mut next) = (Vec::new(), None);
    loop {
        let page = client.get_apis().set_next_token(next).send().await;
        let page = page.map_err(|error| ServerError::new("GetApis", describe_sdk_error(&error)))?;
        for api in page.items() {
            let answer = client.get_authorizers().set_api_id(api.api_id.clone()).max_results("500").send().await;
            let answer = answer.map_err(|error| ServerError::new("GetAuthorizers", describe_sdk_error(&error)))?;
            uses.extend(answer.items().iter().filter(|one| is_ours(one.authorizer_uri())).map(|one| Use {
                api: format!("the HTTP API {} ({})", api.name().unwrap_or_default(), api.api_id().unwrap_or_default()),
                // An HTTP API cannot cache without an identity source, which is the cache's key.
                cache_seconds: match one.identity_source() {
                    [] => 0,
                    _ => one.authorizer_result_ttl_in_seconds.unwrap_or(DEFAULT_CACHE_SECONDS),
                },
                is_token_type: false,
            }));
        }
        next = page.next_token;
        if next.is_none() {
            return Ok(uses);
        }
    }
}
