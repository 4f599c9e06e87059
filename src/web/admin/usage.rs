//! `/admin/v1/usage`

use std::collections::BTreeMap;

use axum::Json;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Admin, error::ApiResult, input::Query};
use crate::{
    manage::usage::{self, Period},
    model::{self, ClientId},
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
    let hour = |hour: usage::Hour| UsageHour {
        start: hour.start.to_string(),
        counts: hour.counts.into(),
        spike: hour.spike_over.is_some(),
    };
    let hours = report.hours.into_iter().map(hour).collect();
    Ok(Json(Usage { period: period.to_string(), totals: report.totals.into(), hours }))
}

#[derive(Serialize, ToSchema)]
pub struct Usage {
    period: String,
    #[serde(flatten)]
    totals: Counts,
    /// Oldest first. The last is the present one.
    hours: Vec<UsageHour>,
}

#[derive(Serialize, ToSchema)]
struct UsageHour {
    #[schema(format = DateTime)]
    start: String,
    #[serde(flatten)]
    counts: Counts,
    /// Whether the hour is far above the usual level.
    spike: bool,
}

#[derive(Serialize, ToSchema)]
struct Counts {
    tokens_issued: u64,
    /// The allowed ones.
    api_calls: u64,
    /// Refused API calls.
    refusals: u64,
    refusals_by_reason: BTreeMap<String, u64>,
    /// Rejected token requests that named one of the account's applications. They have no part in `spike`.
    token_failures: u64,
    /// By OAuth error code, such as `invalid_client`.
    token_failures_by_reason: BTreeMap<String, u64>,
}

impl From<model::Counts> for Counts {
    fn from(counts: model::Counts) -> Self {
        let model::Totals { tokens_issued, api_calls, refusals, token_failures } = counts.totals();
        Self {
            tokens_issued,
            api_calls,
            refusals,
            refusals_by_reason: counts.refusals,
            token_failures,
            token_failures_by_reason: counts.token_failures,
        }
    }
}
