//! Access and refresh tokens, each under its hash alone.

use aws_sdk_dynamodb::types::AttributeValue::Bool;

use super::{Result, Store, StoreError, applications, item::Key, write::Write};
use crate::model::{AccessToken, Application, ClientId, Hash, RefreshToken};

pub(super) fn access_key(token: &Hash) -> Key {
    Key::record("TOKEN", token.as_str())
}

pub(super) fn refresh_key(token: &Hash) -> Key {
    Key::record("REFRESH", token.as_str())
}

pub(super) fn refresh_write(hash: &Hash, token: &RefreshToken) -> Result<Write> {
    Ok(Write::put(&refresh_key(hash), token)?.swept_after(token.expires_at))
}

/// What one token response gives out.
pub struct NewTokens {
    pub access: (Hash, AccessToken),
    pub refresh: Option<(Hash, RefreshToken)>,
}

impl NewTokens {
    pub(super) fn writes(&self) -> Result<Vec<Write>> {
        let (hash, access) = &self.access;
        let access = Write::put(&access_key(hash), access).map(|write| write.swept_after(access.expires_at));
        let refresh = self.refresh.iter().map(|(hash, refresh)| refresh_write(hash, refresh));
        refresh.chain([access]).collect()
    }
}

impl Store {
    /// For tokens that spend nothing. No transaction is needed: if either write fails, nobody learns of the other.
    pub async fn save_tokens(&self, tokens: &NewTokens) -> Result<()> {
        let writes = tokens.writes()?.into_iter().map(|write| self.write(write));
        futures_util::future::join_all(writes).await.into_iter().collect()
    }

    pub async fn access_token(&self, token: &Hash) -> Result<Option<AccessToken>> {
        self.get(&access_key(token)).await
    }

    pub async fn refresh_token(&self, token: &Hash) -> Result<Option<RefreshToken>> {
        self.get(&refresh_key(token)).await
    }

    pub async fn application_and_refresh_token(
        &self,
        client_id: &ClientId,
        token: &Hash,
    ) -> Result<(Option<Application>, Option<RefreshToken>)> {
        let (application, token) = (applications::key(client_id), refresh_key(token));
        let mut found = self.get_many(&[application.clone(), token.clone()]).await?;
        Ok((found.take(&application)?, found.take(&token)?))
    }

    /// Deletes it, and marks the refresh token that was issued with it.
    pub async fn revoke_access_token(&self, hash: &Hash, token: &AccessToken) -> Result<()> {
        let delete = Write::delete(&access_key(hash));
        let Some(refresh) = &token.refresh_token else { return self.write(delete).await };
        let mark = Write::update(&refresh_key(refresh), "SET #revoked = :yes").with(":yes", Bool(true));
        match self.commit(vec![delete.clone(), mark.only_if("attribute_exists(pk)")]).await {
            Err(StoreError::Stale) => self.write(delete).await,
            outcome => outcome,
        }
    }
}
