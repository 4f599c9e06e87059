//! Paging through a list.
//!
//! A cursor leads only forward, so an address also carries the cursors of the pages before it, in `back`.

use super::Member;
use crate::{
    model::{Cursor, Paging},
    web::pages::Result,
};

/// Stands for the first page in `back`. No cursor has five characters, since no base64 does.
const FIRST: &str = "first";
const SEPARATOR: &str = ".";
/// Past this the earliest pages are forgotten. AWS WAF's core rules refuse a query of more than 2,048 bytes.
const MAX_BACK_BYTES: usize = 1400;

/// The links below a list.
#[derive(Default)]
pub struct Pager {
    pub first: Option<String>,
    pub previous: Option<String>,
    pub next: Option<String>,
}

impl Pager {
    /// For a list that is far down its page: the links lead to the element with this id.
    pub fn scrolled_to(self, id: &str) -> Self {
        let [first, previous, next] = [self.first, self.previous, self.next].map(|url| Some(format!("{}#{id}", url?)));
        Self { first, previous, next }
    }
}

impl Member {
    pub fn paging(&self) -> Result<Paging> {
        Ok(Paging { after: self.query.get("cursor")?.map(str::parse).transpose()?, ..Paging::default() })
    }

    pub fn pager(&self, page: &str, filters: &[(&str, &str)], next: Option<&Cursor>) -> Pager {
        let at = |cursor: &str, back: &[&str]| {
            let cursor = if cursor == FIRST { "" } else { cursor };
            self.url_with(page, &[filters, &[("cursor", cursor), ("back", &latest(back))]].concat())
        };
        let here = self.query.get("cursor").ok().flatten();
        let back = here.and(self.query.get("back").ok().flatten());
        let back: Vec<_> = back.into_iter().flat_map(|back| back.split(SEPARATOR)).collect();
        Pager {
            first: here.map(|_| at(FIRST, &[])),
            previous: back.split_last().map(|(cursor, earlier)| at(cursor, earlier)),
            next: next.map(|cursor| at(&cursor.to_string(), &[&back[..], &[here.unwrap_or(FIRST)]].concat())),
        }
    }
}

/// As many of the last cursors as fit.
fn latest(cursors: &[&str]) -> String {
    let mut bytes = 0;
    let too_early = cursors.iter().rposition(|cursor| {
        bytes += cursor.len() + SEPARATOR.len();
        bytes > MAX_BACK_BYTES
    });
    cursors.split_at(too_early.map_or(0, |index| index + 1)).1.join(SEPARATOR)
}
