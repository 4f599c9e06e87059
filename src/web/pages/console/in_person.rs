//! The pages that take a fresh sign-in. A GET asks for one, and a POST without one changes nothing.

use axum::{
    extract::{FromRequest, Request},
    response::{IntoResponse, Response},
};
use http::StatusCode;

use super::{Admin, Member, sign_in};
use crate::web::pages::{PageError, Result};

/// A user who has just signed in.
pub struct Recent(pub Member);

/// An administrator who has just signed in, and has no ceiling.
pub struct InPerson(pub Admin);

impl<S: Send + Sync> FromRequest<S> for Recent {
    type Rejection = Response;

    async fn from_request(raw: Request, state: &S) -> Result<Self, Response> {
        let member = Member::from_request(raw, state).await?;
        obstacle(&member).await.map_or(Ok(Self(member)), |page| Err(page.into_response()))
    }
}

impl<S: Send + Sync> FromRequest<S> for InPerson {
    type Rejection = Response;

    async fn from_request(raw: Request, state: &S) -> Result<Self, Response> {
        let admin = Admin::from_request(raw, state).await?;
        if admin.user().ceiling.is_some() {
            let text = "only an administrator with no scope ceiling can do this";
            return Err(PageError::new(StatusCode::FORBIDDEN, "Not allowed", text).into_response());
        }
        obstacle(&admin).await.map_or(Ok(Self(admin)), |page| Err(page.into_response()))
    }
}

/// What to show in place of the page, if anything.
async fn obstacle(member: &Member) -> Option<Result> {
    if member.cx.has_handoff() {
        return Some(Err(PageError::not_found("users sign in through the product, so that is set up there")));
    }
    if member.signed_in.session.is_recent(member.cx.now) {
        return None;
    }
    let here = member.uri.path_and_query().map_or("", |here| here.as_str());
    Some(match member.is_post {
        true => {
            let text = "this takes a sign-in from the last five minutes, so nothing was changed";
            Err(PageError::new(StatusCode::FORBIDDEN, "Sign in again", text).retry_at(member.site.path(here)))
        }
        false => {
            sign_in::ask_again(member, (&member.account, member.user()), ("a page that takes a fresh sign-in", here))
                .await
        }
    })
}
