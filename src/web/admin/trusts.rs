//! `/applications/{client_id}/trusts`, in the admin API and in the operator API.

use std::collections::BTreeMap;

use axum::{Json, http::StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{
    Admin,
    error::ApiResult,
    input::{Body, Ids, parse, parse_jwks},
};
use crate::{
    manage::{Error, Field, applications, trusts},
    model::{PinnedClaims, Workload},
    view::Trust,
};

/// List the workloads that an application trusts, oldest first
#[utoipa::path(get, path = "/applications/{client_id}/trusts", operation_id = "listTrusts", tag = "Applications",
    params(("client_id" = String, Path)), responses((status = 200, description = "All of them", body = TrustPage)))]
pub async fn list(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<Json<TrustPage>> {
    let found = trusts::list(&cx, &manager, &ids.get("client_id")?).await?;
    Ok(Json(TrustPage { data: found.into_iter().map(Trust::from).collect(), next_cursor: None }))
}

/// Trust a workload
///
/// `issuer` and `subject` are required. The caller's scopes must cover the application's. It has at most 20 trusts.
#[utoipa::path(post, path = "/applications/{client_id}/trusts", operation_id = "addTrust", tag = "Applications",
    params(("client_id" = String, Path)), request_body = TrustFields,
    responses((status = 201, description = "The trust", body = Trust)))]
pub async fn add(
    Admin(cx, manager): Admin,
    ids: Ids,
    Body(fields): Body<TrustFields>,
) -> ApiResult<(StatusCode, Json<Trust>)> {
    let added = trusts::add(&cx, &manager, &ids.get("client_id")?, fields.parse()?).await?;
    Ok((StatusCode::CREATED, Json(added.into())))
}

/// Show a trust
#[utoipa::path(get, path = "/applications/{client_id}/trusts/{id}", operation_id = "showTrust", tag = "Applications",
    params(("client_id" = String, Path), ("id" = String, Path)),
    responses((status = 200, description = "The trust", body = Trust)))]
pub async fn show(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<Json<Trust>> {
    let registration = applications::show(&cx, &manager, &ids.get("client_id")?).await?;
    Ok(Json(trusts::show(&cx, &registration, &ids.get("id")?).await?.0.into()))
}

/// Remove a trust, and so end the tokens that it was used to get
#[utoipa::path(delete, path = "/applications/{client_id}/trusts/{id}", operation_id = "removeTrust",
    tag = "Applications", params(("client_id" = String, Path), ("id" = String, Path)),
    responses((status = 204, description = "Removed")))]
pub async fn remove(Admin(cx, manager): Admin, ids: Ids) -> ApiResult<StatusCode> {
    trusts::remove(&cx, &manager, &ids.get("client_id")?, &ids.get("id")?).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TrustFields {
    /// The token's `iss`, letter for letter.
    #[schema(max_length = 512, example = "https://token.actions.githubusercontent.com")]
    issuer: Option<String>,
    /// Its `sub`, letter for letter. There are no patterns.
    #[schema(max_length = 512, example = "repo:acme/shop:ref:refs/heads/main")]
    subject: Option<String>,
    /// At most 10 more claims that it must have. A `.` leads to a claim within another.
    #[schema(example = json!({"repository_id": "123456"}))]
    claims: Option<BTreeMap<String, String>>,
    /// What its `aud` must include. By default gatepass's own issuer.
    #[schema(max_length = 256, example = "https://api.example.com")]
    audience: Option<String>,
    /// The issuer's public keys. By default they are found through its discovery document.
    #[schema(value_type = Option<Object>, example = json!(null))]
    jwks: Option<Value>,
}

impl TrustFields {
    fn parse(self) -> ApiResult<Workload> {
        let missing = |field| Error::invalid(field, format!("a trust needs the {field} of the workload's tokens"));
        let claims = self.claims.iter().flatten().map(|(name, value)| (name.as_str(), value.as_str()));
        Ok(Workload {
            issuer: parse("issuer", self.issuer)?.ok_or_else(|| missing("issuer"))?,
            subject: parse("subject", self.subject)?.ok_or_else(|| missing("subject"))?,
            claims: PinnedClaims::of(claims).field("claims")?,
            audience: parse("audience", self.audience)?,
            jwks: parse_jwks(self.jwks)?,
        })
    }
}

#[derive(Serialize, ToSchema)]
pub struct TrustPage {
    data: Vec<Trust>,
    /// Always null.
    #[schema(required)]
    next_cursor: Option<String>,
}
