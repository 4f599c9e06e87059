//! The OAuth 2.0 protocol, apart from HTTP.

pub mod authorize;
pub(crate) mod bcrypt_secrets;
mod client;
mod error;
pub mod grants;
pub mod introspect;
mod issue;
pub mod metadata;
mod pkce;
pub mod revoke;

pub use self::{
    client::ClientCredentials,
    error::{Error, ErrorCode, Rejection},
    issue::TokenResponse,
};
