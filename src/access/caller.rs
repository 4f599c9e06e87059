//! What a backend is told of an allowed request.

use serde_json::json;

use super::{LiveToken, Principal};
use crate::{guard::Caller, model::Attributes};

pub(super) fn caller(LiveToken { id, issued, principal, .. }: LiveToken, method: &str) -> Caller {
    let user = principal.user.as_ref();
    Caller {
        account: principal.account.id.to_string(),
        client_id: issued.client_id.to_string(),
        scope: principal.scopes.to_string(),
        token_id: id,
        method: method.to_owned(),
        account_external_id: principal.account.external_id.as_ref().map(ToString::to_string),
        user_id: user.map(|user| user.id.to_string()),
        user_external_id: user.and_then(|user| user.external_id.as_ref()).map(ToString::to_string),
        user_email: user.map(|user| user.email.to_string()),
        user_role: user.map(|user| user.role.to_string()),
        actor_client_id: issued.actor.map(|actor| actor.client_id.to_string()),
        workload: issued.workload,
        attributes: attributes(&principal),
    }
}

/// JSON in visible ASCII, since it may travel in a header.
fn attributes(Principal { account, application, user, .. }: &Principal) -> Option<String> {
    let none = Attributes::default();
    let application = application.as_ref().map_or(&none, |application| &application.attributes);
    let (account, user) = (&account.attributes, user.as_ref().map_or(&none, |user| &user.attributes));
    if [account, application, user].into_iter().all(Attributes::is_empty) {
        return None;
    }
    let text = json!({ "account": account, "application": application, "user": user }).to_string();
    let escaped = |unit: u16| match u8::try_from(unit) {
        Ok(byte @ b' '..=b'~') => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    Some(text.encode_utf16().map(escaped).collect())
}
