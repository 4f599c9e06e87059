//! Proof Key for Code Exchange (RFC 7636), with `S256` only.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

use super::{ErrorCode, OAuthError};
use crate::model::{Application, Secret, challenge_of, same};

/// The challenge to keep with the code, if the request has one or must have one.
pub fn challenge(
    application: &Application,
    challenge: Option<&str>,
    method: Option<&str>,
) -> Result<Option<String>, OAuthError> {
    let refuse = |why| Err(ErrorCode::InvalidRequest.because(why));
    let Some(challenge) = challenge else {
        return match method.is_some() || is_required(application) {
            true => refuse("code_challenge is missing: send one, with code_challenge_method=S256 (PKCE)"),
            false => Ok(None),
        };
    };
    // 4.3: no method means plain, which shows the verifier to whoever sees the request.
    if method != Some("S256") {
        return refuse("code_challenge_method must be S256");
    }
    let challenge = challenge.trim_end_matches('=');
    if !URL_SAFE_NO_PAD.decode(challenge).is_ok_and(|digest| digest.len() == 32) {
        return refuse("code_challenge must be the verifier's SHA-256, as 43 characters of base64url");
    }
    Ok(Some(challenge.to_owned()))
}

pub fn verify(application: &Application, challenge: Option<&str>, verifier: Option<&Secret>) -> Result<(), OAuthError> {
    let refuse = |why| Err(ErrorCode::InvalidGrant.because(why));
    match (challenge, verifier.map(Secret::expose)) {
        (None, None) if is_required(application) => refuse("the application now requires PKCE; authorize again"),
        (None, None) => Ok(()),
        // RFC 9700 4.8.2: someone has taken the challenge out of the request.
        (None, Some(_)) => refuse("a code_verifier was sent, but the authorization request had no code_challenge"),
        (Some(_), None) => refuse("code_verifier is missing, and the authorization request had a code_challenge"),
        // 4.1 and 7.1: a shorter one could be guessed from its challenge.
        (Some(_), Some(verifier)) if !(43..=128).contains(&verifier.len()) => {
            refuse("code_verifier must have 43 to 128 characters")
        }
        (Some(challenge), Some(verifier)) if same(challenge, challenge_of(verifier)) => Ok(()),
        (Some(_), Some(_)) => refuse("code_verifier does not match the code_challenge"),
    }
}

fn is_required(application: &Application) -> bool {
    application.is_public() || application.require_pkce
}
