//! The usage page's table of applications.

use askama::Template;

use super::{Member, pager::Pager};
use crate::{
    manage::{
        usage::Period,
        usage_ranking::{Order, Ranking, Row},
    },
    model::{Cursor, Invalid, Totals},
    web::pages::Result,
};

const ROWS_AT_ONCE: usize = 25;
/// Each order's value in an address, and its name. The first is the default.
const ORDERS: [(Order, &str, &str); 3] = [
    (Order::Busiest, "", "Busiest"),
    (Order::Refusals, "refusals", "Refusals"),
    (Order::TokenFailures, "failures", "Failures"),
];

/// Which part of the table the address asks for.
pub struct View {
    pub order: Order,
    /// As in the address.
    pub order_word: &'static str,
    skipped: usize,
}

#[derive(Template)]
#[template(path = "console/usage_table.html")]
pub struct Table<'a> {
    /// Each order's address and name, and whether it is the one shown.
    orders: [(String, &'static str, bool); ORDERS.len()],
    /// Each with the address of its own usage.
    rows: Vec<(String, &'a Row)>,
    /// What the account has beside these rows, so that each page adds up to its total.
    others: Vec<(String, Totals)>,
    total: Totals,
    pager: Pager,
}

impl View {
    pub fn of(member: &Member) -> Result<Self> {
        let word = member.query.get("order")?.unwrap_or_default();
        let order = ORDERS.into_iter().find(|(_, own, _)| *own == word);
        let (order, order_word, _) = order.ok_or_else(|| Invalid::new("the order is refusals or failures, or none"))?;
        // A cursor is the number of rows before the page. One that is not leads to the first page.
        let skipped = member.paging()?.after.and_then(|Cursor(rows)| rows.parse().ok()).unwrap_or(0);
        Ok(Self { order, order_word, skipped })
    }
}

impl<'a> Table<'a> {
    /// `None` for an account with neither applications nor usage.
    pub fn new(member: &Member, view: &View, period: Period, ranking: &'a Ranking, total: Totals) -> Option<Self> {
        if ranking.rows.is_empty() && total.is_empty() {
            return None;
        }
        let period = period.to_string();
        let url = |parameter| member.url_with("/usage", &[("period", &period), parameter]);
        let shown = ranking.rows.iter().skip(view.skipped).take(ROWS_AT_ONCE);
        let rows: Vec<_> = shown.map(|row| (url(("id", &row.client_id)), row)).collect();

        let remainder = ranking.remainder(total);
        let mut elsewhere = Totals::default();
        ranking.rows.iter().for_each(|row| elsewhere += row.totals);
        let elsewhere = rows.iter().fold(elsewhere, |rest, (_, row)| rest.saturating_sub(row.totals));
        let remainder_name = if ranking.unread == 0 { "Deleted applications" } else { "Not read yet, or deleted" };
        let others = [
            (rows.len() < ranking.rows.len())
                .then(|| (format!("{} on other pages", ranking.rows.len() - rows.len()), elsewhere)),
            (!remainder.is_empty()).then(|| (remainder_name.to_owned(), remainder)),
        ];

        let end = view.skipped.saturating_add(ROWS_AT_ONCE);
        let next = (end < ranking.rows.len()).then(|| Cursor(end.to_string()));
        let pager = member.pager("/usage", &[("period", &period), ("order", view.order_word)], next.as_ref());
        Some(Self {
            orders: ORDERS.map(|(order, word, name)| (url(("order", word)), name, order == view.order)),
            rows,
            others: others.into_iter().flatten().collect(),
            total,
            pager: pager.scrolled_to("applications"),
        })
    }
}
