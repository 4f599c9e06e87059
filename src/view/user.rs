//! A user, as they are shown.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    manage::mail::Mailed,
    model::{self, Scopes},
};

#[derive(Serialize, ToSchema)]
pub struct User {
    id: String,
    email: String,
    /// The user has shown that they read the address's mail, or the product's sign-in has said so.
    email_verified: bool,
    #[schema(required)]
    external_id: Option<String>,
    /// `admin` or `developer`.
    role: String,
    /// The ceiling, or null for none.
    #[schema(required)]
    scopes: Option<Vec<String>>,
    /// The operator's notes, which backends get with each call.
    attributes: BTreeMap<String, String>,
    disabled: bool,
    has_password: bool,
    has_totp: bool,
    /// They have signed in through an identity provider of the account.
    has_sso: bool,
    /// The one-time address at which the user sets a password. Only in the answer to the request that made it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    link: Option<String>,
    /// `sent` or `failed`. Only beside `link`, and only where mail is set up.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    mail: Option<&'static str>,
    /// Why it failed. The link still works.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    mail_error: Option<String>,
    /// The end of the link that the user has not used yet, if there is one.
    #[schema(required, format = DateTime)]
    link_expires_at: Option<String>,
    #[schema(format = DateTime)]
    created_at: String,
}

impl User {
    pub fn with_link(user: model::User, link: Option<(String, &Mailed)>) -> Self {
        let Some((link, mailed)) = link else { return user.into() };
        let mail = mailed.as_ref().map(|outcome| if outcome.is_ok() { "sent" } else { "failed" });
        let mail_error = mailed.clone().and_then(Result::err).map(|error| error.told);
        Self { link: Some(link), mail, mail_error, ..user.into() }
    }
}

impl From<model::User> for User {
    fn from(user: model::User) -> Self {
        Self {
            id: user.id.to_string(),
            email: user.email.to_string(),
            external_id: user.external_id.map(|id| id.to_string()),
            role: user.role.to_string(),
            scopes: user.ceiling.as_ref().map(Scopes::to_vec),
            attributes: user.attributes.0,
            disabled: user.disabled,
            has_password: user.password.is_some(),
            has_totp: user.totp.is_some(),
            has_sso: user.sso.is_some(),
            email_verified: user.email_verified,
            link: None,
            mail: None,
            mail_error: None,
            link_expires_at: user.link.map(|link| link.expires_at.to_string()),
            created_at: user.created_at.to_string(),
        }
    }
}
