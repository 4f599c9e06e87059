//! The keys that live outside the table: in Secrets Manager or, for `gatepass dev`, in a file.

use std::{
    fs,
    io::{ErrorKind, Write as _},
    path::PathBuf,
    sync::Arc,
};

use tokio::sync::Mutex;

use super::ServerError;
use crate::{
    model::{Invalid, KEYS_MAX_AGE, KEYS_MAX_STALE_AGE, SECOND, Seconds, Secret, Time, random_hex},
    store::describe_sdk_error,
};

type Result<T, E = ServerError> = std::result::Result<T, E>;

/// After a failed fetch, requests go on with the old value for this long before one of them tries again.
const RETRY_AFTER: Seconds = Seconds(10);

#[derive(Clone, Debug, Default)]
pub struct KeySources {
    pub signing: SecretSource,
    pub handoff: SecretSource,
    pub encryption: SecretSource,
    pub id_tokens: SecretSource,
}

#[derive(Clone, Debug, Default)]
pub enum SecretSource {
    SecretsManager {
        client: aws_sdk_secretsmanager::Client,
        id: String,
    },
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "no function makes or stores a key"))]
    File(PathBuf),
    /// The same for a key that takes long to generate, which this does when it is first needed.
    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "no function makes or stores a key"))]
    FileOnDemand(PathBuf, fn() -> std::io::Result<Secret>),
    /// This function, or this way of reaching the store, has no such key.
    #[default]
    Absent,
}

impl SecretSource {
    pub async fn fetch(&self) -> Result<Secret> {
        let failed = |cause: String| ServerError::new("fetching a key", cause);
        match self {
            Self::SecretsManager { client, id } => {
                let answer = client.get_secret_value().secret_id(id).send().await;
                let answer = answer.map_err(|error| ServerError::new("GetSecretValue", describe_sdk_error(&error)))?;
                answer.secret_string.map(Secret::from).ok_or_else(|| failed("the secret holds no text".to_owned()))
            }
            Self::File(path) | Self::FileOnDemand(path, _) => {
                self.create().await.map_err(|error| failed(format!("{}: {error}", path.display())))?;
                fs::read_to_string(path).map(|text| text.trim().into()).map_err(|error| match error.kind() {
                    ErrorKind::InvalidData => self.damaged("it is not text"),
                    _ => failed(format!("{}: {error}", path.display())),
                })
            }
            Self::Absent => Err(failed("none is configured".to_owned())),
        }
    }

    #[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "no function makes or stores a key"))]
    pub async fn save(&self, value: &Secret) -> Result<()> {
        let failed = |cause: String| ServerError::new("saving a key", cause);
        match self {
            Self::SecretsManager { client, id } => {
                let answer = client.put_secret_value().secret_id(id).secret_string(value.expose()).send().await;
                answer.map(drop).map_err(|error| ServerError::new("PutSecretValue", describe_sdk_error(&error)))
            }
            Self::File(path) | Self::FileOnDemand(path, _) => {
                replace_private_file(path, value).map_err(|error| failed(format!("{}: {error}", path.display())))
            }
            Self::Absent => Err(failed("none is configured".to_owned())),
        }
    }

    /// Under a lock, so that two processes do not each make their own.
    async fn create(&self) -> std::io::Result<()> {
        let Self::FileOnDemand(path, generate) = self.clone() else { return Ok(()) };
        let create = move || {
            let lock = fs::File::create(path.with_extension("lock"))?;
            lock.lock()?;
            if path.exists() { Ok(()) } else { replace_private_file(&path, &generate()?) }
        };
        tokio::task::spawn_blocking(create).await?
    }

    fn damaged(&self, why: &str) -> ServerError {
        let cause = match self {
            Self::SecretsManager { id, .. } => {
                format!("the secret {id} is damaged: {why}; restore its previous version")
            }
            Self::File(path) | Self::FileOnDemand(path, _) => format!(
                "{} is damaged: {why}. Restore it, or delete it and run the command again to get a new key; \
                 what the old key signed or encrypted then stops working",
                path.display()
            ),
            Self::Absent => why.to_owned(),
        };
        ServerError::new("reading a key", cause)
    }
}

/// Only the owner can read the file, and a reader sees either all of the old text or all of the new.
pub fn replace_private_file(path: &std::path::Path, value: &Secret) -> std::io::Result<()> {
    let draft = path.with_extension(random_hex::<4>());
    let mut options = fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(&draft)?;
    file.write_all(value.expose().as_bytes())?;
    file.sync_all()?;
    fs::rename(draft, path)
}

/// A secret in its parsed form, fetched again when it grows old.
pub struct CachedSecret<T> {
    pub source: SecretSource,
    parse: fn(&Secret) -> Result<T, Invalid>,
    is_unset: fn(&T) -> bool,
    cached: Mutex<Option<Cached<T>>>,
}

struct Cached<T> {
    value: Arc<T>,
    fetched_at: Time,
    failed_at: Option<Time>,
}

impl<T> CachedSecret<T> {
    pub fn new(source: SecretSource, parse: fn(&Secret) -> Result<T, Invalid>) -> Self {
        Self { source, parse, is_unset: |_| false, cached: Mutex::default() }
    }

    /// For a secret that starts without a key. That state is kept for only a second, so the first key works at once.
    pub fn awaiting(self, is_unset: fn(&T) -> bool) -> Self {
        Self { is_unset, ..self }
    }

    /// The value, and whether it is fresh. One that is not was due to be fetched again, and that failed.
    pub async fn get(&self, now: Time) -> Result<(Arc<T>, bool)> {
        let mut cached = self.cached.lock().await;
        let mut usable = cached.as_mut().filter(|cached| now - cached.fetched_at < KEYS_MAX_STALE_AGE);
        if let Some(cached) = &usable {
            let fresh = now - cached.fetched_at < if (self.is_unset)(&cached.value) { SECOND } else { KEYS_MAX_AGE };
            if fresh || cached.failed_at.is_some_and(|failed_at| now - failed_at < RETRY_AFTER) {
                return Ok((cached.value.clone(), fresh));
            }
        }
        match (self.fetch().await, &mut usable) {
            (Ok(value), _) => {
                let value = Arc::new(value);
                *cached = Some(Cached { value: value.clone(), fetched_at: now, failed_at: None });
                Ok((value, true))
            }
            (Err(_), Some(old)) => {
                old.failed_at = Some(now);
                Ok((old.value.clone(), false))
            }
            (Err(error), None) => Err(error),
        }
    }

    /// Past the cache.
    pub async fn fetch(&self) -> Result<T> {
        (self.parse)(&self.source.fetch().await?).map_err(|Invalid(why)| self.source.damaged(&why))
    }
}
