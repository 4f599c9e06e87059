//! An entry of the blocklist, as it is shown.

use serde::Serialize;
use utoipa::ToSchema;

use crate::model;

#[derive(Serialize, ToSchema)]
pub struct Block {
    /// `host:` and a host, a metadata document's URL, or the client id of a program on a device.
    id: String,
    blocked: bool,
    #[schema(format = DateTime)]
    changed_at: String,
}

impl From<model::Block> for Block {
    fn from(block: model::Block) -> Self {
        Self { id: block.id.to_string(), blocked: block.active, changed_at: block.changed_at.to_string() }
    }
}
