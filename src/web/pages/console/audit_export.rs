//! The audit log's **Export CSV**.

use super::{
    Admin,
    audit::{parameters, read_filter},
};
use crate::{
    model::Invalid,
    web::{
        audit_csv,
        pages::{Result, layout},
    },
};

pub async fn export(admin: Admin) -> Result {
    let (form, filter) = read_filter(&admin);
    if let Some(error) = form.error("from").or(form.error("to")) {
        return Err(Invalid::new(error).into());
    }
    let url_at = |cursor: &str| {
        let path = admin.url_with("/audit/export", &[&parameters(&form)[..], &[("cursor", cursor)]].concat());
        format!("{}{path}", admin.site.origin)
    };
    Ok(layout::private(audit_csv::download(&admin.cx, &admin.manager, &filter, admin.paging()?.after, url_at).await?))
}
