//! How the admin API and the operator API say no.

use std::sync::Arc;

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header::CACHE_CONTROL},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{context::Context, manage::Error, model::Invalid, store::StoreError, web::reply};

pub type Answer<T> = Result<T, Failure>;

#[derive(Clone, Debug)]
pub enum Failure {
    Refused(StatusCode, ApiError),
    Unavailable(Arc<StoreError>),
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ApiError {
    /// What was wrong, and what to do next.
    error: String,
    /// The field or parameter at fault, where there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    field: Option<String>,
}

impl Failure {
    pub fn bad_request(field: Option<&str>, error: String) -> Self {
        Self::Refused(StatusCode::BAD_REQUEST, ApiError { error, field: field.map(str::to_owned) })
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Store(error) => return Self::Unavailable(Arc::new(error)),
            Error::Invalid { .. } => StatusCode::BAD_REQUEST,
            Error::Forbidden(_) => StatusCode::FORBIDDEN,
            Error::NotFound(_) => StatusCode::NOT_FOUND,
            Error::Conflict { .. } => StatusCode::CONFLICT,
        };
        Self::Refused(status, ApiError { error: error.to_string(), field: error.field().map(str::to_owned) })
    }
}

impl From<Invalid> for Failure {
    fn from(Invalid(message): Invalid) -> Self {
        Self::bad_request(None, message)
    }
}

/// Only carries the failure to [`finish`], which has the request's log line.
impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (StatusCode::INTERNAL_SERVER_ERROR, axum::Extension(self)).into_response()
    }
}

/// Logs and renders a failure. No answer may be cached, since some hold a secret or a link.
pub async fn finish(cx: Context, mut response: Response) -> Response {
    let mut response = match response.extensions_mut().remove::<Failure>() {
        Some(Failure::Unavailable(error)) => reply::unavailable(&cx, &error),
        Some(Failure::Refused(status, body)) => {
            cx.note_reason(&body.error);
            (status, Json(body)).into_response()
        }
        None => response,
    };
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
