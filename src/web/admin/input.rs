//! Reading the path, the query and the JSON body of a management request.

use std::{collections::HashMap, str::FromStr};

use axum::{
    body::Bytes,
    extract::{FromRequest, FromRequestParts, Path, Request},
    http::request::Parts,
};
use serde::{Deserialize, Deserializer, de::DeserializeOwned};
use serde_json::{Map, Value, json};
use utoipa::IntoParams;

use super::error::{ApiError, ApiResult};
use crate::{
    manage::{Error, Field},
    model::{DEFAULT_PAGE_SIZE, Invalid, MAX_PAGE_SIZE, Paging, Params, Scopes, quote},
};

/// The ids in the path.
pub struct Ids(HashMap<String, String>);

impl Ids {
    /// What cannot be an id names nothing, so it is a 404 like any unknown id.
    pub fn get<T: FromStr<Err = Invalid>>(&self, name: &str) -> ApiResult<T> {
        let id = self.0.get(name).map_or("", String::as_str).parse();
        id.map_err(|Invalid(rule)| Error::NotFound(format!("there is no such record: {rule}")).into())
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Ids {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> ApiResult<Self> {
        let ids = Path::from_request_parts(parts, state).await;
        ids.map(|Path(ids)| Self(ids)).map_err(|_| Error::NotFound("the path is not UTF-8".to_owned()).into())
    }
}

pub struct Query(Params);

impl Query {
    pub fn text(&self, name: &'static str) -> ApiResult<Option<String>> {
        Ok(self.0.get(name).field(name)?.map(str::to_owned))
    }

    pub fn get<T: FromStr<Err = Invalid>>(&self, name: &'static str) -> ApiResult<Option<T>> {
        parse(name, self.text(name)?)
    }

    pub fn paging(&self) -> ApiResult<Paging> {
        let Position { limit, cursor } = Position { limit: self.text("limit")?, cursor: self.text("cursor")? };
        let limit = limit.map_or(Some(DEFAULT_PAGE_SIZE), |limit| limit.parse().ok());
        let limit = limit.filter(|limit| (1..=MAX_PAGE_SIZE).contains(limit));
        let limit = limit.ok_or_else(|| Error::invalid("limit", format!("limit goes from 1 to {MAX_PAGE_SIZE}")))?;
        Ok(Paging { limit, after: parse("cursor", cursor)? })
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Query {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        Ok(Self(Params::of_query(&parts.uri)?))
    }
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Position {
    /// The most records that the page may have.
    #[param(value_type = Option<u32>, minimum = 1, maximum = 100, default = 50)]
    limit: Option<String>,
    /// The `next_cursor` of the page before.
    cursor: Option<String>,
}

/// A JSON object, whatever the content type says: `curl -d` calls everything a form. No body is an empty object.
///
/// Every field of `T` must be optional, and unknown ones denied: a misspelt `scopes` must not mean the default.
pub struct Body<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Body<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, state: &S) -> ApiResult<Self> {
        let bytes = Bytes::from_request(request, state).await.map_err(|_| Invalid::new("the body cannot be read"))?;
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let text = if text.trim_ascii().is_empty() { b"{}" } else { text };
        let object = match serde_json::from_slice(text) {
            Ok(Value::Object(object)) => object,
            Ok(_) => return Err(Invalid::new("the body must be a JSON object").into()),
            Err(error) => return Err(Invalid(format!("the body must be a JSON object, in UTF-8: {error}")).into()),
        };
        serde_json::from_slice(text).map(Self).map_err(|_| fault_in::<T>(object))
    }
}

/// serde's own message does not name the field, and repeats the value, which may be a secret.
fn fault_in<T: DeserializeOwned>(object: Map<String, Value>) -> ApiError {
    for (name, value) in object {
        let Err(error) = serde_json::from_value::<T>(json!({ &name: value })) else { continue };
        let error = error.to_string();
        let expected = error.rsplit_once(", expected ").map_or("", |(_, expected)| expected);
        if error.starts_with("unknown field") {
            let message = format!("{} is not a field that can be set here; expected {expected}", quote(&name));
            return ApiError::bad_request(Some(&name), message);
        }
        let kind = match expected {
            "a boolean" => "true or false",
            "i64" => "a whole number",
            _ if expected == "a sequence" || is_list_in::<T>(&name) => "a list of strings",
            _ => "a string",
        };
        return ApiError::bad_request(Some(&name), format!("{name} must be {kind}"));
    }
    Invalid::new("a field is given twice").into()
}

fn is_list_in<T: DeserializeOwned>(name: &str) -> bool {
    serde_json::from_value::<T>(json!({ name: [] })).is_ok()
}

/// Tells a field that is `null`, which clears the value, from one that is absent.
pub fn clearable<'de, T: Deserialize<'de>, D: Deserializer<'de>>(field: D) -> Result<Option<Option<T>>, D::Error> {
    Option::deserialize(field).map(Some)
}

pub fn parse<T: FromStr<Err = Invalid>>(field: &'static str, text: Option<String>) -> ApiResult<Option<T>> {
    Ok(text.map(|text| text.parse()).transpose().field(field)?)
}

pub fn parse_scopes(names: Option<Vec<String>>) -> ApiResult<Option<Scopes>> {
    parse("scopes", names.map(|names| names.join(" ")))
}

pub fn scope_names(scopes: &Scopes) -> Vec<String> {
    scopes.iter().map(str::to_owned).collect()
}
