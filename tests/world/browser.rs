//! As much of a browser as forms need: cookies, redirects within the site, and hidden fields.

use std::collections::BTreeMap;

use regex_lite::Regex;

use super::{Call, HOST, PASSWORD, Reply, World};

#[derive(Clone)]
pub struct Browser<'a> {
    pub(super) world: &'a World,
    pub host: String,
    pub cookies: BTreeMap<String, String>,
}

impl World {
    pub fn browser(&self) -> Browser<'_> {
        Browser { world: self, host: HOST.into(), cookies: BTreeMap::new() }
    }
}

impl Browser<'_> {
    /// Follows redirects until one leaves the site.
    pub async fn get(&mut self, target: &str) -> Reply {
        self.send(self.world.get(target)).await
    }

    /// As a form of this site would.
    pub async fn post(&mut self, target: &str, form: &[(&str, &str)]) -> Reply {
        let call = self.world.post(target).header("origin", format!("https://{}", self.host));
        self.send(call.header("sec-fetch-site", "same-origin").form(form)).await
    }

    /// Posts the page's first form whose HTML holds `marker`, with its hidden fields and these.
    pub async fn submit(&mut self, page: &Reply, marker: &str, fields: &[(&str, &str)]) -> Reply {
        let (action, hidden) = page.form(marker);
        let hidden = hidden.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let hidden = hidden.filter(|(name, _)| fields.iter().all(|(given, _)| given != name));
        self.post(&action, &hidden.chain(fields.iter().copied()).collect::<Vec<_>>()).await
    }

    /// Opens a page that asks for a sign-in, and signs in with [`PASSWORD`].
    pub async fn sign_in(&mut self, target: &str, email: &str) -> Reply {
        let page = self.get(target).await;
        self.submit(&page, r#"name="password""#, &[("email", email), ("password", PASSWORD)]).await
    }

    /// Sends the call with this browser's host and cookies, and follows redirects within the site.
    pub async fn send(&mut self, call: Call<'_>) -> Reply {
        let mut reply = self.send_once(call).await;
        for _ in 0..10 {
            let location = reply.header("location");
            let location = location.strip_prefix(&format!("https://{}", self.host)).unwrap_or(location);
            if !location.starts_with('/') {
                return reply;
            }
            reply = self.send_once(self.world.get(location.split('#').next().unwrap())).await;
        }
        panic!("too many redirects, at {}", reply.url);
    }

    pub async fn send_once(&mut self, call: Call<'_>) -> Reply {
        let cookies: Vec<_> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let call = call.host(&self.host);
        let reply = if cookies.is_empty() { call.await } else { call.header("cookie", cookies.join("; ")).await };
        for cookie in reply.headers.get_all("set-cookie").iter().map(|cookie| cookie.to_str().unwrap()) {
            let (name, value) = cookie.split(';').next().unwrap().split_once('=').unwrap();
            match cookie.contains("Max-Age=0") {
                true => self.cookies.remove(name),
                false => self.cookies.insert(name.into(), value.into()),
            };
        }
        reply
    }
}

impl Reply {
    /// The action and the hidden fields of the first form whose HTML holds `marker`.
    #[track_caller]
    pub fn form(&self, marker: &str) -> (String, Vec<(String, String)>) {
        let mut forms = self.text.split("<form").skip(1).filter_map(|rest| rest.split("</form>").next());
        let Some(form) = forms.find(|form| form.contains(marker)) else {
            panic!("no form with {marker} in {} {}: {}", self.status, self.url, self.text)
        };
        let hidden = form.split("<input").skip(1).filter(|tag| attribute(tag, "type").as_deref() == Some("hidden"));
        let hidden = hidden.map(|tag| (attribute(tag, "name").unwrap(), attribute(tag, "value").unwrap_or_default()));
        (attribute(form, "action").unwrap_or_else(|| self.url.clone()), hidden.collect())
    }

    /// A parameter in the query of the `Location` header.
    pub fn redirect_parameter(&self, name: &str) -> Option<String> {
        let (_, query) = self.header("location").split_once('?')?;
        form_urlencoded::parse(query.as_bytes()).find(|(own, _)| own == name).map(|(_, value)| value.into_owned())
    }
}

/// Of the tag that the text starts within.
fn attribute(tag: &str, name: &str) -> Option<String> {
    let found = Regex::new(&format!(r#"\s{name}="([^"]*)""#)).unwrap().captures(tag.split('>').next()?)?;
    let entities = [("&#34;", "\""), ("&#39;", "'"), ("&#60;", "<"), ("&#62;", ">"), ("&#38;", "&"), ("&amp;", "&")];
    Some(entities.iter().fold(found[1].to_owned(), |text, (entity, plain)| text.replace(entity, plain)))
}
