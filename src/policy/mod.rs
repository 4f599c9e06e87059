//! The scopes that exist, and what each request needs.

mod apis;
#[cfg(feature = "cli")]
mod changes;
mod file;
mod paths;
mod routes;
mod rules;
mod scopes;

use std::collections::BTreeMap;

#[cfg(feature = "cli")]
pub use self::file::MAX_FILE_BYTES;
pub use self::{
    apis::{Api, RESOURCE_METADATA_PATH, Resource, Unlisted},
    paths::{fully_decoded, readings},
    rules::{Requirements, Rules},
};
use self::{
    file::{PolicyFile, Scope},
    rules::RuleBook,
};
use crate::model::{Invalid, quote};

/// The value of the stage variable `gatepass_api` on gatepass's own stage.
pub const OWN_API: &str = "gatepass";
pub const SHIPPED_POLICY: &str = include_str!("../../infra/policy.toml");
const OWN_ROUTES: &str = include_str!("own_routes.toml");
/// Rises with each release in which a policy can say more, so that none is applied where it would not be understood.
/// Version 1 cannot follow an applied policy at all.
pub const SYNTAX_VERSION: u64 = 2;

#[derive(Clone, Debug)]
pub struct Policy {
    text: String,
    scopes: Vec<Scope>,
    /// The APIs that the file names.
    apis: BTreeMap<String, Api>,
    operators: RuleBook,
    own: RuleBook,
}

impl Policy {
    pub fn parse(text: &str) -> Result<Self, Invalid> {
        let (file, own) = (PolicyFile::parse(text)?, PolicyFile::parse(OWN_ROUTES)?);
        Ok(Self {
            text: text.to_owned(),
            scopes: file.scopes,
            apis: file.apis,
            operators: RuleBook::new(file.methods, file.rules),
            own: RuleBook::new(own.methods, own.rules),
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether the path is one of gatepass's own protected routes.
    pub fn is_own_route(&self, path: &str) -> bool {
        let segments = path.split('/').filter(|segment| !segment.is_empty());
        self.own.has_rule_for(&segments.flat_map(|segment| ["/", segment]).collect::<String>())
    }

    /// Fails for a stage whose name could be a typo, since that would switch its rules off.
    pub fn rules_for<'a>(&'a self, api: Option<&'a str>, paths: &[&str]) -> Result<Rules<'a>, Invalid> {
        if api == Some(OWN_API) {
            // Our routes are guarded. Another API under our name would be relayed refusals that it then serves.
            return match paths.iter().any(|path| self.is_own_route(path)) {
                true => Ok(self.own.for_api(api, Unlisted::default())),
                false => Err(Invalid::new("only gatepass's own stage may set gatepass_api to gatepass")),
            };
        }
        match api.map(|name| (name, self.apis.get(name))) {
            _ if self.apis.is_empty() => Ok(self.operators.for_api(api, Unlisted::default())),
            Some((_, Some(settings))) => Ok(self.operators.for_api(api, settings.unlisted)),
            Some((name, None)) => Err(Invalid(format!("the policy does not name the API {}", quote(name)))),
            None => Err(Invalid::new("the policy names APIs, so the stage variable gatepass_api must be set")),
        }
    }
}
