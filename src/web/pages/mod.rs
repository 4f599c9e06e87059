//! Everything that a browser sees: sign-in, consent and the console.
//!
//! Pages are rendered here from src/web/templates, and work without JavaScript. A handler fails with a
//! [`problem::Problem`], which a layer round the routes turns into a page.

mod authorize;
mod console;
mod cookies;
mod form;
mod handoff;
mod layout;
mod once;
mod problem;
mod sign_in;
mod visit;
mod words;

use axum::{Router, middleware::from_fn, response::Response, routing::get};

use self::{layout::Notice, problem::Problem};
use crate::{access::Context, web::Site};

type Result<T = Response, E = Problem> = std::result::Result<T, E>;

pub fn authorize_routes() -> Router {
    let routes = Router::new()
        .route("/oauth/authorize", get(authorize::ask).post(authorize::answer))
        .route("/oauth/handoff", get(handoff::arrive));
    with_problem_pages(routes)
}

pub fn console_routes() -> Router {
    with_problem_pages(console::routes())
}

fn with_problem_pages(routes: Router) -> Router {
    let routes = routes.method_not_allowed_fallback(async || Problem::wrong_method());
    routes.route_layer(from_fn(once::guard)).route_layer(from_fn(problem::render))
}

/// A page with a message, and values to copy, each under its label.
pub fn notice(cx: &Context, site: &Site, title: &str, text: &str, values: &[(&str, &str)]) -> Response {
    let account = cx.note(|line| line.account.clone());
    let console = site.path(&console::address(site, account.as_ref(), "", &[]));
    layout::card(cx, title, &Notice { text, values, link: Some((&console, "Open the console")) })
}
