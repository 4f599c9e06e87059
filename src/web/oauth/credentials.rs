//! Finds a client's credentials in a request (RFC 6749 2.3.1, RFC 7521 4.2).

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use http::{HeaderMap, header::AUTHORIZATION};
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::{
    model::{Params, Secret, same},
    oauth::{ASSERTION_TYPE, ClientCredentials, ErrorCode, OAuthError, Proof},
    web::Site,
};

#[derive(Deserialize, ToSchema)]
pub struct ClientParameters<'a> {
    /// With `client_secret`, in place of HTTP Basic. A public application sends only this.
    pub client_id: Option<&'a str>,
    pub client_secret: Option<&'a str>,
    /// With `client_assertion`: `urn:ietf:params:oauth:client-assertion-type:jwt-bearer`.
    client_assertion_type: Option<&'a str>,
    /// In place of a secret: a JWT signed with one of the application's keys or, with `client_id`, the token of a
    /// workload that it trusts.
    pub client_assertion: Option<&'a str>,
}

pub fn of_request(headers: &HeaderMap, params: &Params, site: &Site) -> Result<ClientCredentials, OAuthError> {
    let ClientParameters { client_id: body_id, client_secret: body_secret, client_assertion_type, client_assertion } =
        params.parse()?;
    let (client_id, mut secrets) = match (basic(headers)?, body_id) {
        (Some((id, _)), Some(body_id)) if id != body_id => return Err(ambiguous("client_id")),
        (Some((id, secrets)), _) => (Some(id), secrets),
        (None, id) => (id.map(str::to_owned), Vec::new()),
    };
    // 2.3 allows one method only, but several libraries use both.
    match body_secret {
        Some(secret) if secrets.is_empty() => secrets.push(secret.into()),
        Some(secret) if !secrets.iter().any(|one| same(one.expose(), secret)) => {
            return Err(ambiguous("client_secret"));
        }
        _ => {}
    }
    let (client_id, host) = (client_id.map(|id| id.parse()).transpose(), site.account.clone());
    let client_id = client_id.map_err(OAuthError::invalid_client)?;
    match (client_assertion, client_assertion_type) {
        (Some(_), _) if !secrets.is_empty() => {
            Err(ErrorCode::InvalidRequest.because("send a client secret or client_assertion, not both"))
        }
        (Some(token), Some(ASSERTION_TYPE)) => {
            ClientCredentials::of_assertion(&token.into(), client_id, (site.base_url(), host))
        }
        (Some(_), _) => Err(unusable(&format!("client_assertion_type must be {ASSERTION_TYPE}"))),
        (None, Some(_)) if secrets.is_empty() => Err(unusable("client_assertion is missing or empty")),
        (None, _) => {
            let missing = || unusable("send the client's id and secret by HTTP Basic, or in the body");
            let proof = if secrets.is_empty() { Proof::None } else { Proof::Secret(secrets) };
            Ok(ClientCredentials { client_id: client_id.ok_or_else(missing)?, proof, host, issuer: site.base_url() })
        }
    }
}

/// The id, and each way of reading the secret: clients should form-encode both first, and many do not.
fn basic(headers: &HeaderMap) -> Result<Option<(String, Vec<Secret>)>, OAuthError> {
    // A client that refreshes may still be sending its old bearer token.
    let mut values = headers.get_all(AUTHORIZATION).iter().filter_map(|value| {
        let (scheme, rest) = value.as_bytes().trim_ascii().split_at_checked("Basic".len())?;
        scheme.eq_ignore_ascii_case(b"Basic").then_some(rest)
    });
    let Some(encoded) = values.next() else { return Ok(None) };
    if values.next().is_some() {
        return Err(ErrorCode::InvalidRequest.because("the Authorization header is given more than once"));
    }
    // `base64` wraps its output, and the line break tends to become a space.
    let standard = encoded.iter().filter_map(|byte| match byte {
        b' ' | b'\t' | b'=' => None,
        b'-' => Some(b'+'),
        b'_' => Some(b'/'),
        other => Some(*other),
    });
    let pair = STANDARD_NO_PAD.decode(standard.collect::<Vec<_>>()).ok().and_then(|pair| String::from_utf8(pair).ok());
    let (id, secret) = (pair.as_deref().and_then(|pair| pair.split_once(':')))
        .ok_or_else(|| unusable("Basic credentials must be client_id:client_secret, in base64"))?;

    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().trim().to_owned();
    let mut secrets = vec![secret.trim().to_owned(), decoded(&secret.replace('+', " "))];
    secrets.dedup();
    secrets.retain(|secret| !secret.is_empty());
    Ok(Some((decoded(id), secrets.into_iter().map(Secret::from).collect())))
}

fn ambiguous(name: &str) -> OAuthError {
    ErrorCode::InvalidRequest.because(format!("{name} differs from the one in the Authorization header; send one"))
}

fn unusable(cure: &str) -> OAuthError {
    ErrorCode::InvalidClient.because(format!("client authentication is missing or malformed: {cure}"))
}
