//! `/api/v1/deployments` and `/api/v1/promotions`: records of what a user did, which the policy closes to machines.

use axum::{
    Extension, Json,
    extract::State,
    routing::{MethodRouter, get},
};
use bytes::Bytes;
use http::{StatusCode, Uri};
use serde::{Deserialize, Serialize};

use super::{
    Stamp, Table,
    domains::MAX_DESCRIPTION_CHARS,
    exchange::{Error, Fields, Paging},
};
use crate::guard::Caller;

#[derive(Serialize, Deserialize)]
struct Activity {
    id: String,
    description: Option<String>,
    created_by: Option<String>,
    created_at: String,
}

pub fn routes(kind: &'static str) -> MethodRouter<Table> {
    let list = move |State(table): State<Table>, Extension(caller): Extension<Caller>, uri: Uri| async move {
        table.records(&caller, kind).list::<Activity>(Paging::of(&uri)?).await
    };
    let create = move |State(table): State<Table>, Extension(caller): Extension<Caller>, body: Bytes| async move {
        let description = Fields::parse(&body)?.text("description", MAX_DESCRIPTION_CHARS)?.flatten();
        let Stamp { id, at } = table.stamp();
        let activity = Activity { id, description, created_by: caller.user_id.clone(), created_at: at };
        table.records(&caller, kind).put(&activity.id, &activity).await?;
        Ok::<_, Error>((StatusCode::CREATED, Json(activity)))
    };
    get(list).post(create)
}
