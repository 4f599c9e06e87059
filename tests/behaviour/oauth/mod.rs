//! The OAuth endpoints that answer in JSON.

mod authorization_code;
mod client_credentials;
mod cors;
mod imported_secrets;
mod introspection;
mod redirect_uris;
mod refresh_token;
mod request_shapes;
mod signing_keys;
