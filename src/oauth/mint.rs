//! Makes the tokens of a response. The pipeline in token.rs stores them.

use super::openid::IdToken;
use crate::{
    context::{Context, ServerError},
    model::{
        AccessToken, Application, Claims, Grant, GrantId, Hash, Issued, REFRESH_TOKEN_PREFIX, RefreshToken, Scopes,
        Seconds, Secret, Time, UsageKind, jwt, random_hex,
    },
    store::NewTokens,
};

/// RFC 6749 5.1, and Doorkeeper's `created_at`.
#[derive(Debug)]
pub struct TokenResponse {
    pub access_token: Secret,
    pub expires_in: Seconds,
    pub refresh_token: Option<Secret>,
    pub id_token: Option<Secret>,
    pub scope: Scopes,
    pub created_at: Time,
    /// It came by token exchange.
    pub is_exchanged: bool,
}

/// The access token that was given in an exchange.
pub struct SubjectToken {
    pub hash: Hash,
    pub grant_id: Option<GrantId>,
    pub expires_at: Time,
}

pub(super) struct Minted {
    pub records: NewTokens,
    response: TokenResponse,
}

impl Minted {
    /// Under a grant, there is also a refresh token, of the grant's current generation.
    pub async fn new(
        cx: &Context,
        application: &Application,
        issued: Issued,
        grant: Option<&Grant>,
        subject: Option<SubjectToken>,
    ) -> Result<Self, ServerError> {
        let (keys, _) = cx.signing_keys.get(cx.now).await?;
        let no_key = || ServerError::new("signing", "there is no key");
        let (kid, key) = keys.signing(cx.now).ok_or_else(no_key)?;

        let lifetime = application.token_ttl.unwrap_or(cx.settings.token_ttl);
        let expires_in = subject.as_ref().map_or(lifetime, |subject| lifetime.min(subject.expires_at - cx.now));
        let refresh_token = grant.map(|_| Secret::generate(REFRESH_TOKEN_PREFIX));
        let refresh_hash = refresh_token.as_ref().map(Secret::hash);
        let (scope, is_exchanged) = (issued.identity.union(&issued.scopes), subject.is_some());
        let credential = issued.credential.clone();
        let refresh_record = grant.map(|grant| RefreshToken { credential, ..RefreshToken::of(grant, cx.now) });
        let record = AccessToken {
            id: random_hex::<8>(),
            issued,
            grant_id: grant.map(|grant| grant.id.clone()).or_else(|| subject.as_ref()?.grant_id.clone()),
            refresh_token: refresh_hash.clone(),
            subject_token: subject.map(|subject| subject.hash),
            issued_at: cx.now,
            expires_at: cx.now + expires_in,
        };
        let access_token = jwt::sign(&Claims::of(&record, &kid), key);
        Ok(Self {
            records: NewTokens { access: (access_token.hash(), record), refresh: refresh_hash.zip(refresh_record) },
            response: TokenResponse {
                access_token,
                expires_in,
                refresh_token,
                id_token: None,
                scope,
                created_at: cx.now,
                is_exchanged,
            },
        })
    }

    /// It lasts as long as the access token.
    pub async fn with_id_token(
        mut self,
        cx: &Context,
        issuer: &str,
        claims: Option<IdToken>,
    ) -> Result<Self, ServerError> {
        if let Some(claims) = claims {
            self.response.id_token = Some(claims.sign(cx, issuer, self.response.expires_in).await?);
        }
        Ok(self)
    }

    /// To be called once the records are stored.
    pub fn deliver(self, cx: &Context) -> TokenResponse {
        let issued = &self.records.access.1.issued;
        cx.note(|line| {
            line.attribute(issued);
            // An exchange is the exchanger's request, made with the exchanger's credential.
            if let Some(actor) = &issued.actor {
                (line.client_id, line.installation) = (Some(actor.client_id.clone()), None);
            }
            line.usage = Some(UsageKind::Token);
        });
        self.response
    }
}
