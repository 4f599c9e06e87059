//! An approved device code for a grant and its first tokens (RFC 8628 3.4, 3.5).

use serde::Deserialize;
use utoipa::ToSchema;

use crate::{
    access::Principal,
    context::Context,
    model::{ApiName, Application, DeviceAnswer, DeviceAuthorization, Grant, POLL_INTERVAL, SECOND, Secret},
    oauth::{
        ErrorCode, OAuthError,
        client::AuthenticatedClient,
        device,
        scopes::usable_scopes,
        token::{GrantType, Issuance},
    },
    store::{Parties, Spend},
};

#[derive(Deserialize, ToSchema)]
pub struct DeviceCode {
    /// For `urn:ietf:params:oauth:grant-type:device_code`.
    #[schema(value_type = Option<String>)]
    pub device_code: Secret,
}

impl GrantType for DeviceCode {
    const NAME: &str = "urn:ietf:params:oauth:grant-type:device_code";
    type Record = DeviceAuthorization;

    fn credential(&self) -> Option<&Secret> {
        Some(&self.device_code)
    }

    async fn check(
        &self,
        cx: &Context,
        client: &AuthenticatedClient,
        presented: Option<(DeviceAuthorization, Parties)>,
        _: Option<&ApiName>,
    ) -> Result<Issuance, OAuthError> {
        device::check_allowed(client, presented.as_ref().and_then(|(_, parties)| parties.account.as_ref()))?;
        let unknown = || OAuthError::unknown_grant("device code", "is unknown, or another client's");
        let (record, parties) = presented.ok_or_else(unknown)?;
        // Polls cross on the way, so unlike a second use of a code this is no sign of theft, and revokes nothing.
        if record.spent_by.is_some() {
            return Err(ErrorCode::InvalidGrant.because("the device code has already given its tokens"));
        }
        if cx.now >= record.expires_at {
            return Err(ErrorCode::ExpiredToken.because("the device code has expired; start again"));
        }
        let granted = match record.answer {
            Some(DeviceAnswer::Approved(granted)) => *granted,
            Some(DeviceAnswer::Denied { .. }) => {
                return Err(ErrorCode::AccessDenied.because("the user denied the request"));
            }
            // Times are whole seconds, so a poll that keeps the interval can seem one early.
            None if record.polled_at.is_some_and(|last| cx.now - last < POLL_INTERVAL - SECOND) => {
                return Err(ErrorCode::SlowDown.because("wait 5 seconds longer between polls"));
            }
            None => {
                cx.store.note_poll(&self.device_code.hash(), cx.now).await?;
                return Err(ErrorCode::AuthorizationPending.because("the user has not answered yet"));
            }
        };
        cx.note(|line| line.attribute(&granted));
        let principal = Principal::of(cx, &granted, Some(Application::clone(client)), parties).await?;

        let issued = principal.reissue(&granted, usable_scopes(cx, &granted.scopes, &principal)?);
        let grant = Grant::new(record.grant_id, granted, cx.now);
        Ok(Issuance::under(cx, (grant, Spend::DeviceCode(self.device_code.hash())), issued, &principal, record.nonce))
    }
}
