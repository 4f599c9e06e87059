//! `/admin/v1/audit`

use axum::{Json, response::Response};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use super::{Admin, error::ApiResult, input::Query};
use crate::{
    manage::{
        Field,
        audit::{self, Filter},
    },
    model::{Paging, add_parameters},
    view::AuditEvent,
    web::{Site, audit_csv},
};

/// List the audit events, newest first
///
/// A page is short and has a `next_cursor` only if five seconds of searching did not fill it.
#[utoipa::path(get, path = "/admin/v1/audit", operation_id = "listAuditEvents", tag = "Usage and audit",
    params(Filters, Paging),
    responses((status = 200, description = "One page", body = AuditPage)))]
pub async fn list(Admin(cx, manager): Admin, query: Query) -> ApiResult<Json<AuditPage>> {
    let page = audit::list(&cx, &manager, &Filters::of(&query)?.parse()?, &query.paging()?).await?;
    let data = page.items.into_iter().map(AuditEvent::from).collect();
    Ok(Json(AuditPage { data, next_cursor: page.next.map(|cursor| cursor.to_string()) }))
}

/// Export the audit events as CSV, newest first
///
/// The file is the console's: UTF-8 with a byte order mark, and at most 10,000 events or 2.5 MB. If there may be more,
/// its last row has the action `export.continued`.
#[utoipa::path(get, path = "/admin/v1/audit/export", operation_id = "exportAuditEvents", tag = "Usage and audit",
    params(Filters, ("cursor" = Option<String>, Query, description = "As in the `Link` of the file before")),
    responses((status = 200, description = "One file", content_type = "text/csv", body = String,
        headers(("Link" = String, description = "The next file, as `rel=\"next\"`, if there may be one")))))]
pub async fn export(Admin(cx, manager): Admin, site: Site, query: Query) -> ApiResult<Response> {
    let filters = Filters::of(&query)?;
    let url_at = |cursor: &str| {
        let parameters: Vec<_> = filters.given().chain([("cursor", cursor)]).collect();
        add_parameters(&format!("{}/admin/v1/audit/export", site.base_url()), &parameters)
    };
    Ok(audit_csv::download(&cx, &manager, &filters.parse()?, query.get("cursor")?, url_at).await?)
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
struct Filters {
    /// An action, such as `user.created`, or its first word
    #[param(example = "user")]
    action: Option<String>,
    /// Part of an email, or the id of a user or an application
    actor: Option<String>,
    /// The id of what it was done to, or a user's whole email
    target: Option<String>,
    /// A date, or a time in RFC 3339; in UTC unless it has an offset
    #[param(example = "2026-01-31")]
    since: Option<String>,
    /// Like `since`, and not included
    until: Option<String>,
}

impl Filters {
    const NAMES: [&str; 5] = ["action", "actor", "target", "since", "until"];

    fn of(query: &Query) -> ApiResult<Self> {
        let [action, actor, target, since, until] = Self::NAMES.map(|name| query.text(name));
        Ok(Self { action: action?, actor: actor?, target: target?, since: since?, until: until? })
    }

    fn given(&self) -> impl Iterator<Item = (&str, &str)> {
        let values = [&self.action, &self.actor, &self.target, &self.since, &self.until];
        Self::NAMES.into_iter().zip(values).filter_map(|(name, value)| Some((name, value.as_deref()?)))
    }

    fn parse(&self) -> ApiResult<Filter> {
        Ok(Filter {
            action: self.action.as_deref().map(audit::action).transpose().field("action")?,
            actor: self.actor.clone(),
            target: self.target.clone(),
            since: self.since.as_deref().map(audit::moment).transpose().field("since")?,
            until: self.until.as_deref().map(audit::moment).transpose().field("until")?,
        })
    }
}

#[derive(Serialize, ToSchema)]
pub struct AuditPage {
    data: Vec<AuditEvent>,
    /// Null on the last page.
    #[schema(required)]
    next_cursor: Option<String>,
}
