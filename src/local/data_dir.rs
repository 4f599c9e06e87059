//! The folder that holds the embedded store and its keys.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use super::{
    Error, OperatorKey,
    embedded::{Embedded, TABLE},
};
use crate::{
    context::{CachedSecret, KeySources, SecretSource, replace_private_file},
    model::{IdTokenKeys, Invalid, Secret, SigningKeys},
    store::Store,
};

const STORE: &str = "store.sqlite";
const SIGNING_KEYS: &str = "signing-keys.json";
const HANDOFF_KEY: &str = "handoff-key";
const ENCRYPTION_KEY: &str = "encryption-key";
const ID_TOKEN_KEYS: &str = "id-token-keys.json";
const OPERATOR_KEY: &str = "operator-key";
const SERVER_LOCK: &str = "dev.lock";

#[derive(Clone)]
pub struct DataDir {
    path: PathBuf,
    pub(super) embedded: Embedded,
}

impl DataDir {
    /// Creates what is missing. One `gatepass dev` and any number of commands may have one folder open.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let failed = |error: io::Error| Error(format!("cannot use {} as the data folder: {error}", path.display()));
        let _only_one = create(path).and_then(|()| lock(path)).map_err(failed)?;
        let files = [
            (SIGNING_KEYS, SigningKeys::generate().to_stored()),
            (HANDOFF_KEY, Secret::generate("")),
            (ENCRYPTION_KEY, Secret::generate("")),
            (OPERATOR_KEY, Secret::generate("")),
            (STORE, "".into()),
        ];
        for (name, content) in files.iter().filter(|(name, _)| !path.join(name).exists()) {
            replace_private_file(&path.join(name), content).map_err(failed)?;
        }
        Ok(Self { path: path.to_owned(), embedded: Embedded::file(&path.join(STORE))? })
    }

    /// Commands follow the URL and the policy that `dev` publishes to the store, so there can be only one. The lock
    /// lasts until the file is dropped, or the process ends in any way.
    pub(super) async fn lock_for_server(&self) -> Result<File, Error> {
        let path = self.file(SERVER_LOCK);
        let file = File::create(&path).map_err(|error| Error::at(path.display(), error))?;
        let mut locked = file.try_lock();
        // `is_served` holds the lock for an instant.
        for _ in 0..5 {
            if locked.is_err() {
                tokio::time::sleep(Duration::from_millis(20)).await;
                locked = file.try_lock();
            }
        }
        match locked {
            Ok(()) => Ok(file),
            Err(TryLockError::Error(error)) => Err(Error::at(path.display(), error)),
            Err(TryLockError::WouldBlock) => {
                let url = self.store().deployment().await?.and_then(|published| published.base_url);
                Err(Error(format!(
                    "another gatepass dev is running on {}{}; stop it, or give this one another --data folder",
                    self.path.display(),
                    url.map(|url| format!(", at {url}")).unwrap_or_default()
                )))
            }
        }
    }

    /// Whether a `gatepass dev` is running on the folder.
    pub fn is_served(&self) -> bool {
        let lock = File::open(self.file(SERVER_LOCK));
        lock.is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub async fn operator_key(&self) -> Result<OperatorKey, Error> {
        let parse = |key: &Secret| match key.expose().len() {
            32.. => Ok(OperatorKey(key.clone())),
            _ => Err(Invalid::new("the operator's key must have at least 32 bytes")),
        };
        Ok(CachedSecret::new(SecretSource::File(self.file(OPERATOR_KEY)), parse).fetch().await?)
    }

    pub fn store(&self) -> Store {
        Store::new(self.embedded.client(), TABLE)
    }

    pub fn keys(&self) -> KeySources {
        let first_key = || Ok(SigningKeys::starting_with(IdTokenKeys::generate_key()?).to_stored());
        KeySources {
            signing: SecretSource::File(self.file(SIGNING_KEYS)),
            handoff: SecretSource::File(self.handoff_key_file()),
            encryption: SecretSource::File(self.file(ENCRYPTION_KEY)),
            id_tokens: SecretSource::FileOnDemand(self.file(ID_TOKEN_KEYS), first_key),
        }
    }

    pub fn handoff_key_file(&self) -> PathBuf {
        self.file(HANDOFF_KEY)
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }
}

/// A new folder is the owner's alone, and keeps itself out of git.
fn create(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let mut folder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
    folder.recursive(true).create(path)?;
    fs::write(path.join(".gitignore"), "*\n")
}

/// Held until it is dropped, so that two first starts do not each make their own keys.
fn lock(folder: &Path) -> io::Result<File> {
    let file = File::create(folder.join("lock"))?;
    file.lock()?;
    Ok(file)
}
