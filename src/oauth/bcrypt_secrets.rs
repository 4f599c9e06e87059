//! Checking a secret against an imported bcrypt hash, once for each process.
//!
//! A check takes about 300 ms, and introspection may not write the SHA-256 that would replace the hash.

use std::{
    collections::HashMap,
    sync::{LazyLock, Mutex, MutexGuard, PoisonError},
};

use crate::{
    context::ServerError,
    model::{Hash, Secret},
};

/// About 2 MB.
const MAX_REMEMBERED: usize = 10_000;

/// For a bcrypt hash, the SHA-256 of a secret that matched it. An entry grants nothing by itself: it is looked up only
/// with a hash that the application has at that moment.
static VERIFIED: LazyLock<Mutex<HashMap<String, Hash>>> = LazyLock::new(Mutex::default);

fn verified() -> MutexGuard<'static, HashMap<String, Hash>> {
    VERIFIED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The one of these secrets that `digest` is the hash of.
pub async fn matching(digest: &str, secrets: &[Secret]) -> Result<Option<Secret>, ServerError> {
    let known = verified().get(digest).cloned();
    if let Some(secret) = known.and_then(|known| secrets.iter().find(|secret| secret.hash() == known)) {
        return Ok(Some(secret.clone()));
    }
    // bcrypt repeats its input after a NUL, so `secret NUL secret` would match, and then replace the secret.
    let secrets: Vec<_> = secrets.iter().filter(|secret| !secret.expose().contains('\0')).cloned().collect();
    let digest = digest.to_owned();
    let verify = move || {
        let secret = secrets.into_iter().find(|one| bcrypt::verify(one.expose(), &digest).unwrap_or(false))?;
        let mut verified = verified();
        if verified.len() >= MAX_REMEMBERED {
            verified.clear();
        }
        verified.insert(digest, secret.hash());
        Some(secret)
    };
    tokio::task::spawn_blocking(verify).await.map_err(|error| ServerError::new("bcrypt", error))
}
