//! `/console`: the first section that the user may see.

use axum::response::Response;

use super::Member;

pub async fn show(member: Member) -> Response {
    let page = if member.user().is_active_admin() { "/applications" } else { "/authorizations" };
    member.done(member.query.all("done").next().unwrap_or_default(), page, "")
}
