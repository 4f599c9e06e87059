//! An OAuth 2.0 server and API Gateway authorizer for multi-tenant APIs.
//!
//! As a library, gatepass offers the [`guard`]: the layer that a protected Rust backend puts in front of its
//! handlers. Depend on it with `default-features = false` to compile nothing else.

pub mod guard;

#[cfg(feature = "server")]
mod access;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "server")]
mod context;
#[cfg(feature = "server")]
mod fetch;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(feature = "cli")]
mod import;
#[cfg(feature = "server")]
mod lambda;
#[cfg(feature = "cli")]
mod local;
#[cfg(feature = "server")]
mod manage;
#[cfg(feature = "server")]
mod model;
#[cfg(feature = "server")]
mod oauth;
#[cfg(feature = "server")]
mod policy;
#[cfg(feature = "server")]
mod sample_api;
#[cfg(feature = "cli")]
mod sidecar;
#[cfg(feature = "server")]
mod signin;
#[cfg(feature = "server")]
mod store;
#[cfg(feature = "server")]
mod view;
#[cfg(feature = "server")]
mod web;

#[cfg(feature = "cli")]
pub use cli::command_line;
#[cfg(feature = "bench")]
#[doc(hidden)]
pub use lambda::aws::config as sdk_config;
#[cfg(feature = "server")]
pub use lambda::functions;

#[cfg(test)]
#[cfg(feature = "cli")]
#[path = "../tests/behaviour/mod.rs"]
mod behaviour;
