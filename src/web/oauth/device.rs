//! `POST /oauth/authorize_device`

use axum::response::Response;
use bytes::Bytes;
use http::{HeaderMap, Uri};
use serde::{Deserialize, Serialize};
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{RefOr, Schema},
};

use super::{
    ErrorBody,
    credentials::{self, ClientParameters},
    json, merged_schema, parameters, resource_schema, respond,
};
use crate::{
    context::Context,
    model::{DEVICE_CODE_LIFETIME, POLL_INTERVAL},
    oauth::{
        device::{self, Started},
        resources,
    },
    web::Site,
};

/// Start a sign-in on another device (RFC 8628)
#[utoipa::path(
    post, path = "/oauth/authorize_device", operation_id = "authorizeDevice", tag = "OAuth",
    security(("client" = []), ()),
    request_body(content(
        (DeviceRequest = "application/x-www-form-urlencoded"), (DeviceRequest = "application/json"),
    )),
    responses(
        (status = 200, description = "What to show the user, and what to poll with", body = DeviceCodes),
        (status = 400, description = "The request is not valid, or the grant is not allowed", body = ErrorBody),
        (status = 401, description = "The client is not authenticated", body = ErrorBody),
        (status = 413, description = "The body is over 64 KiB", body = ErrorBody),
        (status = 503, description = "Nothing is wrong with the request: try again", body = ErrorBody),
    ),
)]
pub async fn authorize_device(cx: Context, site: Site, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let outcome = async {
        let params = parameters(&uri, &headers, body).await?;
        let client = credentials::of_request(&headers, &params, &site)?;
        let DeviceParameters { scope, nonce, account } = params.parse()?;
        let api = resources::target(&cx, &site.base_url(), &params)?.map(|target| target.api);
        let Started { device_code, user_code } = device::start(&cx, &client, (scope, nonce, api), account).await?;
        let verification_uri = format!("{}/oauth/device", site.base_url());
        Ok(json(DeviceCodes {
            device_code: device_code.expose(),
            user_code: user_code.expose(),
            verification_uri_complete: format!("{verification_uri}?user_code={}", user_code.expose()),
            verification_uri,
            expires_in: DEVICE_CODE_LIFETIME.0,
            interval: POLL_INTERVAL.0,
        }))
    };
    respond(&cx, outcome.await)
}

#[derive(Deserialize, ToSchema)]
struct DeviceParameters<'a> {
    /// Separated by spaces. Without it, all of the application's.
    scope: Option<&'a str>,
    /// With the scope `openid`: comes back in the ID token.
    nonce: Option<&'a str>,
    /// For a shared application, on a host that names no account. Without it, the user is asked.
    account: Option<&'a str>,
}

/// The whole body, which is read in two parts.
struct DeviceRequest;

impl ToSchema for DeviceRequest {}

impl PartialSchema for DeviceRequest {
    fn schema() -> RefOr<Schema> {
        let resource = resource_schema("The URL of the one API that is to take the tokens (RFC 8707).");
        merged_schema([DeviceParameters::schema(), ClientParameters::schema(), resource])
    }
}

#[derive(Serialize, ToSchema)]
struct DeviceCodes<'a> {
    device_code: &'a str,
    user_code: &'a str,
    verification_uri: String,
    /// The same page, with the code filled in.
    verification_uri_complete: String,
    /// Seconds.
    expires_in: i64,
    /// The seconds between polls.
    interval: i64,
}
