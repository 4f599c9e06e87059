//! What a stranger says of their client: a registration, or a metadata document.

use serde_json::Value;
use url::Url;

use crate::{
    model::{Application, Block, ClientId, SelfRegistration, Time},
    oauth::{OAuthError, self_registration::ClientMetadata},
};

const DOCUMENT_URL: &str = "https://client.example/client.json";

/// What is accepted is small, is what a JSON parser finds there, and is approved by the host that a browser reaches.
pub fn registration(input: &[u8]) {
    let Some(metadata) = accepted(ClientMetadata::of_registration(input), input) else { return };
    let application = stored(ClientId::generate(), &metadata, None);
    for uri in &metadata.redirect_uris {
        let (url, id) = (Url::parse(uri).unwrap(), application.installation_id(uri));
        let host = url.host_str().filter(|_| url.scheme() == "https").map(|host| host.trim_end_matches('.'));
        assert_eq!(id.host(), host);
        assert_eq!(id.parse::<ClientId>().unwrap(), id);
        assert_eq!(Block::ids_over(&id), [id]);
    }
}

/// A document is accepted only under its own URL, is public, and is known by that URL wherever it returns.
pub fn document(input: &[u8]) {
    let client_id: ClientId = DOCUMENT_URL.parse().unwrap();
    let Some(metadata) = accepted(ClientMetadata::of_document(input, &client_id), input) else { return };
    assert!(metadata.is_public());
    if let Some(json) = json_of(input) {
        assert!(json["client_id"] == DOCUMENT_URL && json["client_secret"].is_null());
    }
    assert!(ClientMetadata::of_document(input, &format!("{DOCUMENT_URL}/").parse().unwrap()).is_err());
    assert_eq!(stored(client_id.clone(), &metadata, Some(Time(0))).installation_ids(), [client_id]);
}

/// `None` where a field that is ignored has a number or an escape that a whole parse refuses.
fn json_of(input: &[u8]) -> Option<Value> {
    serde_json::from_slice(input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(input).trim_ascii_start()).ok()
}

fn accepted(outcome: Result<ClientMetadata, OAuthError>, input: &[u8]) -> Option<ClientMetadata> {
    let refused = |error: &OAuthError| assert!(error.description.len() < 200 && error.description.is_ascii());
    let metadata = outcome.inspect_err(refused).ok()?;
    assert!(!metadata.redirect_uris.is_empty() && metadata.redirect_uris.iter().all(|uri| !uri.is_out_of_band()));
    if let Some(json) = json_of(input) {
        let sent: Vec<_> =
            json["redirect_uris"].as_array().unwrap().iter().map(|uri| uri.as_str().unwrap().trim()).collect();
        assert!(metadata.redirect_uris.iter().all(|uri| sent.contains(&&**uri)));
    }
    assert!(metadata.name.len() + metadata.redirect_uris.iter().map(|uri| uri.len()).sum::<usize>() <= 800 + 2048);
    Some(metadata)
}

fn stored(client_id: ClientId, metadata: &ClientMetadata, fresh_until: Option<Time>) -> Application {
    let registration =
        SelfRegistration { redirect_uris: metadata.redirect_uris.clone(), fresh_until, expires_at: Time(0) };
    Application::unverified(client_id, metadata.name.clone(), registration, 0, Time(0))
}
