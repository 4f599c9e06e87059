//! `/operator/v1/accounts/{account}/sso`

use axum::{Json, http::StatusCode};
use serde::Deserialize;
use utoipa::ToSchema;

use super::Operator;
use crate::{
    manage::{
        Field,
        sso::{self, SsoChange},
    },
    model::{AccountId, Provider, Secret},
    view::Sso,
    web::{
        Site,
        admin::{
            error::ApiResult,
            input::{Body, Ids, clearable, parse},
        },
    },
};

/// Show an account's identity provider
#[utoipa::path(get, path = "/operator/v1/accounts/{account}/sso", operation_id = "showSso", tag = "Operator",
    params(("account" = String, Path)), responses((status = 200, description = "The provider", body = Sso)))]
pub async fn show(operator: Operator, site: Site, ids: Ids) -> ApiResult<Json<Sso>> {
    let account: AccountId = ids.get("account")?;
    let found = sso::show(&operator.cx, &operator.of(account.clone())).await?;
    Ok(Json(Sso::of(found, site.base_urls(&operator.cx, &account))))
}

/// Set or change an account's identity provider
///
/// Only the fields that are sent change. A first provider, or a new `issuer` or `client_id`, needs `client_secret`.
#[utoipa::path(patch, path = "/operator/v1/accounts/{account}/sso", operation_id = "updateSso", tag = "Operator",
    params(("account" = String, Path)), request_body = SsoFields,
    responses((status = 200, description = "The provider", body = Sso)))]
pub async fn update(operator: Operator, site: Site, ids: Ids, Body(fields): Body<SsoFields>) -> ApiResult<Json<Sso>> {
    let account: AccountId = ids.get("account")?;
    let changed = sso::set(&operator.cx, &operator.of(account.clone()), &fields.parse()?).await?;
    Ok(Json(Sso::of(changed, site.base_urls(&operator.cx, &account))))
}

/// Remove an account's identity provider
///
/// Its users stay, and passwords work again.
#[utoipa::path(delete, path = "/operator/v1/accounts/{account}/sso", operation_id = "removeSso", tag = "Operator",
    params(("account" = String, Path)), responses((status = 204, description = "Removed")))]
pub async fn remove(operator: Operator, ids: Ids) -> ApiResult<StatusCode> {
    sso::remove(&operator.cx, &operator.of(ids.get("account")?)).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct SsoFields {
    #[schema(example = "https://acme.okta.com")]
    issuer: Option<String>,
    client_id: Option<String>,
    client_secret: Option<String>,
    /// Only addresses at these are let in, and they are joined to existing users. With none, every address is let in.
    #[schema(max_items = 20, example = json!(["acme.com"]))]
    domains: Option<Vec<String>>,
    /// `NAME=VALUE`: whoever has it is an admin, and everyone else a developer. Null leaves roles to the admins.
    #[serde(default, deserialize_with = "clearable")]
    #[schema(value_type = Option<String>, example = "groups=admins")]
    admin_claim: Option<Option<String>>,
    /// Whether there is no other way to sign in.
    required: Option<bool>,
}

impl SsoFields {
    fn parse(self) -> ApiResult<SsoChange> {
        let domains = self.domains.map(|all| all.iter().map(|one| one.parse()).collect());
        Ok(SsoChange {
            issuer: self.issuer.as_deref().map(Provider::parse_issuer).transpose().field("issuer")?,
            client_id: parse("client_id", self.client_id)?,
            client_secret: self.client_secret.map(Secret::from),
            domains: domains.transpose().field("domains")?,
            admin_claim: self.admin_claim.map(|claim| parse("admin_claim", claim)).transpose()?,
            required: self.required,
        })
    }
}
