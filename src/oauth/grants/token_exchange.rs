//! A user's access token for one API, for one that another API takes (RFC 8693).
//!
//! So a server, such as an MCP server, calls on as its caller without passing on the token that it was given. The new
//! token has the same account, user and client id, is no wider and no longer, and ends with the first.

use serde::Deserialize;
use utoipa::ToSchema;

use crate::{
    access::{AccessError, Audience, LiveToken, check_bearer},
    context::Context,
    model::{ApiName, Application, Exchange, InstallationStatus, Issued, IssuedVia, Secret},
    oauth::{
        ErrorCode, OAuthError,
        client::AuthenticatedClient,
        mint::SubjectToken,
        scopes::{bound_to, requested_scopes},
        token::{GrantType, Issuance},
    },
    store::{NoRecord, Parties},
};

pub const ACCESS_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";

#[derive(Deserialize, ToSchema)]
pub struct TokenExchange {
    /// For `urn:ietf:params:oauth:grant-type:token-exchange`: a user's access token.
    #[schema(value_type = Option<String>)]
    subject_token: Secret,
    /// For an exchange: `urn:ietf:params:oauth:token-type:access_token`.
    #[schema(value_type = Option<String>)]
    subject_token_type: String,
    /// For an exchange: the same, if it is sent.
    requested_token_type: Option<String>,
    /// For an exchange, in place of `resource`: the name of the API to call. Needed only if there is a choice.
    audience: Option<String>,
    /// Not taken: the client that authenticates is the actor.
    #[schema(value_type = Option<String>)]
    actor_token: Option<Secret>,
    /// Separated by spaces. Without it, all that the application or the grant has.
    scope: Option<String>,
}

impl GrantType for TokenExchange {
    const NAME: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
    type Record = NoRecord;

    fn credential(&self) -> Option<&Secret> {
        None
    }

    async fn check(
        &self,
        cx: &Context,
        client: &AuthenticatedClient,
        _: Option<(NoRecord, Parties)>,
        api: Option<&ApiName>,
    ) -> Result<Issuance, OAuthError> {
        if client.is_public() || client.exchanges_for.is_empty() {
            return Err(ErrorCode::UnauthorizedClient.because("token exchange is not switched on for this application"));
        }
        self.check_types()?;
        let LiveToken { issued, grant_id, expires_at, principal, .. } = self.subject(cx, client).await?;
        let Exchange { from, to } = self.exchange(cx, client, &issued, api)?.clone();
        let installation_epoch = installation_epoch(cx, client, &issued).await?;

        let scopes = bound_to(cx, Some(&to), requested_scopes(cx, self.scope.as_deref(), &principal.scopes)?)?;
        if cx.policy.known(&scopes).is_empty() {
            return Err(ErrorCode::InvalidScope.because("the subject token has no scope left"));
        }
        let (client_id, epoch) = (client.client_id.clone(), client.epoch);
        let actor = IssuedVia { client_id, epoch, from, installation_epoch, credential: None };
        let subject =
            SubjectToken { hash: self.subject_token.hash(), grant_id, expires_at: expires_at.unwrap_or(cx.now) };
        let issued = Issued { scopes, api: Some(to), actor: Some(actor), ..issued };
        // Who the user is was shown to their own client, and not to this one.
        let issued = Issued { identity: Default::default(), sign_in: None, ..issued };
        Ok(Issuance { subject: Some(subject), ..Issuance::new(issued) })
    }
}

impl TokenExchange {
    fn check_types(&self) -> Result<(), OAuthError> {
        let mut types = self.requested_token_type.iter().chain([&self.subject_token_type]);
        if types.any(|named| named != ACCESS_TOKEN_TYPE) {
            let description = format!("subject_token_type and requested_token_type can only be {ACCESS_TOKEN_TYPE}");
            return Err(ErrorCode::InvalidRequest.because(description));
        }
        match self.actor_token {
            Some(_) => Err(ErrorCode::InvalidRequest.because("send no actor_token: the client itself is the actor")),
            None => Ok(()),
        }
    }

    /// A user's live access token, of an account that the client can serve.
    async fn subject(&self, cx: &Context, client: &AuthenticatedClient) -> Result<LiveToken, OAuthError> {
        let account = client.account().or(client.host.as_ref());
        let live = check_bearer(cx, &self.subject_token, account, Audience::Any).await;
        // The line is about the application that asks, not about the token.
        cx.note(|line| {
            line.attribute_to(client);
            line.api_key_id = None;
        });
        match live {
            Ok(live) if live.is_api_key => Err(unacceptable("it is an API key")),
            Ok(live) if live.principal.user.is_none() => Err(unacceptable("it is a machine token")),
            Ok(live) if live.issued.actor.is_some() => Err(unacceptable("it came by exchange itself")),
            Ok(live) => Ok(live),
            Err(AccessError::Refused { reason, .. }) => Err(unacceptable(&reason)),
            Err(AccessError::Server(error)) => Err(error.into()),
        }
    }

    fn exchange<'a>(
        &self,
        cx: &Context,
        client: &'a Application,
        subject: &Issued,
        api: Option<&ApiName>,
    ) -> Result<&'a Exchange, OAuthError> {
        let from_here = || client.exchanges_for.iter().filter(|one| subject.api.as_ref() == Some(&one.from));
        if from_here().next().is_none() {
            return Err(unacceptable("it is not bound to an API that the application exchanges for"));
        }
        let is_named = |to: &ApiName| {
            api.is_none_or(|api| api == to) && self.audience.as_deref().is_none_or(|audience| audience == &**to)
        };
        let mut named = from_here().filter(|one| is_named(&one.to) && cx.policy.api(&one.to).is_some());
        named.next().filter(|_| named.next().is_none()).ok_or_else(|| {
            let choices: Vec<_> = from_here().map(|one| &*one.to).collect();
            let description = format!("name one API of the policy, by resource or audience: {}", choices.join(" or "));
            ErrorCode::InvalidTarget.because(description)
        })
    }
}

/// A shared exchanger needs no installation in the account, but must not be blocked there.
async fn installation_epoch(cx: &Context, client: &Application, subject: &Issued) -> Result<Option<u64>, OAuthError> {
    if !client.is_shared() {
        return Ok(None);
    }
    match cx.store.installation(&subject.account, &client.client_id).await? {
        Some(own) if own.is_of(client) && own.status == InstallationStatus::Blocked => {
            Err(ErrorCode::UnauthorizedClient.because("this application is blocked in the token's account"))
        }
        stored => Ok(Some(stored.map_or(0, |stored| stored.epoch))),
    }
}

/// 2.2.2. The cause is for the log alone.
fn unacceptable(reason: &str) -> OAuthError {
    let description = "subject_token must be a user's live access token that is bound to an API which this \
                       application exchanges for, and that did not come by exchange";
    ErrorCode::InvalidRequest.because(description).with_private_reason(format!("the subject token: {reason}"))
}
