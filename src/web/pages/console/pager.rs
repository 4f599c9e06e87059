//! Paging through a list.

use super::Member;
use crate::{
    model::{Cursor, Paging},
    web::pages::Result,
};

/// The links below a list.
pub struct Pager {
    pub first: Option<String>,
    pub next: Option<String>,
}

impl Member {
    pub fn paging(&self) -> Result<Paging> {
        Ok(Paging { after: self.query.get("cursor")?.map(str::parse).transpose()?, ..Paging::default() })
    }

    pub fn pager(&self, page: &str, filters: &[(&str, &str)], next: Option<&Cursor>) -> Pager {
        let at = |cursor: &str| self.url_with(page, &[filters, &[("cursor", cursor)]].concat());
        let is_later = self.query.all("cursor").next().is_some();
        Pager { first: is_later.then(|| at("")), next: next.map(|cursor| at(&cursor.to_string())) }
    }
}
