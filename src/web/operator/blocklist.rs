//! `/operator/v1/blocklist`
//!
//! An id may be a URL, so it travels in the body and not in the path.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Operator;
use crate::{
    manage::{Error, Manager, blocklist},
    model::{AccountId, ClientId, Paging},
    view::Block,
    web::admin::{
        error::ApiResult,
        input::{Body, Query, parse},
    },
};

/// List the unverified applications and hosts that are blocked in every account
#[utoipa::path(get, path = "/operator/v1/blocklist", operation_id = "listBlocklist", tag = "Operator",
    params(Paging), responses((status = 200, description = "One page", body = BlockPage)))]
pub async fn list(operator: Operator, query: Query) -> ApiResult<Json<BlockPage>> {
    let page = blocklist::list(&operator.cx, &manager(&operator), &query.paging()?).await?;
    let data = page.items.into_iter().map(Block::from).collect();
    Ok(Json(BlockPage { data, next_cursor: page.next.map(|cursor| cursor.to_string()) }))
}

/// Block an unverified application or a host, and end its tokens in every account for good
#[utoipa::path(post, path = "/operator/v1/blocklist/add", operation_id = "addToBlocklist", tag = "Operator",
    request_body = Blocked, responses((status = 200, description = "The entry", body = Block)))]
pub async fn add(operator: Operator, Body(blocked): Body<Blocked>) -> ApiResult<Json<Block>> {
    Ok(Json(blocklist::add(&operator.cx, &manager(&operator), &blocked.id()?).await?.into()))
}

/// Let users authorize it again
#[utoipa::path(post, path = "/operator/v1/blocklist/remove", operation_id = "removeFromBlocklist", tag = "Operator",
    request_body = Blocked, responses((status = 200, description = "The entry", body = Block)))]
pub async fn remove(operator: Operator, Body(blocked): Body<Blocked>) -> ApiResult<Json<Block>> {
    Ok(Json(blocklist::remove(&operator.cx, &manager(&operator), &blocked.id()?).await?.into()))
}

fn manager(operator: &Operator) -> Manager {
    operator.of(AccountId::of_shared_applications().clone())
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Blocked {
    /// A registration's client id, a metadata document's URL, or `host:` and a host.
    #[schema(required, nullable = false, example = "host:app.example")]
    id: Option<String>,
}

impl Blocked {
    fn id(self) -> ApiResult<ClientId> {
        Ok(parse("id", self.id)?.ok_or_else(|| Error::invalid("id", "send the id of what to block"))?)
    }
}

#[derive(Serialize, ToSchema)]
pub struct BlockPage {
    data: Vec<Block>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}
