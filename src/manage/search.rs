//! Filtering a list that has no index, within the time that a request has.

use std::time::Duration;

use tokio::time::Instant;

use super::Result;
use crate::model::{Cursor, Page, Paging};

/// Half of a request's 10 seconds, which leaves time for a slow last read and for the answer.
const READING_TIME: Duration = Duration::from_secs(5);

/// When to start no more reads, and answer with what there is.
#[derive(Clone, Copy)]
pub(super) struct Deadline(Instant);

impl Deadline {
    pub fn start() -> Self {
        Self(Instant::now() + READING_TIME)
    }

    pub fn has_passed(self) -> bool {
        Instant::now() >= self.0
    }
}

pub(super) trait Search {
    type Item;
    const READ_AT_ONCE: usize;

    /// A page of the whole list.
    async fn read(&self, paging: &Paging) -> Result<Page<Self::Item>>;

    fn matches(&self, item: &Self::Item) -> bool;

    /// The cursor of the page that starts after this item.
    fn cursor(item: &Self::Item) -> Cursor;

    /// Reads on to the first match beyond the page, so that a cursor never leads to an empty one. Only the deadline
    /// cuts a page short, and then its cursor continues the search.
    async fn page(&self, paging: &Paging, deadline: Deadline) -> Result<Page<Self::Item>> {
        let mut items = Vec::new();
        let mut next = Paging { limit: paging.limit + 1, after: paging.after.clone() };
        loop {
            let page = self.read(&next).await?;
            items.extend(page.items.into_iter().filter(|item| self.matches(item)));
            if items.len() > paging.limit {
                items.truncate(paging.limit);
                return Ok(Page { next: items.last().map(Self::cursor), items });
            }
            if page.next.is_none() || deadline.has_passed() {
                return Ok(Page { items, next: page.next });
            }
            next = Paging { limit: Self::READ_AT_ONCE, after: page.next };
        }
    }
}
