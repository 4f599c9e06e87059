//! Resource indicators (RFC 8707), and each resource's metadata (RFC 9728).

use serde_json::{Value, json};
use url::Url;

use super::{ErrorCode, OAuthError};
use crate::{
    context::Context,
    model::{ApiName, Params, Scopes},
    policy::{Api, Policy, Resource},
};

/// The API that a request names.
#[derive(Debug)]
pub struct Target {
    pub api: ApiName,
    /// Its resource, as a whole URL.
    pub url: String,
}

/// By the parameter `resource`. A policy with no resource ignores it, since Doorkeeper's clients may send anything.
pub fn target(cx: &Context, issuer: &str, params: &Params) -> Result<Option<Target>, OAuthError> {
    if cx.policy.resources().next().is_none() {
        return Ok(None);
    }
    let unknown = || {
        let description = "resource is not one of this server's; take it from /.well-known/oauth-protected-resource";
        ErrorCode::InvalidTarget.because(description)
    };
    let mut named: Option<Target> = None;
    for sent in params.each("resource") {
        let target = sent.and_then(|sent| resolve(cx, issuer, sent)).ok_or_else(unknown)?;
        if named.as_ref().is_some_and(|named| named.api != target.api) {
            return Err(ErrorCode::InvalidTarget.because("a token is for one resource, and the request names two"));
        }
        named = Some(target);
    }
    Ok(named)
}

/// A whole URL in the policy comes before a path.
fn resolve(cx: &Context, issuer: &str, sent: &str) -> Option<Target> {
    let is_bare = |url: &Url| {
        url.query().is_none() && url.fragment().is_none() && url.username().is_empty() && url.password().is_none()
    };
    let (url, issuer) = (Url::parse(sent).ok().filter(is_bare)?, Url::parse(issuer).ok()?);
    let (origin, path) = (url.origin().ascii_serialization(), url.path());
    let path = path.strip_suffix('/').unwrap_or(path);
    let below_issuer =
        path.strip_prefix(issuer.path().trim_end_matches('/')).filter(|_| url.origin() == issuer.origin());
    let readings = [
        Some((Some(&*origin), path)),
        reaches_gatepass(cx, &url, &issuer).then_some((None, path)),
        below_issuer.map(|path| (None, path)),
    ];
    let (api, ..) = readings.into_iter().flatten().find_map(|(origin, path)| {
        cx.policy.resources().find(|(_, resource, _)| resource.origin.as_deref() == origin && resource.path == path)
    })?;
    Some(Target { api, url: format!("{origin}{path}") })
}

/// The host that was asked, the auth domain, or an account's host; but on one account's host, never another's.
fn reaches_gatepass(cx: &Context, url: &Url, issuer: &Url) -> bool {
    let [host, asked] = [url, issuer].map(|url| url.host_str().unwrap_or_default());
    let is_ours = match [host, asked].map(|host| cx.settings.account_of_host(host)) {
        [Some(named), own] => own.is_none_or(|own| own == named),
        [None, _] => host == asked || cx.settings.auth_domain.as_deref() == Some(host),
    };
    is_ours && url.scheme() == issuer.scheme() && url.port() == issuer.port()
}

/// The resource that a client at `origin` means by this path. Without a path it is the one at `/`, or else the only
/// one. One on another domain is described here too, for a gateway there to pass on; `only` is its API's name.
pub fn described<'a>(
    policy: &'a Policy,
    (origin, path): (&str, &str),
    only: Option<&str>,
) -> Option<(&'a Resource, &'a Api)> {
    let all = policy.resources().filter(|(name, ..)| only.is_none_or(|only| only == &**name));
    let all: Vec<_> = all.map(|(_, resource, api)| (resource, api)).collect();
    let path = path.strip_suffix('/').unwrap_or(path);
    let at_path: Vec<_> = all.iter().copied().filter(|(resource, _)| resource.path == path).collect();
    let with_origin = |origin| at_path.iter().copied().find(|(resource, _)| resource.origin.as_deref() == origin);
    let here = with_origin(Some(origin)).or_else(|| with_origin(None));
    match (here, &at_path[..], &all[..]) {
        (Some(found), ..) => Some(found),
        (None, [found], _) => Some(*found),
        (None, [], [found]) if path.is_empty() => Some(*found),
        _ => None,
    }
}

pub fn document(policy: &Policy, (resource, api): (&Resource, &Api), origin: &str, issuer: &str) -> Value {
    json!({
        "resource": resource.url(origin),
        "authorization_servers": [issuer],
        "scopes_supported": api.scopes.as_ref().map_or_else(|| policy.scopes_under(None).to_vec(), Scopes::to_vec),
        "bearer_methods_supported": ["header"],
    })
}
