//! Applications that nobody has verified: those that register themselves, and those whose client id is the URL of
//! their metadata.

mod document;
mod metadata;
mod register;

pub use self::{
    document::load_document,
    metadata::ClientMetadata,
    register::{Registered, register},
};
use super::{ErrorCode, OAuthError};
use crate::{context::Context, model::ApiName};

/// The API that an unverified application's grant is bound to. It never has a grant for all of them.
pub(super) fn api_for(cx: &Context, named: Option<ApiName>) -> Result<ApiName, OAuthError> {
    let mut open = cx.policy.self_registration_apis();
    let (api, why_not) = match named {
        Some(named) => (open.find(|api| *api == named), "this resource does not take clients that register themselves"),
        None => (open.next().filter(|_| open.next().is_none()), "resource is missing; send the URL of the API to call"),
    };
    api.ok_or_else(|| ErrorCode::InvalidTarget.because(why_not))
}
