//! The APIs that the policy names, and the resource indicators by which clients ask for them (RFC 8707).

use std::{fmt, str::FromStr};

use serde::Deserialize;
use url::{Host, Url};

use super::Policy;
use crate::model::{ApiName, Invalid, Scopes, quote};

/// RFC 9728 3. It goes between a resource's host and its path.
pub const RESOURCE_METADATA_PATH: &str = "/.well-known/oauth-protected-resource";
const MAX_RESOURCE_BYTES: usize = 512;

#[derive(Clone, Debug, Default)]
pub struct Api {
    pub unlisted: Unlisted,
    pub resource: Option<Resource>,
    /// The most that a token holds which is bound to it.
    pub scopes: Option<Scopes>,
    /// It takes only what is bound to it.
    pub require_resource: bool,
    /// Unverified applications may ask for it.
    pub self_registration: bool,
}

/// What becomes of a request that no rule matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Unlisted {
    #[default]
    ByMethod,
    Refuse,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Resource {
    /// In lower case. `None` stands for whichever host gatepass is reached at.
    pub origin: Option<String>,
    /// With no trailing slash, so empty for the root.
    pub path: String,
}

impl Resource {
    /// `own` is the origin at which gatepass was reached.
    pub fn url(&self, own: &str) -> String {
        format!("{}{}", self.origin.as_deref().unwrap_or(own), self.path)
    }

    #[cfg(feature = "cli")]
    pub fn metadata_url(&self, own: &str) -> String {
        format!("{}{RESOURCE_METADATA_PATH}{}", self.origin.as_deref().unwrap_or(own), self.path)
    }
}

/// It goes into a quoted parameter of a header unescaped, so its characters are few.
impl FromStr for Resource {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let text = text.trim();
        let refuse = |rule: &str| Err(Invalid(format!("a resource {rule}")));
        let is_plain = text.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._~/:[]".contains(&b));
        if text.len() > MAX_RESOURCE_BYTES || !is_plain {
            return refuse("has at most 512 letters, digits and - . _ ~ / :, with no query, fragment or wildcard");
        }
        let (origin, path) = match text.split_once("://") {
            None if text.starts_with('/') => (None, text),
            None => return refuse("is a path such as /mcp, or a whole URL such as https://mcp.example.com"),
            Some((_, rest)) => match Url::parse(text).ok().filter(is_secure) {
                Some(url) => {
                    let path = rest.find('/').and_then(|start| rest.get(start..));
                    (Some(url.origin().ascii_serialization()), path.unwrap_or_default())
                }
                None => return refuse("must use https; http is only for loopback"),
            },
        };
        let path = path.strip_suffix('/').unwrap_or(path);
        if path.split('/').skip(1).any(|segment| ["", ".", ".."].contains(&segment)) {
            return refuse("has no empty, . or .. segment");
        }
        Ok(Self { origin, path: path.to_owned() })
    }
}

fn is_secure(url: &Url) -> bool {
    let is_loopback = match url.host() {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback)
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.url("") {
            root if root.is_empty() => f.write_str("/"),
            url => url.fmt(f),
        }
    }
}

impl Policy {
    pub fn api(&self, name: &str) -> Option<&Api> {
        self.apis.get(name)
    }

    pub fn check_api(&self, name: &ApiName) -> Result<(), Invalid> {
        match self.api(name) {
            Some(_) => Ok(()),
            None => Err(Invalid(format!("the policy does not name the API {}", quote(name)))),
        }
    }

    /// The APIs that have a resource.
    pub fn resources(&self) -> impl Iterator<Item = (ApiName, &Resource, &Api)> {
        self.apis.iter().filter_map(|(name, api)| Some((name.parse().ok()?, api.resource.as_ref()?, api)))
    }

    /// The APIs that unverified applications may ask for.
    pub fn self_registration_apis(&self) -> impl Iterator<Item = ApiName> {
        self.resources().filter(|(.., api)| api.self_registration).map(|(name, ..)| name)
    }

    pub fn has_self_registration(&self) -> bool {
        self.apis.values().any(|api| api.self_registration)
    }

    /// The most that an unverified application can have, over all those APIs.
    pub fn self_registration_scopes(&self) -> Scopes {
        let open = self.apis.values().filter(|api| api.self_registration);
        open.flat_map(|api| api.scopes.iter().flat_map(Scopes::iter)).collect()
    }

    /// What is left of `scopes` in a token that is bound to this API, or to none.
    pub fn bound_to(&self, api: Option<&ApiName>, scopes: Scopes) -> Scopes {
        match api.and_then(|name| self.api(name)?.scopes.as_ref()) {
            Some(limit) => scopes.cut_to(limit),
            None => scopes,
        }
    }
}
