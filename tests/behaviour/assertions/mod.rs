//! Clients without secrets: their own keys, and the workloads that they trust.

mod own_keys;
mod pasted_keys;
mod platforms;
mod published_keys;
mod removal;
mod verifier;
mod workloads;

use serde_json::{Value, json};

use super::world::*;

/// That the client is told no more than any stranger, and that the log has these words.
#[track_caller]
fn assert_refused(world: &World, reply: &Reply, reason: &str) {
    reply.assert_error(401, "invalid_client", "its assertion is malformed, expired, used before, or not from one of");
    assert!(world.reason().contains(reason), "{reason:?} is not in {}", world.reason());
}

/// One of each kind.
async fn both(world: &World) -> [Asserter; 2] {
    [world.signer("acme").await, world.job("acme").await]
}
