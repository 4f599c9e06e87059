//! The way from an API's URL to a token, as an MCP client finds it.

use serde_json::Value;

use super::{Finding, Report, Verdict, passed, skipped};
use crate::{
    cli::{Result, target::Target, web_client::WebClient},
    model::AccountId,
    policy::{Api, RESOURCE_METADATA_PATH, Resource},
};

const CHECK: &str = "resource discovery";

/// `account` is any: under a base domain, every host is served alike.
pub async fn check(target: &Target, url: &str, account: &AccountId, report: &mut Report) {
    let cx = target.context();
    let own = target.auth_url().or_else(|| target.account_url(account)).unwrap_or_else(|| url.to_owned());
    let has_domain =
        target.stack().is_some() && (cx.settings.auth_domain.is_some() || cx.settings.base_domain.is_some());
    for (name, resource, api) in cx.policy.resources() {
        let finding = match url::Url::parse(&own).is_ok_and(|own| own.path() == "/") {
            true => discover(target, &own, (&name, resource, api)).await,
            false if has_domain => skipped("only AWS serves the stack's domain"),
            false => Ok((Verdict::Warning, needs_domain(&own))),
        };
        let named = finding.map(|(verdict, detail)| (verdict, format!("{name}: {detail}")));
        report.add(CHECK, named.map_err(|error| format!("{name}: {error}").into()));
    }
}

fn needs_domain(issuer: &str) -> String {
    format!(
        "MCP needs a custom domain, because its clients find no metadata below the path of {issuer}; deploy with \
         AuthDomain or BaseDomain"
    )
}

async fn discover(target: &Target, own: &str, (name, resource, api): (&str, &Resource, &Api)) -> Result<Finding> {
    let url = resource.url(own);
    // From an emulator or from `dev`, another host is not this deployment's.
    let is_deployed = target.stack().is_some_and(|stack| !stack.is_emulated);
    let is_elsewhere = resource.origin.as_deref().is_some_and(|origin| origin != own);
    let address = match is_elsewhere && !is_deployed {
        true => format!("{own}{RESOURCE_METADATA_PATH}{}?api={name}", resource.path),
        false => resource.metadata_url(own),
    };
    let described = document(&address).await.map_err(|error| match is_elsewhere {
        true => format!("{error}; serve it there with infra/resource-metadata.yaml or the sidecar").into(),
        false => error,
    })?;
    expect(&described, "/resource", &url, &address)?;
    let issuer = described.pointer("/authorization_servers/0").and_then(Value::as_str);
    let issuer = issuer.ok_or_else(|| format!("{address} names no authorization server"))?;
    if !url::Url::parse(issuer).is_ok_and(|issuer| issuer.path() == "/") {
        return Ok((Verdict::Warning, needs_domain(issuer)));
    }

    let address = format!("{issuer}/.well-known/oauth-authorization-server");
    let server = document(&address).await?;
    expect(&server, "/issuer", issuer, &address)?;
    expect(&server, "/code_challenge_methods_supported/0", "S256", &address)?;
    if api.self_registration {
        expect(&server, "/registration_endpoint", &format!("{issuer}/oauth/register"), &address)?;
    }
    if is_elsewhere && !is_deployed {
        return passed(format!("gatepass describes {url}; that host itself was not asked"));
    }
    match WebClient::new(&url).get("", None, &[]).await?.status {
        401 => passed(format!("{url} asks for a token, and its metadata leads to {issuer}")),
        status => {
            let detail = format!("its metadata leads to {issuer}, but {url} answers {status} without a token, not 401");
            Ok((Verdict::Warning, detail))
        }
    }
}

async fn document(address: &str) -> Result<Value> {
    let answer = WebClient::new(address).get("", None, &[]).await?;
    Ok(answer.json().filter(|_| answer.status == 200).ok_or_else(|| format!("{address} answered {answer}"))?)
}

fn expect(document: &Value, pointer: &str, right: &str, address: &str) -> Result {
    match document.pointer(pointer).is_some_and(|found| found == right) {
        true => Ok(()),
        false => Err(format!("{address} does not have {right} as its {}", pointer.trim_matches(['/', '0'])).into()),
    }
}
