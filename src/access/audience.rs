//! Where a credential is presented, and whether it is meant for there (RFC 8707).

use super::AccessError;
use crate::{model::Issued, policy::Policy};

#[derive(Clone, Copy, Debug)]
pub enum Audience<'a> {
    /// An API, by its name. `None` for one that has none, and for gatepass's own endpoints.
    Api(Option<&'a str>),
    /// For token exchange, which has its own rule on the binding, and for userinfo, which is no API.
    Any,
    /// A resource that the policy lacks. Nothing is meant for it.
    Unknown,
}

impl Audience<'_> {
    /// Takes only what is bound to no API.
    pub const UNNAMED: Self = Self::Api(None);

    pub fn check(self, policy: &Policy, issued: &Issued) -> Result<(), AccessError> {
        let api = match self {
            Self::Api(api) => api,
            Self::Any => return Ok(()),
            Self::Unknown => return Err(AccessError::invalid_token("the policy has no such resource")),
        };
        match &issued.api {
            Some(bound_to) if api != Some(bound_to) => Err(AccessError::invalid_token(format!(
                "the token was issued for another resource, the API {bound_to}"
            ))),
            None if api.and_then(|name| policy.api(name)).is_some_and(|api| api.require_resource) => {
                Err(AccessError::invalid_token("the API has require_resource, and the token was not issued for it"))
            }
            _ => Ok(()),
        }
    }
}
