//! An application, as it is shown.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    context::Context,
    manage::{
        self,
        applications::Registration,
        secrets::{self, SecretUse},
    },
};

#[derive(Serialize, ToSchema)]
pub struct Application {
    client_id: String,
    /// Only in the answer to the request that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    client_secret: Option<String>,
    name: String,
    scopes: Vec<String>,
    redirect_uris: Vec<String>,
    public: bool,
    admin: bool,
    require_pkce: bool,
    /// Whether it may use the device grant.
    device: bool,
    /// Of no account, and open to the users of all.
    shared: bool,
    first_party: bool,
    /// It registered itself. It is shared, and in no list.
    unverified: bool,
    /// Each as `FROM:TO`: it may exchange a token for the first API for one for the second.
    exchanges_for: Vec<String>,
    /// The operator's notes, which backends get with each call.
    attributes: BTreeMap<String, String>,
    /// Null for the deployment's lifetime.
    #[schema(required)]
    token_ttl: Option<i64>,
    refresh_grace: i64,
    /// The secrets that work now, the current one first.
    secrets: Vec<WorkingSecret>,
    #[schema(format = DateTime)]
    created_at: String,
}

#[derive(Serialize, ToSchema)]
struct WorkingSecret {
    #[schema(format = DateTime)]
    created_at: String,
    /// The end of the overlap, on the previous secret.
    #[schema(required, format = DateTime)]
    expires_at: Option<String>,
    /// As late as the usage counters.
    #[schema(required, format = DateTime)]
    last_used_at: Option<String>,
}

impl Application {
    pub async fn of_each(cx: &Context, registrations: Vec<Registration>) -> manage::Result<Vec<Self>> {
        let secrets = secrets::secret_uses(cx, &registrations).await?;
        Ok(registrations.into_iter().zip(secrets).map(|(one, secrets)| Self::new(one, secrets)).collect())
    }

    /// The change is made, and its secret is never to be had again, so a failed read of the last uses must not lose it.
    pub async fn after_change(cx: &Context, registration: Registration) -> Self {
        let secrets = match secrets::secret_uses(cx, std::slice::from_ref(&registration)).await {
            Ok(secrets) => secrets.concat(),
            Err(error) => {
                cx.note_reason(error);
                registration.application.live_secrets(cx.now).map(SecretUse::unknown).collect()
            }
        };
        Self::new(registration, secrets)
    }

    pub fn new(Registration { application, redirect_uris, new_secret }: Registration, secrets: Vec<SecretUse>) -> Self {
        let working = |secret: SecretUse| WorkingSecret {
            created_at: secret.created_at.to_string(),
            expires_at: secret.expires_at.map(|moment| moment.to_string()),
            last_used_at: secret.last_used_at.map(|moment| moment.to_string()),
        };
        Self {
            client_id: application.client_id.to_string(),
            client_secret: new_secret.map(|secret| secret.expose().to_owned()),
            name: application.name.to_string(),
            scopes: application.scopes.to_vec(),
            redirect_uris: redirect_uris.iter().map(ToString::to_string).collect(),
            public: application.is_public(),
            admin: application.admin,
            require_pkce: application.require_pkce,
            device: application.device,
            shared: application.is_shared(),
            first_party: application.is_first_party(),
            unverified: application.is_unverified(),
            exchanges_for: application.exchanges_for.iter().map(ToString::to_string).collect(),
            attributes: application.attributes.0,
            token_ttl: application.token_ttl.map(|ttl| ttl.0),
            refresh_grace: application.refresh_grace.0,
            secrets: secrets.into_iter().map(working).collect(),
            created_at: application.created_at.to_string(),
        }
    }
}
