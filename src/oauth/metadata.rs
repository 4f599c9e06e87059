//! Authorization server metadata (RFC 8414), and the same for OpenID Connect (Discovery 3).

use serde_json::{Value, json};

use super::{authorize::RESPONSE_MODES, grants, openid};
use crate::{
    model::{Algorithm, IDENTITY_SCOPES, Scopes},
    policy::Policy,
};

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

pub fn openid_document(issuer: &str, policy: &Policy) -> Value {
    let scopes: Scopes = IDENTITY_SCOPES.into_iter().chain(policy.open_scopes()).map(|(name, _)| name).collect();
    let more = json!({
        "jwks_uri": format!("{issuer}/oauth/jwks"),
        "userinfo_endpoint": format!("{issuer}/oauth/userinfo"),
        "end_session_endpoint": format!("{issuer}/oauth/logout"),
        "scopes_supported": scopes.to_vec(),
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "claims_supported": openid::CLAIMS,
        "prompt_values_supported": ["none", "login", "consent", "select_account"],
        "claims_parameter_supported": false,
        "request_parameter_supported": false,
        "request_uri_parameter_supported": false,
    });
    let mut document = document(issuer, policy);
    if let (Some(fields), Value::Object(more)) = (document.as_object_mut(), more) {
        fields.extend(more);
    }
    document
}
