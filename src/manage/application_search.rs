//! Finding applications by name or client id.

use unicode_normalization::UnicodeNormalization;

use super::{
    Manager, Result,
    applications::{self, Registration},
    search::{Deadline, Search},
};
use crate::{
    context::Context,
    model::{Cursor, MAX_PAGE_SIZE, Page, Paging},
};

/// Those whose name or client id has each word of `text` in it, in any case. Newest first.
pub async fn list(cx: &Context, manager: &Manager, text: &str, paging: &Paging) -> Result<Page<Registration>> {
    let words: Vec<_> = text.split_whitespace().map(folded).collect();
    if words.is_empty() {
        return applications::list(cx, manager, paging).await;
    }
    ByWords { cx, manager, words }.page(paging, Deadline::start()).await
}

struct ByWords<'a> {
    cx: &'a Context,
    manager: &'a Manager,
    words: Vec<String>,
}

impl Search for ByWords<'_> {
    type Item = Registration;
    const READ_AT_ONCE: usize = MAX_PAGE_SIZE;

    async fn read(&self, paging: &Paging) -> Result<Page<Registration>> {
        applications::list(self.cx, self.manager, paging).await
    }

    fn matches(&self, Registration { application, .. }: &Registration) -> bool {
        let text = folded(&format!("{} {}", application.name, application.client_id));
        self.words.iter().all(|word| text.contains(word))
    }

    fn cursor(Registration { application, .. }: &Registration) -> Cursor {
        Cursor(format!("{}#{}", application.position, application.client_id))
    }
}

/// Letter by letter, since `str::to_lowercase` spells a sigma by where in a word it stands.
fn folded(text: &str) -> String {
    text.nfkc().flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect()
}
