//! An API key, as it is shown.

use serde::Serialize;
use utoipa::ToSchema;

use crate::manage::api_keys::ListedKey;

#[derive(Serialize, ToSchema)]
pub struct ApiKey {
    id: String,
    /// Only in the answer to the request that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    key: Option<String>,
    name: String,
    /// `personal` for a user's key.
    client_id: String,
    #[schema(required)]
    user_id: Option<String>,
    /// The application's name, or the user's email.
    #[schema(required)]
    owner: Option<String>,
    scopes: Vec<String>,
    /// The one API that takes it, if it is bound to one.
    #[schema(required)]
    api: Option<String>,
    /// `active`, `expired`, or `stopped` by what happened to its owner or its account.
    status: String,
    #[schema(format = DateTime)]
    created_at: String,
    #[schema(required, format = DateTime)]
    expires_at: Option<String>,
    /// As late as the usage counters.
    #[schema(required, format = DateTime)]
    last_used_at: Option<String>,
}

impl From<ListedKey> for ApiKey {
    fn from(ListedKey { key, owner, status, last_used_at, secret }: ListedKey) -> Self {
        Self {
            id: key.id.to_string(),
            key: secret.map(|secret| secret.expose().to_owned()),
            name: key.name.to_string(),
            client_id: key.issued.client_id.to_string(),
            user_id: key.issued.user_id().map(ToString::to_string),
            owner,
            scopes: key.issued.scopes.to_vec(),
            api: key.issued.api.as_ref().map(ToString::to_string),
            status: status.to_string(),
            created_at: key.created_at.to_string(),
            expires_at: key.expires_at.map(|moment| moment.to_string()),
            last_used_at: last_used_at.map(|moment| moment.to_string()),
        }
    }
}
