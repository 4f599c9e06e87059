//! `/admin/v1/usage`

use axum::Json;

use super::{Admin, error::ApiResult, input::Query};
use crate::{
    manage::usage::{self, Period},
    model::ClientId,
    view::Usage,
};

/// Count tokens, calls, refusals and failed token requests, by the hour
///
/// The counts come from the logs, which may arrive late or twice. They are for monitoring, not for billing.
#[utoipa::path(get, path = "/admin/v1/usage", operation_id = "showUsage", tag = "Usage and audit",
    params(
        ("period" = Option<String>, Query, description = "`24h` (the default), `7d` or `30d`", example = "7d"),
        ("client_id" = Option<String>, Query, description = "One application, in place of the whole account"),
    ),
    responses((status = 200, description = "The totals, and every hour", body = Usage)))]
pub async fn show(Admin(cx, manager): Admin, query: Query) -> ApiResult<Json<Usage>> {
    let period: Period = query.get("period")?.unwrap_or_default();
    let client_id: Option<ClientId> = query.get("client_id")?;
    let report = usage::report(&cx, &manager, client_id.as_ref(), period).await?;
    Ok(Json(Usage::new(period, report)))
}
