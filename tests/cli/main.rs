//! The command line, through the real binary.

#![expect(clippy::unwrap_used, clippy::indexing_slicing, reason = "a test's helpers fail the test")]

mod accounts;
mod apps;
mod assertions;
mod aws_settings;
mod beside_dev;
mod conventions;
mod credentials;
mod dev;
mod doctor;
mod explain;
mod harness;
mod help;
#[path = "../world/key_pair.rs"]
mod key_pair;
mod mcp;
mod mock;
mod policy;
mod sidecar;
mod sign_in;
mod token;
mod users;
