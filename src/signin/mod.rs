//! User authentication: passwords and their second factor, single sign-on, the handoff, and sessions.

mod error;
pub mod handoff;
pub mod passwords;
mod provider;
pub mod second_factor;
pub mod sessions;
pub mod sso;

pub use self::error::SignInError;
