//! Values and their rules. Nothing here does I/O or reads a clock.
//!
//! The serde form of a record is its stored form (docs/storage.md): renaming a field changes the storage format.

mod caller;
mod refusal;

pub use caller::Caller;
pub use refusal::{AtGateway, Refusal};

#[cfg(feature = "server")]
mod account;
#[cfg(feature = "server")]
mod application;
#[cfg(feature = "server")]
mod audit;
#[cfg(feature = "server")]
mod deployment;
#[cfg(feature = "server")]
mod email;
#[cfg(feature = "server")]
mod host;
#[cfg(feature = "server")]
pub mod jwt;
#[cfg(feature = "server")]
mod log;
#[cfg(feature = "server")]
mod page;
#[cfg(feature = "server")]
mod redirect_uri;
#[cfg(feature = "server")]
mod revocations;
#[cfg(feature = "server")]
mod scopes;
#[cfg(feature = "server")]
mod secret;
#[cfg(feature = "server")]
mod signing_keys;
#[cfg(feature = "server")]
mod text;
#[cfg(feature = "server")]
mod time;
#[cfg(feature = "server")]
mod token;
#[cfg(feature = "server")]
mod usage;
#[cfg(feature = "server")]
mod user;

#[cfg(feature = "server")]
pub use self::{
    account::*, application::*, audit::*, deployment::*, email::*, host::*, log::*, page::*, redirect_uri::*,
    revocations::*, scopes::*, secret::*, signing_keys::*, text::*, time::*, token::*, usage::*, user::*,
};

/// Leaves a counter that was never raised out of the stored form.
#[cfg(feature = "server")]
fn is_zero(count: &u64) -> bool {
    *count == 0
}
