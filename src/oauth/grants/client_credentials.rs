//! A token for the application itself (RFC 6749 4.4).

use serde::Deserialize;
use utoipa::ToSchema;

use crate::{
    context::Context,
    model::{ApiName, Issued, Secret},
    oauth::{
        ErrorCode, OAuthError,
        client::AuthenticatedClient,
        scopes::requested_scopes,
        token::{GrantType, Issuance},
    },
    store::{NoRecord, Parties},
};

#[derive(Deserialize, ToSchema)]
pub struct ClientCredentials {
    /// Separated by spaces. Without it, all that the application or the grant has.
    pub scope: Option<String>,
}

impl GrantType for ClientCredentials {
    const NAME: &str = "client_credentials";
    type Record = NoRecord;

    fn credential(&self) -> Option<&Secret> {
        None
    }

    async fn check(
        &self,
        cx: &Context,
        client: &AuthenticatedClient,
        _: Option<(NoRecord, Parties)>,
        _: Option<&ApiName>,
    ) -> Result<Issuance, OAuthError> {
        if client.is_shared() {
            let description = "a shared application acts only for users; use the authorization code flow";
            return Err(ErrorCode::UnauthorizedClient.because(description));
        }
        if client.is_public() {
            let description = "a public application has no credentials; use the authorization code flow";
            return Err(ErrorCode::UnauthorizedClient.because(description));
        }
        let scopes = requested_scopes(cx, self.scope.as_deref(), &client.scopes)?;
        if cx.policy.known(&scopes).is_empty() {
            return Err(ErrorCode::InvalidScope.because("none of the application's scopes exists any longer"));
        }
        Ok(Issuance::new(Issued::new(client, None, scopes)))
    }
}
