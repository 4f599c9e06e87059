//! `/api/v1/domains`: records that any token with the scope may read and change.

use axum::{
    Extension, Json,
    extract::State,
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use http::{StatusCode, Uri};
use serde::{Deserialize, Serialize};

use super::{
    Stamp, Table,
    exchange::{Error, Fields, Paging},
};
use crate::guard::Caller;

const KIND: &str = "domains";
const MAX_NAME_CHARS: usize = 200;
pub const MAX_DESCRIPTION_CHARS: usize = 10_000;

#[derive(Serialize, Deserialize)]
struct Domain {
    id: String,
    name: String,
    abbreviation: Option<String>,
    description: Option<String>,
    created_at: String,
    updated_at: String,
}

type Reply = Result<Response, Error>;

pub async fn list(State(table): State<Table>, Extension(caller): Extension<Caller>, uri: Uri) -> Reply {
    table.records(&caller, KIND).list::<Domain>(Paging::of(&uri)?).await
}

pub async fn create(State(table): State<Table>, Extension(caller): Extension<Caller>, body: Bytes) -> Reply {
    let (fields, Stamp { id, at }) = (Fields::parse(&body)?, table.stamp());
    let domain = Domain {
        id,
        name: fields.text("name", MAX_NAME_CHARS)?.flatten().ok_or_else(name_required)?,
        abbreviation: fields.text("abbreviation", MAX_NAME_CHARS)?.flatten(),
        description: fields.text("description", MAX_DESCRIPTION_CHARS)?.flatten(),
        created_at: at.clone(),
        updated_at: at,
    };
    table.records(&caller, KIND).put(&domain.id, &domain).await?;
    Ok((StatusCode::CREATED, Json(domain)).into_response())
}

pub async fn show(State(table): State<Table>, Extension(caller): Extension<Caller>, uri: Uri) -> Reply {
    Ok(Json(table.records(&caller, KIND).get::<Domain>(id_in(&uri)).await?).into_response())
}

/// PUT and PATCH alike change only the fields that are named, as in Rails.
pub async fn update(State(table): State<Table>, Extension(caller): Extension<Caller>, uri: Uri, body: Bytes) -> Reply {
    let (records, id) = (table.records(&caller, KIND), id_in(&uri));
    records.get::<Domain>(id).await?;
    let fields = Fields::parse(&body)?;
    let mut changes = vec![("updated_at", Some(table.stamp().at))];
    for (name, max) in
        [("name", MAX_NAME_CHARS), ("abbreviation", MAX_NAME_CHARS), ("description", MAX_DESCRIPTION_CHARS)]
    {
        changes.extend(fields.text(name, max)?.map(|value| (name, value)));
    }
    if changes.contains(&("name", None)) {
        return Err(name_required());
    }
    records.set(id, changes).await?;
    Ok(Json(records.get::<Domain>(id).await?).into_response())
}

pub async fn delete(State(table): State<Table>, Extension(caller): Extension<Caller>, uri: Uri) -> Reply {
    let (records, id) = (table.records(&caller, KIND), id_in(&uri));
    records.get::<Domain>(id).await?;
    records.delete(id).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// Not decoded, since no id needs it: so one that is not even UTF-8 is a 404 like any other.
fn id_in(uri: &Uri) -> &str {
    uri.path().rsplit('/').next().unwrap_or_default()
}

fn name_required() -> Error {
    Error::Invalid("name is required".to_owned())
}
