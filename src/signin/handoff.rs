//! Sign-in by the product's own sign-in page.
//!
//! gatepass sends the browser there with a signed request. The product sends it back with a signed assertion of who
//! the user is, which repeats the request's nonce. The nonce is a MAC under the browser's own cookie, so nothing is
//! stored until an assertion has been accepted.

use serde::{Deserialize, Serialize};

use super::{SignInError, sessions::new_session};
use crate::{
    context::{Context, ServerError},
    model::{
        AccountId, Authentication, CLOCK_SKEW, Email, ExternalId, Hash, Invalid, Role, Seconds, Secret, SignInMethod,
        Time, User, add_parameters,
        jwt::{self, Unverified},
        random_hex, same,
    },
    store::StoreError,
};

/// The two audiences differ, so that a request cannot be sent back as an assertion.
const REQUEST_AUDIENCE: &str = "gatepass-handoff-request";
const ASSERTION_AUDIENCE: &str = "gatepass";
/// Time for the user to sign in to the product.
const REQUEST_LIFETIME: Seconds = Seconds::minutes(30);
const MAX_ASSERTION_LIFETIME: Seconds = Seconds::minutes(5);

/// One browser's request to sign in to one account, and then to go to `next`.
pub struct Handoff<'a> {
    pub browser: &'a Secret,
    pub account: &'a AccountId,
    pub next: &'a str,
    /// It must follow from `next`, to which the nonce is bound.
    pub reauthenticate: bool,
}

#[derive(Serialize)]
struct Request<'a> {
    aud: &'static str,
    exp: Time,
    account: &'a AccountId,
    nonce: String,
    /// Signed, so that the product can send the assertion there without being an open redirect.
    return_url: &'a str,
    /// The product should have the user prove who they are, although it knows them.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    reauthenticate: bool,
}

#[derive(Deserialize)]
struct Assertion {
    #[serde(default)]
    aud: serde_json::Value,
    exp: Option<f64>,
    nonce: Option<String>,
    account: Option<String>,
    /// A string, or the number that a database id often is.
    #[serde(default)]
    sub: serde_json::Value,
    email: Option<String>,
    role: Option<String>,
    auth_time: Option<serde_json::Value>,
    amr: Option<serde_json::Value>,
    #[serde(default)]
    email_verified: serde_json::Value,
}

/// Who the product says is at the browser.
pub struct Identity {
    pub external_id: ExternalId,
    pub email: Email,
    pub role: Role,
    pub email_verified: bool,
    nonce: Hash,
    how: Authentication,
}

fn refused(why: &str) -> SignInError {
    Invalid(format!("the assertion {why}")).into()
}

impl Handoff<'_> {
    /// Where to send the browser.
    pub async fn start(&self, cx: &Context, sign_in_url: &str, return_url: &str) -> Result<String, ServerError> {
        let (key, _) = cx.handoff_key.get(cx.now).await?;
        let exp = cx.now + REQUEST_LIFETIME;
        let nonce = self.nonce(&format!("{}.{}", exp.0, random_hex::<12>()));
        let request = Request {
            aud: REQUEST_AUDIENCE,
            exp,
            account: self.account,
            nonce,
            return_url,
            reauthenticate: self.reauthenticate,
        };
        Ok(add_parameters(sign_in_url, &[("request", jwt::sign(&request, &key).expose())]))
    }

    pub async fn verify(&self, cx: &Context, assertion: &Secret) -> Result<Identity, SignInError> {
        let jwt = Unverified::<Assertion>::parse(assertion.expose()).map_err(|invalid| refused(&invalid.0))?;
        let (key, _) = cx.handoff_key.get(cx.now).await?;
        if !jwt.is_signed_by(&key) {
            return Err(refused("is not signed with the handoff key"));
        }
        let Assertion { aud, exp, nonce, account, sub, email, role, auth_time, amr, email_verified } = jwt.claims;
        if aud != ASSERTION_AUDIENCE && !aud.as_array().is_some_and(|all| all.iter().any(|a| a == ASSERTION_AUDIENCE)) {
            return Err(refused("must have the audience gatepass"));
        }
        match exp.map(|exp| Time(exp as i64) - cx.now) {
            Some(Seconds(..=0)) => return Err(refused("has expired")),
            Some(left) if left <= MAX_ASSERTION_LIFETIME.plus(CLOCK_SKEW) => {}
            _ => return Err(refused("must expire within 5 minutes")),
        }
        let nonce = nonce.filter(|nonce| self.is_own(nonce, cx.now));
        let nonce = Hash::of(nonce.ok_or_else(|| refused("does not answer a recent request of this browser"))?);
        if account.and_then(|account| account.parse().ok()).as_ref() != Some(self.account) {
            return Err(refused("is for another account"));
        }
        // Before the user is updated from it, so that an old assertion cannot bring back an old role.
        if cx.store.is_handoff_spent(&nonce).await? {
            return Err(refused("has already been used"));
        }
        let external_id = match sub {
            serde_json::Value::String(id) => id.parse()?,
            serde_json::Value::Number(id) => id.to_string().parse()?,
            _ => return Err(refused("must have the user's id in sub")),
        };
        let email = Email::verbatim(&email.ok_or_else(|| refused("must have an email"))?)?;
        let how = Authentication {
            reauthenticated: self.reauthenticate,
            ..Authentication::new(SignInMethod::Handoff, cx.now)
        };
        Ok(Identity {
            external_id,
            email,
            role: role.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
            email_verified: email_verified == true,
            nonce,
            how: how.with_reported(auth_time.as_ref(), amr.as_ref()),
        })
    }

    /// `head` is the request's expiry and a random part.
    fn nonce(&self, head: &str) -> String {
        format!("{head}.{}", hex::encode(self.browser.sign(&format!("handoff {head} {} {}", self.account, self.next))))
    }

    fn is_own(&self, nonce: &str, now: Time) -> bool {
        let expiry = nonce.split('.').next().and_then(|expiry| expiry.parse().ok());
        nonce.rsplit_once('.').is_some_and(|(head, _)| same(self.nonce(head), nonce))
            && expiry.is_some_and(|expiry| now < Time(expiry))
    }
}

impl Identity {
    /// Spends the assertion and signs its user in. Returns the cookie.
    pub async fn sign_in(&self, cx: &Context, user: &User) -> Result<Secret, SignInError> {
        if user.disabled {
            return Err(Invalid::new("this user has been disabled by an administrator").into());
        }
        let (cookie, session) = new_session(cx, user, self.how.clone());
        match cx.store.spend_handoff(&self.nonce, &cookie.hash(), &session).await {
            Err(StoreError::Stale) => Err(refused("has already been used")),
            outcome => Ok(outcome.map(|()| cookie)?),
        }
    }
}
