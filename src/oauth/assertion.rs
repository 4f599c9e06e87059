//! Client assertions (RFC 7521 4.2, RFC 7523): a JWT that the application signed itself, or that a workload which it
//! trusts has from its platform.

use super::{ErrorCode, OAuthError};
use crate::{
    context::Context,
    fetch::{FetchError, KeyLocation},
    model::{
        CLOCK_SKEW, ClientId, ClientKey, CredentialId, HOUR, Jws, MINUTE, Seconds, Secret, SignatureError, Time, Trust,
        plain, random_hex,
    },
    store::AssertionKind,
};

pub const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// Of one that the application signed. It bounds how long a `jti` must be kept (RFC 7523 3).
const MAX_LIFETIME: Seconds = HOUR;
/// For an instance whose clock is behind.
const JTI_KEPT_AFTER_EXPIRY: Seconds = MINUTE;
const MAX_DIFFERENCES_NAMED: usize = 3;
const REPLAYED: &str = "its jti has been used before; sign a new assertion for each request";

pub struct Assertion {
    jws: Jws,
    pub(super) kind: AssertionKind,
    /// Ours, on the host that was asked.
    issuer: String,
    /// Tells this request's own use of the `jti` from another's.
    nonce: String,
}

/// Who an assertion has proved to be from.
#[derive(Clone, Debug)]
pub struct Signer {
    /// The key or the trust.
    pub credential: CredentialId,
    /// The subject, if it is a workload.
    pub workload: Option<String>,
    /// The `jti` of one that works once, and its expiry.
    once: Option<(String, Time)>,
}

impl Assertion {
    /// With the client that it is for. Only one that the application signed says so itself.
    pub(super) fn parse(
        token: &Secret,
        client_id: Option<ClientId>,
        issuer: String,
    ) -> Result<(ClientId, Self), OAuthError> {
        let jws = Jws::parse(token).map_err(|why| OAuthError::invalid_assertion(format!("the assertion {why}")))?;
        let (iss, sub) = (jws.claims.text("iss"), jws.claims.text("sub"));
        let client_id = client_id.or_else(|| sub.filter(|_| sub == iss)?.parse().ok()).ok_or_else(|| {
            OAuthError::invalid_assertion("client_id is missing, and the assertion's iss and sub are not one client id")
        })?;
        let kind = if iss == Some(&client_id) { AssertionKind::OwnKey } else { AssertionKind::Workload };
        Ok((client_id, Self { jws, kind, issuer, nonce: random_hex::<16>() }))
    }

    /// All but whether it has been used before.
    pub(super) async fn verify(
        &self,
        cx: &Context,
        client_id: &ClientId,
        (keys, trusts): (&[ClientKey], &[Trust]),
    ) -> Result<Signer, OAuthError> {
        match self.kind {
            AssertionKind::OwnKey => self.verify_own(cx, client_id, keys).await,
            AssertionKind::Workload => self.verify_workload(cx, trusts).await,
        }
    }

    pub(super) async fn spend(&self, cx: &Context, client_id: &ClientId, signer: &Signer) -> Result<(), OAuthError> {
        let Some((jti, expires_at)) = &signer.once else { return Ok(()) };
        let times = (cx.now, *expires_at + JTI_KEPT_AFTER_EXPIRY);
        cx.store.spend_jti((client_id, jti), &self.nonce, times).await?.then_some(()).ok_or_else(|| refused(REPLAYED))
    }

    async fn verify_own(&self, cx: &Context, client_id: &ClientId, keys: &[ClientKey]) -> Result<Signer, OAuthError> {
        let (key, claims) = (self.signing_key(cx, keys).await?, &self.jws.claims);
        if claims.text("sub") != Some(client_id) {
            return Err(refused(format!("sub is {}, and must be the client id", claims.get("sub"))));
        }
        let expires_at = claims.check_times(cx.now).map_err(refused)?;
        if expires_at > cx.now + MAX_LIFETIME + CLOCK_SKEW {
            return Err(refused(format!("exp is {expires_at}, which is more than an hour away")));
        }
        let jti = claims.text("jti").filter(|jti| !jti.is_empty()).ok_or_else(|| refused("jti is missing"))?;
        // RFC 10070 4: with any other audience, a server that the client also uses could replay it here.
        if claims.audiences() != [self.issuer.as_str()] {
            let rule = format!("the issuer, {}, and nothing else: not the token endpoint", self.issuer);
            return Err(self.wrong_audience(&format!("must be {rule}")));
        }
        Ok(Signer { credential: key.id.clone(), workload: None, once: Some((jti.to_owned(), expires_at)) })
    }

