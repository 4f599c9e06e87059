//! The OAuth 2.0 protocol, apart from HTTP.

mod assertion;
pub mod authorize;
pub(crate) mod bcrypt_secrets;
mod client;
pub mod consent;
pub mod device;
#[cfg(feature = "cli")]
pub mod direct;
mod error;
pub mod grants;
pub mod introspect;
pub mod metadata;
mod mint;
pub mod openid;
mod pkce;
pub mod resources;
pub mod revoke;
mod scopes;
pub mod self_registration;
mod token;

pub use self::{
    assertion::{ASSERTION_TYPE, Signer},
    client::{ClientCredentials, Proof},
    error::{ErrorCode, OAuthError},
    mint::TokenResponse,
    token::issue,
};
