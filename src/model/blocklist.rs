//! The operator's blocks on unverified applications, which hold in every account.

use serde::{Deserialize, Serialize};

use super::{ClientId, Time};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    /// An installation's id: a host, a document's URL, or the client id of a program on the user's device.
    pub id: ClientId,
    /// A lifted block stays for its epoch.
    pub active: bool,
    /// How often it has been set. What is issued holds the sum, so lifting a block brings nothing back.
    pub epoch: u64,
    pub changed_at: Time,
    pub revision: u64,
}

impl Block {
    /// Those that would cover this installation: its own, and that of its document's host.
    pub fn ids_over(installation: &ClientId) -> Vec<ClientId> {
        let host = installation.document_host().and_then(|host| ClientId::of_host(&host).ok());
        [installation.clone()].into_iter().chain(host).collect()
    }

    /// The sum of the epochs. `None` while any is active.
    pub fn epoch_of(blocks: &[Self]) -> Option<u64> {
        blocks.iter().map(|block| (!block.active).then_some(block.epoch)).sum()
    }
}