    async fn signing_key<'a>(&self, cx: &Context, keys: &'a [ClientKey]) -> Result<&'a ClientKey, OAuthError> {
        let first = keys.first().ok_or_else(|| refused("iss is the client id, and the application has no keys"))?;
        if let Some(url) = first.url() {
            return self.verify_published(cx, &KeyLocation::Url(url.clone())).await.map(|()| first);
        }
        let signer = self.jws.verify(keys.iter().filter_map(ClientKey::jwk)).map_err(refused)?;
        keys.iter().find(|key| key.jwk() == Some(signer)).ok_or_else(|| refused(SignatureError::Wrong))
    }

    /// Several trusts may have one issuer, and even one subject, with other keys: clusters often do.
    async fn verify_workload(&self, cx: &Context, trusts: &[Trust]) -> Result<Signer, OAuthError> {
        let claims = &self.jws.claims;
        let of_issuer = trusts.iter().filter(|trust| claims.text("iss") == Some(&trust.workload.issuer));
        let mut nearest: Vec<_> = of_issuer.map(|trust| (trust, trust.workload.differences(claims))).collect();
        nearest.sort_by_key(|(trust, differences)| {
            (claims.text("sub") != Some(&trust.workload.subject), differences.len(), !self.is_addressed_for(trust))
        });
        let mut refusal: Option<OAuthError> = None;
        for (trust, differences) in nearest {
            let fits = differences.is_empty() && self.is_addressed_for(trust);
            // Of those that cannot pass, only the nearest is checked, for the sake of the reason.
            if !fits && refusal.is_some() {
                break;
            }
            match self.verify_trust(cx, trust, &differences).await {
                Ok(signer) => return Ok(signer),
                Err(error) if error.code == ErrorCode::TemporarilyUnavailable => refusal = Some(error),
                Err(error) => refusal = refusal.or(Some(error)),
            }
        }
        Err(refusal.unwrap_or_else(|| {
            refused(format!("iss is {}, which is neither the client id nor a trust's issuer", claims.get("iss")))
        }))
    }

    async fn verify_trust(&self, cx: &Context, trust: &Trust, differences: &[String]) -> Result<Signer, OAuthError> {
        let Trust { id, workload, .. } = trust;
        match &workload.jwks {
            Some(set) => self.jws.verify(&set.keys).map(drop).map_err(refused)?,
            None => self.verify_published(cx, &KeyLocation::Issuer(workload.issuer.clone())).await?,
        }
        // Before the audience: on a platform that is open to all, anyone's token has a good signature.
        if !differences.is_empty() {
            let named: Vec<_> = differences.iter().take(MAX_DIFFERENCES_NAMED).map(String::as_str).collect();
            return Err(refused(format!("the nearest trust is {id}, and {}", named.join("; "))));
        }
        self.jws.claims.check_times(cx.now).map_err(refused)?;
        if !self.is_addressed_for(trust) {
            return Err(self.wrong_audience(&format!("must include {}", self.audience_of(trust))));
        }
        Ok(Signer { credential: id.clone(), workload: Some(workload.subject.to_string()), once: None })
    }

    fn audience_of<'a>(&'a self, trust: &'a Trust) -> &'a str {
        trust.workload.audience.as_deref().unwrap_or(&self.issuer)
    }

    fn is_addressed_for(&self, trust: &Trust) -> bool {
        self.jws.claims.audiences().iter().any(|audience| audience == self.audience_of(trust))
    }

    /// The one cause that the client is told, since libraries differ in what they send.
    fn wrong_audience(&self, rule: &str) -> OAuthError {
        let reason = refused(format!("aud is {}, and {rule}", self.jws.claims.get("aud")));
        ErrorCode::InvalidClient
            .because(plain(&format!("the assertion's audience is wrong: aud {rule}")))
            .with_private_reason(reason.reason())
    }

    async fn verify_published(&self, cx: &Context, location: &KeyLocation) -> Result<(), OAuthError> {
        let set = match location {
            KeyLocation::Url(_) => "the application's key set",
            KeyLocation::Issuer(_) => "the issuer's key set",
        };
        match cx.key_sets.verify(&cx.fetcher, (location, &self.jws), cx.now).await {
            Ok(verdict) => verdict.map_err(refused),
            Err(FetchError::Refused { told }) => Err(refused(format!("{set} cannot be used: {told}"))),
            Err(FetchError::Unavailable { told, cause }) => Err(OAuthError::unreadable(set, told, &cause)),
        }
    }
}

impl Signer {
    /// What spending its assertion would find.
    pub(super) async fn check_unspent(&self, cx: &Context, client_id: &ClientId) -> Result<(), OAuthError> {
        match &self.once {
            Some((jti, _)) if cx.store.is_jti_spent((client_id, jti), cx.now).await? => Err(refused(REPLAYED)),
            _ => Ok(()),
        }
    }
}

fn refused(why: impl std::fmt::Display) -> OAuthError {
    OAuthError::invalid_assertion(format!("the assertion is refused: {why}"))
}
