//! The one table of gatepass's own routes. Each function's router, the local gateway and the OpenAPI document come from
//! it, and a test holds template.yaml equal to it.

use axum::Router;
use utoipa::openapi::OpenApi;
use utoipa_axum::router::OpenApiRouter;

use self::Auth::{Authorizer, Iam, Open};
use super::{admin, oauth, openapi, operator, pages};

/// A Lambda function behind the API. Each is a constant of its own, so that a binary links only its own handlers.
pub struct Function {
    pub name: &'static str,
    pub routes: &'static [Route],
}

/// A resource of API Gateway.
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "on AWS, API Gateway does the routing"))]
pub struct Route {
    /// `{name}` is one segment, and `{name+}` all the rest.
    pub path: &'static str,
    pub methods: &'static [&'static str],
    pub auth: Auth,
    /// For all that is at or below the path.
    handlers: fn() -> OpenApiRouter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Auth {
    Open,
    Authorizer,
    Iam,
}

const fn route(
    path: &'static str,
    methods: &'static [&'static str],
    auth: Auth,
    handlers: fn() -> OpenApiRouter,
) -> Route {
    Route { path, methods, auth, handlers }
}

/// A CORS preflight has no token. The handlers of the path's other route answer it.
const fn preflight(path: &'static str) -> Route {
    route(path, &["OPTIONS"], Open, OpenApiRouter::new)
}

pub const TOKEN: Function = Function {
    name: "token",
    routes: &[
        route("/oauth/token", &["POST", "GET", "OPTIONS"], Open, oauth::token_routes),
        route("/oauth/revoke", &["POST", "GET", "OPTIONS"], Open, oauth::revoke_routes),
        route("/oauth/authorize_device", &["POST", "GET", "OPTIONS"], Open, oauth::device_routes),
        route("/oauth/register", &["POST", "GET", "OPTIONS"], Open, oauth::register_routes),
        // These two need the key for ID tokens, which this function has.
        route("/.well-known/openid-configuration", &["GET", "OPTIONS"], Open, oauth::openid_configuration_routes),
        route("/oauth/jwks", &["GET", "OPTIONS"], Open, oauth::jwks_routes),
    ],
};

pub const INTROSPECT: Function = Function {
    name: "introspect",
    routes: &[
        route("/oauth/introspect", &["POST", "GET"], Open, oauth::introspect_routes),
        route("/oauth/token/info", &["GET"], Open, oauth::token_info_routes),
        route("/oauth/userinfo", &["GET", "POST", "OPTIONS"], Open, oauth::userinfo_routes),
        route("/.well-known/oauth-authorization-server", &["GET", "OPTIONS"], Open, oauth::metadata_routes),
        route("/.well-known/oauth-protected-resource", &["GET", "OPTIONS"], Open, oauth::resource_metadata_routes),
        route("/.well-known/oauth-protected-resource/{path+}", &["GET", "OPTIONS"], Open, OpenApiRouter::new),
    ],
};

pub const AUTHORIZE: Function = Function {
    name: "authorize",
    routes: &[
        route("/oauth/authorize", &["GET", "POST"], Open, pages::authorize_routes),
        route("/oauth/device", &["GET", "POST"], Open, pages::device_routes),
        route("/oauth/handoff", &["GET"], Open, pages::handoff_routes),
        route("/oauth/logout", &["GET", "POST"], Open, pages::logout_routes),
        route("/oauth/sso/callback", &["GET"], Open, pages::sso_routes),
    ],
};

pub const CONSOLE: Function = Function {
    name: "console",
    routes: &[
        route("/console", &["GET", "POST"], Open, pages::console_routes),
        route("/console/{proxy+}", &["GET", "POST"], Open, OpenApiRouter::new),
        route("/openapi.json", &["GET"], Open, || openapi::routes(descriptions)),
        route("/admin/v1/{proxy+}", &["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"], Authorizer, admin::routes),
        preflight("/admin/v1/{proxy+}"),
    ],
};

pub const OPERATOR: Function = Function {
    name: "operator",
    routes: &[route("/operator/v1/{proxy+}", &["GET", "POST", "PUT", "PATCH", "DELETE"], Iam, operator::routes)],
};

/// It has a router of its own, as any protected backend would.
pub const SAMPLE_API: Function = Function {
    name: "sample-api",
    routes: &[
        route("/api/v1/me", &["GET", "HEAD"], Authorizer, OpenApiRouter::new),
        route("/api/v1/domains", &["GET", "HEAD", "POST"], Authorizer, OpenApiRouter::new),
        route("/api/v1/domains/{id}", &["GET", "HEAD", "PUT", "PATCH", "DELETE"], Authorizer, OpenApiRouter::new),
        route("/api/v1/deployments", &["GET", "HEAD", "POST"], Authorizer, OpenApiRouter::new),
        route("/api/v1/promotions", &["GET", "HEAD", "POST"], Authorizer, OpenApiRouter::new),
        preflight("/api/v1/me"),
        preflight("/api/v1/domains"),
        preflight("/api/v1/domains/{id}"),
        preflight("/api/v1/deployments"),
        preflight("/api/v1/promotions"),
    ],
};

pub const FUNCTIONS: [&Function; 6] = [&TOKEN, &INTROSPECT, &AUTHORIZE, &CONSOLE, &OPERATOR, &SAMPLE_API];

impl Function {
    pub fn router(&self) -> Router {
        self.routes.iter().map(|route| Router::from((route.handlers)())).fold(Router::new(), Router::merge)
    }
}

fn descriptions() -> Vec<OpenApi> {
    FUNCTIONS.iter().flat_map(|function| function.routes).map(|route| (route.handlers)().into_openapi()).collect()
}
