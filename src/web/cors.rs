//! Which other origins a browser may call from. No route here takes a cookie, so none allows credentials.

use axum::{
    Router,
    extract::Request,
    middleware::{self, Next},
    response::{IntoResponse, Response},
};
use http::{
    HeaderValue, Method, StatusCode,
    header::{
        ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
        ACCESS_CONTROL_MAX_AGE, ORIGIN, VARY,
    },
};

use super::reply;
use crate::{context::Context, model::Refusal};

pub const ANY_ORIGIN: [(http::HeaderName, &str); 1] = [(ACCESS_CONTROL_ALLOW_ORIGIN, "*")];

/// The wildcard does not stand for `Authorization`, so that is named.
pub fn preflight(methods: &'static str) -> Response {
    let headers = [
        (ACCESS_CONTROL_ALLOW_METHODS, methods),
        (ACCESS_CONTROL_ALLOW_HEADERS, "Authorization, Content-Type, *"),
        (ACCESS_CONTROL_MAX_AGE, "7200"),
    ];
    (StatusCode::NO_CONTENT, headers).into_response()
}

/// Opens a protected API to the origins that the operator has listed. A preflight has no token, so the gateway sends
/// OPTIONS past the authorizer, and it ends here.
pub fn for_allowed_origins(router: Router) -> Router {
    router.layer(middleware::from_fn(allow_listed))
}

async fn allow_listed(cx: Context, request: Request, next: Next) -> Response {
    let is_listed = |origin: &&HeaderValue| cx.settings.allowed_origins.iter().any(|listed| *origin == listed);
    let origin = request.headers().get(ORIGIN).filter(is_listed).cloned();
    let mut response = match (request.method() == Method::OPTIONS, &origin) {
        (true, Some(_)) => preflight("GET, HEAD, POST, PUT, PATCH, DELETE"),
        (true, None) => {
            cx.note_reason("OPTIONS is only for preflights from the allowed origins");
            reply::error(StatusCode::FORBIDDEN, Refusal::RequestNotAllowed)
        }
        (false, _) => next.run(request).await,
    };
    response.headers_mut().extend(origin.map(|origin| (ACCESS_CONTROL_ALLOW_ORIGIN, origin)));
    response.headers_mut().append(VARY, HeaderValue::from_static("Origin"));
    response
}
