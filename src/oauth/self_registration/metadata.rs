//! Reads client metadata (RFC 7591 2), from a registration or from a document.
//!
//! What gatepass has no use for is ignored: other grant and response types, `scope`, logos, and unknown fields. No
//! message repeats the text, since that of a document may come from a server that its reader cannot reach.

use serde::Deserialize;
use serde_json::Value;

use crate::{
    model::{ClientId, Invalid, MAX_REDIRECT_URIS, Name, RedirectUri, without_bom},
    oauth::{ErrorCode, OAuthError},
};

/// With the longest name, this keeps the item within one read unit.
const MAX_URI_BYTES_IN_ALL: usize = 2048;
const PUBLIC: &str = "none";
/// The first is RFC 7591's default.
const WITH_SECRET: [&str; 2] = ["client_secret_basic", "client_secret_post"];
/// How the schemes start that browsers register for themselves, or hand to a site.
const BROWSER_LAUNCHERS: [&str; 9] =
    ["brave", "ddgquicklink", "firefox", "googlechrome", "microsoft-edge", "opera-", "vivaldi", "web+", "x-safari"];

#[derive(Debug)]
pub struct ClientMetadata {
    pub name: Name,
    pub redirect_uris: Vec<RedirectUri>,
    /// Its `token_endpoint_auth_method`.
    pub method: &'static str,
}

/// Null counts as absent. Not a map, which would hide that a field is repeated.
#[derive(Deserialize)]
struct Fields {
    client_id: Option<Value>,
    client_name: Option<Value>,
    client_secret: Option<Value>,
    redirect_uris: Option<Value>,
    token_endpoint_auth_method: Option<Value>,
    token_endpoint_auth_methods_supported: Option<Value>,
}

fn invalid(why: impl ToString) -> OAuthError {
    ErrorCode::InvalidClientMetadata.because(why)
}

impl ClientMetadata {
    pub fn of_registration(body: &[u8]) -> Result<Self, OAuthError> {
        let fields = Fields::parse(body)?;
        let method = match fields.method()? {
            None => WITH_SECRET.into_iter().next(),
            Some(named) => WITH_SECRET.into_iter().chain([PUBLIC]).find(|method| *method == named),
        };
        let method = method.or(fields.can_be_public().then_some(PUBLIC)).ok_or_else(|| {
            invalid("token_endpoint_auth_method must be none, client_secret_basic or client_secret_post")
        })?;
        fields.into_metadata(method)
    }

    /// `client_id` is the URL that it came from.
    pub fn of_document(body: &[u8], client_id: &ClientId) -> Result<Self, OAuthError> {
        let fields = Fields::parse(body)?;
        if fields.client_id.as_ref().and_then(Value::as_str) != Some(client_id) {
            return Err(invalid("its client_id must be its own URL, letter for letter"));
        }
        if fields.client_secret.is_some() || fields.method()?.is_some_and(|method| method.starts_with("client_secret"))
        {
            return Err(invalid("anyone can read it, so it cannot have or use a client_secret"));
        }
        if fields.method()?.is_some_and(|method| method != PUBLIC) && !fields.can_be_public() {
            return Err(invalid("none must be its token_endpoint_auth_method, or among those that it supports"));
        }
        fields.into_metadata(PUBLIC)
    }

    pub fn is_public(&self) -> bool {
        self.method == PUBLIC
    }
}

impl Fields {
    fn parse(body: &[u8]) -> Result<Self, OAuthError> {
        let text = without_bom(body).trim_ascii_start();
        // serde would also fill a struct from an array.
        let fields = text.starts_with(b"{").then(|| serde_json::from_slice(text).ok()).flatten();
        fields.ok_or_else(|| invalid("the metadata must be a JSON object, in UTF-8, with no field twice"))
    }

    fn method(&self) -> Result<Option<&str>, OAuthError> {
        text("token_endpoint_auth_method", self.token_endpoint_auth_method.as_ref())
    }

    fn can_be_public(&self) -> bool {
        let supported = self.token_endpoint_auth_methods_supported.as_ref().and_then(Value::as_array);
        supported.is_some_and(|methods| methods.iter().any(|method| method == PUBLIC))
    }

    fn into_metadata(self, method: &'static str) -> Result<ClientMetadata, OAuthError> {
        let redirect_uris = redirect_uris(self.redirect_uris.as_ref())?;
        let name = text("client_name", self.client_name.as_ref())?.unwrap_or("Unnamed application");
        let name = name.parse().map_err(|why| invalid(format!("client_name: {why}")))?;
        Ok(ClientMetadata { name, redirect_uris, method })
    }
}

/// A blank one counts as absent.
fn text<'a>(field: &str, value: Option<&'a Value>) -> Result<Option<&'a str>, OAuthError> {
    let text = value.map(|value| value.as_str().ok_or_else(|| invalid(format!("{field} must be a string"))));
    Ok(text.transpose()?.map(str::trim).filter(|text| !text.is_empty()))
}

fn redirect_uris(value: Option<&Value>) -> Result<Vec<RedirectUri>, OAuthError> {
    let refuse = |why: &str| ErrorCode::InvalidRedirectUri.because(why);
    let no_list = || refuse("redirect_uris must be a list of 1 to 20 strings");
    let values = value.and_then(Value::as_array).filter(|all| (1..=MAX_REDIRECT_URIS).contains(&all.len()));
    let mut uris = Vec::new();
    for (number, value) in (1..).zip(values.ok_or_else(no_list)?) {
        let uri = check_uri(value.as_str().ok_or_else(no_list)?);
        let uri = uri.map_err(|why| refuse(&format!("number {number} of redirect_uris: {why}")))?;
        uris.extend((!uris.contains(&uri)).then_some(uri));
    }
    match uris.iter().map(|uri| uri.len()).sum() {
        ..=MAX_URI_BYTES_IN_ALL => Ok(uris),
        _ => Err(refuse("redirect_uris have at most 2 KiB (2048 bytes) together")),
    }
}

/// Whether an address with an app's own scheme is known to lead to the web, past what is shown and blocked by host.
fn opens_a_site(uri: &str) -> bool {
    let (scheme, rest) = uri.split_once(':').unwrap_or_default();
    BROWSER_LAUNCHERS.iter().any(|start| scheme.starts_with(start))
        || scheme.ends_with("http")
        || scheme.ends_with("https")
        || ["http:", "https:", "http%3a", "https%3a"].iter().any(|nested| rest.contains(nested))
}

fn check_uri(text: &str) -> Result<RedirectUri, Invalid> {
    let uri: RedirectUri = text.parse()?;
    uri.check_for_slips()?;
    // The user could not be told where such a code ends up.
    if uri.is_out_of_band() {
        return Err(Invalid::new("an unverified application cannot have its code pasted; use a loopback address"));
    }
    if uri.is_https() {
        ClientId::of_host(&uri.destination())?;
    } else if !uri.is_loopback() && opens_a_site(&uri.to_ascii_lowercase()) {
        return Err(Invalid::new("this scheme would open a site in a browser; give that site's https address"));
    }
    Ok(uri)
}
