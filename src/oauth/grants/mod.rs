//! The ways to a token: a file for each grant type.

mod authorization_code;
mod client_credentials;
mod device_code;
mod refresh_token;
mod reuse;
mod token_exchange;

use futures_util::future::BoxFuture;
use utoipa::openapi::{RefOr, Schema};

pub use self::token_exchange::ACCESS_TOKEN_TYPE;
#[cfg(feature = "cli")]
pub use self::{
    authorization_code::AuthorizationCode, client_credentials::ClientCredentials as ClientCredentialsGrant,
    device_code::DeviceCode,
};
use super::{ClientCredentials, OAuthError, TokenResponse, issue, token::GrantType};
use crate::{
    context::Context,
    model::{ApiName, Params},
};

/// The token endpoint, the metadata and the OpenAPI document all come from this.
pub static GRANT_TYPES: &[Entry] = &[
    entry::<authorization_code::AuthorizationCode>(),
    entry::<client_credentials::ClientCredentials>(),
    entry::<refresh_token::Refresh>(),
    entry::<device_code::DeviceCode>(),
    entry::<token_exchange::TokenExchange>(),
];

pub struct Entry {
    pub name: &'static str,
    pub parameters: fn() -> RefOr<Schema>,
    /// An error in the grant's own parameters comes before one in the client's credentials.
    pub issue: for<'a> fn(&'a Context, &'a Params, Option<&'a ApiName>, Credentials) -> Issuing<'a>,
}

type Credentials = Result<ClientCredentials, OAuthError>;
type Issuing<'a> = BoxFuture<'a, Result<TokenResponse, OAuthError>>;

const fn entry<G: GrantType + 'static>() -> Entry {
    Entry {
        name: G::NAME,
        parameters: G::schema,
        issue: |cx, params, api, credentials| {
            Box::pin(async move {
                let request: G = params.parse()?;
                issue(cx, &credentials?, &request, api).await
            })
        },
    }
}

pub fn names() -> Vec<&'static str> {
    GRANT_TYPES.iter().map(|grant_type| grant_type.name).collect()
}
