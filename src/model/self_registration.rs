//! Applications that registered themselves (RFC 7591), or that a client ID metadata document describes. Nobody has
//! verified them.

use serde::{Deserialize, Serialize};
use url::Url;

use super::{Application, ClientId, DAY, Invalid, Name, Owner, RedirectUri, Scopes, Seconds, Time};

/// How long one is kept that no user has authorized.
pub const UNUSED_REGISTRATION_LIFETIME: Seconds = DAY;
const HOST_PREFIX: &str = "host:";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SelfRegistration {
    /// In the application's own item, so that a stranger makes us store only one.
    pub redirect_uris: Vec<RedirectUri>,
    /// For a document: until when this copy serves an authorization request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fresh_until: Option<Time>,
    /// Each grant moves this past its own end.
    pub expires_at: Time,
}

impl Application {
    /// `epoch` must be above that of any earlier application with this client id.
    pub fn unverified(client_id: ClientId, name: Name, registration: SelfRegistration, epoch: u64, now: Time) -> Self {
        Self {
            // The policy says what it may ask for.
            scopes: Scopes::default(),
            require_pkce: true,
            // It is in no list. All have the same position, so that an installation outlasts any one registration.
            ..Self::new(client_id, Owner::Unverified(registration), name, epoch, (now, String::new()))
        }
    }

    pub fn self_registration(&self) -> Option<&SelfRegistration> {
        match &self.owner {
            Owner::Unverified(registration) => Some(registration),
            _ => None,
        }
    }

    pub fn is_unverified(&self) -> bool {
        self.self_registration().is_some()
    }

    pub fn has_expired(&self, now: Time) -> bool {
        self.self_registration().is_some_and(|registration| now >= registration.expires_at)
    }

    /// The name, with a warning where that is only the application's own claim.
    pub fn label(&self) -> String {
        format!("{}{}", self.name, if self.is_unverified() { " (not verified)" } else { "" })
    }

    /// Under which a request that returns to this address is approved or blocked. Anyone can register again, so for a
    /// registration that is the https host which gets the code. Every other address can be any program's.
    pub fn installation_id(&self, redirect_uri: &RedirectUri) -> ClientId {
        let is_registered = self.self_registration().is_some_and(|registration| registration.fresh_until.is_none());
        let host = (is_registered && redirect_uri.is_https()).then(|| redirect_uri.destination());
        host.and_then(|host| ClientId::of_host(&host).ok()).unwrap_or_else(|| self.client_id.clone())
    }

    /// Each that one of its requests can have.
    pub fn installation_ids(&self) -> Vec<ClientId> {
        let Some(registration) = self.self_registration() else { return vec![self.client_id.clone()] };
        let mut ids: Vec<_> = registration.redirect_uris.iter().map(|uri| self.installation_id(uri)).collect();
        ids.sort();
        ids.dedup();
        ids
    }
}

impl ClientId {
    /// `host:app.example`, which stands for every unverified application at that host. No application has such an id.
    pub fn of_host(host: &str) -> Result<Self, Invalid> {
        let invalid = || Invalid::new("a host is a name such as app.example, of at most 250 characters, with no port");
        let host = url::Host::parse(host.trim()).map_err(|_| invalid())?.to_string();
        let host = host.trim_end_matches('.');
        if host.is_empty() || host.contains('*') {
            return Err(invalid());
        }
        format!("{HOST_PREFIX}{host}").parse().map_err(|_| invalid())
    }

    /// The host of an id that [`Self::of_host`] made.
    pub fn host(&self) -> Option<&str> {
        self.strip_prefix(HOST_PREFIX)
    }

    /// Where its document would be, if the id has the shape of a web address.
    pub fn document_url(&self) -> Option<Url> {
        let is_web = ["https://", "http://"].iter().any(|scheme| self.starts_with(scheme));
        is_web.then(|| Url::parse(self).ok())?
    }

    pub fn document_host(&self) -> Option<String> {
        self.document_url()?.host_str().map(str::to_owned)
    }

    /// The host that it stands for, or that of its document.
    pub fn site(&self) -> Option<String> {
        self.host().map(str::to_owned).or_else(|| self.document_host())
    }

    /// Refuses a web address that no document can have. Blocks and approvals go by its text, so it has one spelling.
    pub fn check_document_url(&self) -> Result<(), Invalid> {
        let Some(url) = self.document_url() else { return Ok(()) };
        let rule = match url.host_str().unwrap_or_default() {
            _ if url.path() == "/" => "have a path",
            _ if !url.username().is_empty() || url.password().is_some() => "have no user name",
            host if host.ends_with('.') || Self::of_host(host).is_err() => "have a plain host name",
            _ if url.as_str() != &**self => "have its host in lower case, no default port, and no . or .. segment",
            _ => return Ok(()),
        };
        Err(Invalid(format!("the URL of a client's metadata document must {rule}")))
    }

    /// As a person names what to allow or block: a host in its one spelling, and no URL that could match nothing.
    pub fn of_installation(&self) -> Result<Self, Invalid> {
        self.check_document_url().map_err(|why| Invalid(format!("{why}; for a site, give host: and its name")))?;
        self.host().map_or_else(|| Ok(self.clone()), Self::of_host)
    }
}
