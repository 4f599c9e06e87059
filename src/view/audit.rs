//! An audit event, as it is shown.

use serde::Serialize;
use utoipa::ToSchema;

use crate::model::{self, Actor};

#[derive(Serialize, ToSchema)]
pub struct AuditEvent {
    id: String,
    #[schema(format = DateTime)]
    at: String,
    /// Who did it, in words.
    actor: String,
    /// The user who did it, if a user did.
    #[schema(required)]
    actor_user_id: Option<String>,
    /// The application whose token was used, if one was.
    #[schema(required)]
    actor_client_id: Option<String>,
    /// The subject of the trusted workload that took that token, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    actor_workload: Option<String>,
    #[schema(example = "application.secret_regenerated")]
    action: String,
    /// The id of the account, application, user or API key that it was done to.
    target: String,
    detail: String,
}

impl From<model::AuditEvent> for AuditEvent {
    fn from(event: model::AuditEvent) -> Self {
        let (user_id, client_id) = match &event.actor {
            Actor::User { id, client_id, .. } => (Some(id), client_id.as_ref()),
            Actor::Application { client_id, .. } => (None, Some(client_id)),
            Actor::Operator { .. } | Actor::System => (None, None),
        };
        Self {
            at: event.at.to_string(),
            actor: event.actor.to_string(),
            actor_user_id: user_id.map(ToString::to_string),
            actor_client_id: client_id.map(ToString::to_string),
            actor_workload: event.actor.workload().map(str::to_owned),
            id: event.id,
            action: event.action,
            target: event.target,
            detail: event.detail,
        }
    }
}
