//! A trust, as it is shown.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    manage::trusts::ListedTrust,
    model::{KeySet, Workload},
};

#[derive(Serialize, ToSchema)]
pub struct Trust {
    id: String,
    issuer: String,
    subject: String,
    claims: BTreeMap<String, String>,
    /// Null for gatepass's own issuer.
    #[schema(required)]
    audience: Option<String>,
    /// Null if the keys are found through the issuer's discovery document.
    #[schema(required, value_type = Option<Object>)]
    jwks: Option<KeySet>,
    #[schema(format = DateTime)]
    created_at: String,
    /// As late as the usage counters.
    #[schema(required, format = DateTime)]
    last_used_at: Option<String>,
}

impl From<ListedTrust> for Trust {
    fn from(ListedTrust { trust, last_used_at }: ListedTrust) -> Self {
        let Workload { issuer, subject, claims, audience, jwks } = trust.workload;
        Self {
            id: trust.id.to_string(),
            issuer: issuer.to_string(),
            subject: subject.to_string(),
            claims: claims.0,
            audience: audience.map(|audience| audience.to_string()),
            jwks,
            created_at: trust.created_at.to_string(),
            last_used_at: last_used_at.map(|moment| moment.to_string()),
        }
    }
}
