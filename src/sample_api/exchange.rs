//! What the sample API's routes share: bodies, paging and errors.

use axum::{
    Extension, Json,
    response::{IntoResponse, Response},
};
use http::{StatusCode, Uri};
use serde::Serialize;
use serde_json::{Map, Value, json};

const DEFAULT_PER_PAGE: usize = 25;
const MAX_PER_PAGE: usize = 100;

pub enum Error {
    Malformed(String),
    Invalid(String),
    NotFound,
    Failed(Fault),
}

/// Why the table could not be used. It travels in the response's extensions, for the log.
#[derive(Clone, Debug)]
pub struct Fault(pub String);

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let error = |status, text: &str| (status, Json(json!({ "error": text }))).into_response();
        match self {
            Self::Malformed(text) => error(StatusCode::BAD_REQUEST, &text),
            Self::Invalid(text) => error(StatusCode::UNPROCESSABLE_ENTITY, &text),
            Self::NotFound => error(StatusCode::NOT_FOUND, "Not found"),
            Self::Failed(fault) => {
                (Extension(fault), error(StatusCode::SERVICE_UNAVAILABLE, "Temporarily unavailable")).into_response()
            }
        }
    }
}

/// The fields of a JSON object, or of a form.
pub struct Fields(Map<String, Value>);

impl Fields {
    pub fn parse(body: &[u8]) -> Result<Self, Error> {
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body).trim_ascii();
        if body.is_empty() || (body.first().is_some_and(u8::is_ascii_alphabetic) && body.contains(&b'=')) {
            return Ok(Self(form_urlencoded::parse(body).map(|(name, value)| (name.into(), value.into())).collect()));
        }
        serde_json::from_slice(body).map(Self).map_err(|error| {
            Error::Malformed(format!("the body is no JSON object, at line {}, column {}", error.line(), error.column()))
        })
    }

    /// `None` if the field is not named, and `Some(None)` if it is null or blank.
    pub fn text(&self, name: &str, max_chars: usize) -> Result<Option<Option<String>>, Error> {
        match self.0.get(name) {
            None => Ok(None),
            Some(Value::Null) => Ok(Some(None)),
            Some(Value::String(text)) if text.chars().count() <= max_chars => {
                Ok(Some((!text.trim().is_empty()).then(|| text.clone())))
            }
            Some(_) => Err(Error::Invalid(format!("{name} must be a string of at most {max_chars} characters"))),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Paging {
    page: usize,
    per_page: usize,
}

impl Paging {
    pub fn of(uri: &Uri) -> Result<Self, Error> {
        let number = |name: &str, default| {
            let mut query = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
            let Some((_, text)) = query.find(|(own, text)| own == name && !text.is_empty()) else { return Ok(default) };
            let number = text.trim().parse().ok().filter(|number| *number > 0);
            number.ok_or_else(|| Error::Malformed(format!("{name} must be a whole number, from 1")))
        };
        Ok(Self { page: number("page", 1)?, per_page: number("per_page", DEFAULT_PER_PAGE)?.min(MAX_PER_PAGE) })
    }

    /// Whether the record at this place in the whole list, from 0, is on the page.
    pub fn shows(self, index: usize) -> bool {
        index / self.per_page == self.page - 1
    }

    pub fn list(self, records: &[impl Serialize], total_count: usize) -> Response {
        let Self { page, per_page } = self;
        let total_pages = total_count.div_ceil(per_page);
        let meta =
            json!({ "page": page, "per_page": per_page, "total_count": total_count, "total_pages": total_pages });
        Json(json!({ "data": records, "meta": meta })).into_response()
    }
}
