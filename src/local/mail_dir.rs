//! Mail as `.eml` files in a folder, for `gatepass dev --mail-dir`.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use base64::{Engine, engine::general_purpose::STANDARD};
use futures_util::future::BoxFuture;

use crate::{
    context::{Clock, MailError, Mailer, replace_private_file},
    model::Mail,
};

/// Of the text in one encoded word, which has at most 75 characters (RFC 2047 2).
const WORD_CHARS: usize = 11;

pub struct MailDir {
    path: PathBuf,
    clock: Clock,
}

impl MailDir {
    pub fn at(path: PathBuf, clock: Clock) -> Arc<dyn Mailer> {
        Arc::new(Self { path, clock })
    }

    /// RFC 5322. The files' names sort by time.
    fn write(&self, Mail { to, subject, body }: &Mail) -> std::io::Result<()> {
        let (date, id) = (self.clock.now().format("%a, %d %b %Y %H:%M:%S +0000"), self.clock.position());
        let message = format!(
            "From: gatepass@localhost\nTo: {}\nSubject: {}\nDate: {date}\nMessage-ID: <{id}@localhost>\n\
             MIME-Version: 1.0\nContent-Type: text/plain; charset=utf-8\nContent-Transfer-Encoding: 8bit\n\n{}",
            to.as_str(),
            header_text(subject),
            body.expose()
        );
        fs::create_dir_all(&self.path)?;
        replace_private_file(&self.path.join(format!("{id}.eml")), &message.replace('\n', "\r\n").into())
    }
}

fn header_text(text: &str) -> String {
    if text.is_ascii() && !text.contains("=?") {
        return text.to_owned();
    }
    let word = |part: &[char]| format!("=?utf-8?B?{}?=", STANDARD.encode(String::from_iter(part)));
    text.chars().collect::<Vec<_>>().chunks(WORD_CHARS).map(word).collect::<Vec<_>>().join("\n ")
}

impl Mailer for MailDir {
    fn send<'a>(&'a self, mail: &'a Mail) -> BoxFuture<'a, Result<(), MailError>> {
        let failed = |error| MailError {
            told: "the mail folder cannot be written to".to_owned(),
            cause: format!("{}: {error}", self.path.display()),
        };
        Box::pin(std::future::ready(self.write(mail).map_err(failed)))
    }

    fn usual_limit(&self) -> Duration {
        Duration::from_millis(100)
    }

    fn folder(&self) -> Option<&Path> {
        Some(&self.path)
    }
}
