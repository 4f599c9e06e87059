//! A shared application's installation, as it is shown.

use serde::Serialize;
use utoipa::ToSchema;

use crate::manage::installations::Installed;

#[derive(Serialize, ToSchema)]
pub struct Installation {
    /// Names it exactly. For registrations that return to one https host, `host:` and that host; else the client id.
    id: String,
    /// Of several registrations, the first.
    client_id: String,
    name: String,
    /// `allowed`, `pending` or `blocked`.
    status: String,
    /// It needs no approval, and only the operator can block it.
    first_party: bool,
    /// It registered itself, so its name is only its own claim.
    unverified: bool,
    /// For such a one: the https host that gets its codes, or that of its metadata document.
    #[schema(required)]
    host: Option<String>,
    /// The most that its users can grant it.
    scopes: Vec<String>,
    /// Whether it can manage the account for an admin who consents.
    admin: bool,
    #[schema(format = DateTime)]
    created_at: String,
    /// Only in the answer to a decision on a registration that also returns elsewhere: the ids of those places.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    not_covered: Vec<String>,
}

impl From<Installed> for Installation {
    fn from(Installed { application, installation, not_covered }: Installed) -> Self {
        Self {
            id: installation.id.to_string(),
            client_id: application.of.client_id.to_string(),
            name: application.of.name.to_string(),
            status: installation.status.to_string(),
            first_party: application.of.is_first_party,
            unverified: application.of.is_unverified,
            host: application.of.site(),
            scopes: application.scopes.to_vec(),
            admin: application.admin,
            created_at: installation.created_at.to_string(),
            not_covered: not_covered.iter().map(ToString::to_string).collect(),
        }
    }
}
