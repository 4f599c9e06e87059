//! An account, as it is shown.

use serde::Serialize;
use utoipa::ToSchema;

use crate::model::{self, AccountStatus};

#[derive(Serialize, ToSchema)]
pub struct Account {
    id: String,
    name: String,
    #[schema(required)]
    external_id: Option<String>,
    /// `active`, `suspended` or `deleting`.
    #[schema(value_type = String)]
    status: AccountStatus,
    #[schema(format = DateTime)]
    created_at: String,
}

impl From<model::Account> for Account {
    fn from(account: model::Account) -> Self {
        Self {
            id: account.id.to_string(),
            name: account.name.to_string(),
            external_id: account.external_id.map(|id| id.to_string()),
            status: account.status,
            created_at: account.created_at.to_string(),
        }
    }
}
