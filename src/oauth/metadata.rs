//! Authorization server metadata (RFC 8414).

use serde_json::{Value, json};

use super::{authorize::RESPONSE_MODES, grants};
use crate::{model::Algorithm, policy::Policy};

pub fn document(issuer: &str, policy: &Policy) -> Value {
    let confidential = ["client_secret_basic", "client_secret_post", "private_key_jwt"];
    let any = ["client_secret_basic", "client_secret_post", "none", "private_key_jwt"];
    let algorithms = Algorithm::NAMES.map(|(name, _)| name);
    let mut document = json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{issuer}/oauth/authorize"),
        "token_endpoint": format!("{issuer}/oauth/token"),
        "device_authorization_endpoint": format!("{issuer}/oauth/authorize_device"),
        "revocation_endpoint": format!("{issuer}/oauth/revoke"),
        "introspection_endpoint": format!("{issuer}/oauth/introspect"),
        "scopes_supported": policy.open_scopes().map(|(name, _)| name).collect::<Vec<_>>(),
        "response_types_supported": ["code"],
        "response_modes_supported": RESPONSE_MODES,
        "grant_types_supported": grants::names(),
        "code_challenge_methods_supported": ["S256"],
        "token_endpoint_auth_methods_supported": any,
        "revocation_endpoint_auth_methods_supported": any,
        "introspection_endpoint_auth_methods_supported": confidential,
        "token_endpoint_auth_signing_alg_values_supported": algorithms,
        "revocation_endpoint_auth_signing_alg_values_supported": algorithms,
        "introspection_endpoint_auth_signing_alg_values_supported": algorithms,
        "authorization_response_iss_parameter_supported": true,
    });
    if let Some(fields) = document.as_object_mut().filter(|_| policy.has_self_registration()) {
        fields.insert("registration_endpoint".to_owned(), format!("{issuer}/oauth/register").into());
        fields.insert("client_id_metadata_document_supported".to_owned(), true.into());
    }
    document
}
