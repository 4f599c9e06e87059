//! What a browser sees: sign-in, consent and the console.

mod api_keys;
mod applications;
mod audit;
mod authorize;
mod device;
mod doorkeeper_clients;
mod emails;
mod exits;
mod handoff;
mod isolation;
mod lists;
mod lockouts;
mod logout;
mod mail;
mod openid;
mod passwords;
mod prompts;
mod protection;
mod repeats;
mod required;
mod second_factor;
mod settings;
mod shared_applications;
mod sign_in;
mod sso;
mod sso_providers;
mod sso_settings;
mod trusts;
mod usage;
mod usage_table;
mod users;
mod verification;
mod widening;

use regex_lite::Regex;
use serde_json::{Value, json};

use super::world::*;
use crate::model::User;

const CONSOLE: &str = "/console?account=acme";
const OUT_OF_BAND: &str = "urn:ietf:wg:oauth:2.0:oob";
/// For `Browser::submit`: the form in a console page's content, not the one in its header.
const MAIN_FORM: &str = r#"class="card"#;

/// The smallest authorization request, with these parameters added or replaced.
fn authorize_url(app: &App, more: &[(&str, &str)]) -> String {
    let least = [("client_id", &*app.id), ("redirect_uri", REDIRECT_URI), ("response_type", "code"), ("scope", "api")];
    let kept = least.into_iter().filter(|(name, _)| more.iter().all(|(given, _)| given != name));
    format!("/oauth/authorize?{}", form_encoded(&kept.chain(more.iter().copied()).collect::<Vec<_>>()))
}

/// A page of acme's console. `id` may be blank.
fn console(page: &str, id: &str) -> String {
    format!("/console{page}?{}", form_encoded(&[("account", "acme"), ("id", id)]))
}

/// Not with tokio's clock paused: while this waits for another test's password hash, the clock would skip to the
/// request's deadline.
async fn signed_in<'a>(world: &'a World, user: &User) -> Browser<'a> {
    let mut browser = world.browser();
    browser.sign_in(&format!("/console?account={}", user.account), &user.email).await.shows("Sign out");
    browser
}

async fn acme_admin(world: &World) -> Browser<'_> {
    signed_in(world, &world.admin("acme").await).await
}

async fn is_signed_in(browser: &mut Browser<'_>) -> bool {
    browser.get(CONSOLE).await.text.contains("Sign out")
}

async fn user_at(world: &World, account: &str, email: &str) -> Option<User> {
    world.services.store.user_by_email(&account.parse().unwrap(), &email.parse().unwrap()).await.unwrap()
}

/// A user of acme with a password and the address that the test provider gives.
async fn ann(world: &World) -> User {
    world.user_with("acme", |user| user.email = "ann@acme.com".parse().ok()).await
}

async fn try_password(world: &World, email: &str, password: &str) -> Reply {
    let mut browser = world.browser();
    let page = browser.get(CONSOLE).await;
    browser.submit(&page, "password", &[("email", email), ("password", password)]).await
}

async fn decide(browser: &mut Browser<'_>, consent: &Reply, decision: &str) -> Reply {
    browser.submit(consent, "decision", &[("decision", decision)]).await
}

/// Opens a console page and sends its form.
async fn fill(browser: &mut Browser<'_>, url: &str, fields: &[(&str, &str)]) -> Reply {
    let page = browser.get(url).await.expect(200);
    browser.submit(&page, MAIN_FORM, fields).await
}

trait Page {
    /// Each match of the pattern's first group.
    fn captures(&self, pattern: &str) -> Vec<String>;
    /// The text of the element with this id, up to its first closing tag.
    fn element(&self, id: &str) -> String;
    fn next_page(&self) -> Option<String>;
    /// That a reader sees these words.
    fn shows(self, words: &str) -> Self;
}

impl Page for Reply {
    fn captures(&self, pattern: &str) -> Vec<String> {
        Regex::new(pattern).unwrap().captures_iter(&self.text).map(|found| readable(&found[1])).collect()
    }

    #[track_caller]
    fn element(&self, id: &str) -> String {
        let found = self.captures(&format!(r#"(?s) id="{id}"[^>]*>(.*?)</"#)).pop();
        found.unwrap_or_else(|| panic!("no #{id} in {} {}", self.status, readable(&self.text)))
    }

    fn next_page(&self) -> Option<String> {
        self.captures(r#"rel="next" href="([^"]*)""#).pop()
    }

    #[track_caller]
    fn shows(self, words: &str) -> Self {
        let text = readable(&self.text);
        assert!(text.contains(words), "{words:?} is not in {} {}: {text}", self.status, self.url);
        self
    }
}

fn readable(html: &str) -> String {
    let text = Regex::new("(?s)<style>.*</style>|<script>.*</script>|<[^>]*>").unwrap().replace_all(html, "");
    let entities = [("&#34;", "\""), ("&#39;", "'"), ("&#60;", "<"), ("&#62;", ">"), ("&#38;", "&")];
    entities.iter().fold(text.trim().to_owned(), |text, (entity, plain)| text.replace(entity, plain))
}
