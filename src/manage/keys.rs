//! Rotating the keys that sign tokens. Each returns the new key's id, and the time from which it signs. No token stops
//! working.

use super::Result;
use crate::{
    context::{Context, ServerError},
    model::{IdTokenKeys, Secret, Time},
};

pub async fn rotate(cx: &Context) -> Result<(String, Time)> {
    let mut keys = cx.signing_keys.fetch().await?;
    let rotated = keys.rotate(Secret::generate(""), cx.now);
    cx.signing_keys.source.save(&keys.to_stored()).await?;
    Ok(rotated)
}

/// The first key switches OpenID Connect on.
pub async fn rotate_for_id_tokens(cx: &Context) -> Result<(String, Time)> {
    let key = IdTokenKeys::generate_key().map_err(|error| ServerError::new("generating a key", error))?;
    let mut keys = cx.id_token_keys.fetch().await?.stored;
    let rotated = keys.rotate(key, cx.now);
    cx.id_token_keys.source.save(&keys.to_stored()).await?;
    Ok(rotated)
}
