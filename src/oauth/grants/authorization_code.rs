//! A code for a grant and its first tokens (RFC 6749 4.1.3).

use serde::Deserialize;
use utoipa::ToSchema;

use super::reuse::revoke_for_reuse;
use crate::{
    access::Principal,
    context::Context,
    model::{Action, ApiName, Application, Code, Grant, RedirectUri, Secret},
    oauth::{
        ErrorCode, OAuthError,
        client::AuthenticatedClient,
        pkce,
        scopes::usable_scopes,
        token::{GrantType, Issuance},
    },
    store::{Parties, Spend},
};

#[derive(Deserialize, ToSchema)]
pub struct AuthorizationCode {
    /// For `authorization_code`.
    #[schema(value_type = Option<String>)]
    pub code: Secret,
    /// For `authorization_code`: the same as in the authorization request, if that had one.
    pub redirect_uri: Option<String>,
    /// For `authorization_code`, if the authorization request had a `code_challenge`.
    #[schema(value_type = Option<String>)]
    pub code_verifier: Option<Secret>,
}

impl GrantType for AuthorizationCode {
    const NAME: &str = "authorization_code";
    type Record = Code;

    fn credential(&self) -> Option<&Secret> {
        Some(&self.code)
    }

    async fn check(
        &self,
        cx: &Context,
        client: &AuthenticatedClient,
        presented: Option<(Code, Parties)>,
        _: Option<&ApiName>,
    ) -> Result<Issuance, OAuthError> {
        let unknown = |reason| OAuthError::unknown_grant("authorization code", reason);
        let (code, parties) = presented.ok_or_else(|| unknown("is unknown, or another client's"))?;
        cx.note(|line| line.attribute(&code.issued));
        // Before the check for a replay, so that someone who has only seen the code cannot end its grant.
        pkce::verify(client, code.challenge.as_deref(), self.code_verifier.as_ref())?;
        if code.spent_by.is_some() {
            return Err(revoke_for_reuse(cx, &code.grant_id, &code.issued, Action::CodeReused).await);
        }
        if cx.now >= code.expires_at {
            return Err(unknown("has expired"));
        }
        self.check_redirect_uri(&code)?;
        let principal = Principal::of(cx, &code.issued, Some(Application::clone(client)), parties).await?;

        let issued = principal.reissue(&code.issued, usable_scopes(cx, &code.issued.scopes, &principal)?);
        let grant = Grant::new(code.grant_id, code.issued, cx.now);
        Ok(Issuance::under(cx, (grant, Spend::Code(self.code.hash())), issued, &principal, code.nonce))
    }
}

impl AuthorizationCode {
    /// Some libraries send the whole address at which they received the code. What we added to it is no difference.
    fn check_redirect_uri(&self, code: &Code) -> Result<(), OAuthError> {
        let Some(sent) = &self.redirect_uri else {
            let missing = || ErrorCode::InvalidRequest.because("the parameter redirect_uri is missing");
            return code.redirect_uri_implied.then_some(()).ok_or_else(missing);
        };
        let readings =
            sent.parse::<RedirectUri>().into_iter().chain(RedirectUri::behind_callback(sent, self.code.expose()));
        match readings.flat_map(|uri| uri.spellings()).any(|uri| Code::hash_of(&uri) == code.redirect_uri) {
            true => Ok(()),
            false => Err(ErrorCode::InvalidGrant.because("redirect_uri differs from the authorization request's")),
        }
    }
}
