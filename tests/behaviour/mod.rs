//! gatepass's behaviour, through HTTP, by subject. tests/world has what these tests are built from.
//!
//! They are compiled into the library, and not as a test crate of their own, because they move the clock, fail the
//! store and call `manage` directly. A test crate would need all of that in the public interface, where it could never
//! change again.

mod access;
mod apis;
mod assertions;
mod gateway;
mod import;
mod invariants;
mod mcp;
mod oauth;
mod pages;
mod store;
mod template;
#[path = "../world/mod.rs"]
mod world;
