//! The errors of the admin API and the operator API.

use axum::{
    Json,
    http::{HeaderValue, StatusCode, header::CACHE_CONTROL},
    response::{IntoResponse, Response},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::{context::Context, manage::Error, model::Invalid, web::reply};

pub type ApiResult<T> = Result<T, ApiError>;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ApiError {
    #[serde(skip)]
    status: StatusCode,
    /// What was wrong, and what to do next.
    error: String,
    /// The field or parameter at fault, where there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    field: Option<String>,
}

impl ApiError {
    pub fn bad_request(field: Option<&str>, error: String) -> Self {
        Self { status: StatusCode::BAD_REQUEST, error, field: field.map(str::to_owned) }
    }
}

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Invalid { .. } | Error::OutOfRange { .. } => StatusCode::BAD_REQUEST,
            Error::Forbidden(_) => StatusCode::FORBIDDEN,
            Error::NotFound(_) => StatusCode::NOT_FOUND,
            Error::Conflict { .. } => StatusCode::CONFLICT,
            Error::Store(_) | Error::Server(_) => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self { status, error: error.to_string(), field: error.field().map(str::to_owned) }
    }
}

impl From<Invalid> for ApiError {
    fn from(Invalid(message): Invalid) -> Self {
        Self::bad_request(None, message)
    }
}

/// Only carries the error to [`render`], which has the request's log line.
impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status, axum::Extension(self)).into_response()
    }
}

/// Logs and renders an error. No response may be cached, since some hold a secret or a link.
pub async fn render(cx: Context, mut response: Response) -> Response {
    if let Some(error) = response.extensions_mut().remove::<ApiError>() {
        cx.note_reason(&error.error);
        response = match error.status.is_server_error() {
            true => reply::unavailable(),
            false => (error.status, Json(error)).into_response(),
        };
    }
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
