//! The audit log as CSV that is safe to open in a spreadsheet, for the console and the admin API.

use axum::response::{AppendHeaders, IntoResponse, Response};
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE, LINK};

use crate::{
    context::Context,
    manage::{
        Manager, Result,
        audit::{Filter, Reader},
    },
    model::{Cursor, Paging, printable},
};

/// One file is bounded by the time that a request has and by Lambda's limit on a response, 6 MB as JSON.
const EVENTS_AT_ONCE: usize = 1000;
const MAX_PAGES: usize = 10;
const MAX_BYTES: usize = 2_500_000;
/// Without it, Excel does not read the file as UTF-8.
const BYTE_ORDER_MARK: char = '\u{feff}';

/// `url_at` gives the absolute URL of the file that starts at a cursor.
pub async fn download(
    cx: &Context,
    manager: &Manager,
    filter: &Filter,
    after: Option<Cursor>,
    url_at: impl FnOnce(&str) -> String,
) -> Result<Response> {
    let reader = Reader::new(cx, manager, filter).await?;
    let mut file = format!("{BYTE_ORDER_MARK}time,actor,action,target,detail\r\n");
    let mut paging = Paging { limit: EVENTS_AT_ONCE, after };
    'reading: for _ in 0..MAX_PAGES {
        let page = reader.list(&paging).await?;
        for event in page.items {
            file +=
                &row([&event.at.to_string(), &event.actor.to_string(), &event.action, &event.target, &event.detail]);
            if file.len() > MAX_BYTES {
                paging.after = Some(Cursor(event.id));
                break 'reading;
            }
        }
        paging.after = page.next;
        if paging.after.is_none() || reader.is_out_of_time() {
            break;
        }
    }
    let rest = paging.after.map(|cursor| url_at(&cursor.to_string()));
    if let Some(url) = &rest {
        file += &row(["", "", "export.continued", "", &format!("Older events are at {url}")]);
    }
    let name = format!("attachment; filename=\"audit-{}-{}.csv\"", manager.account(), cx.now.format("%F"));
    let link = AppendHeaders(rest.map(|url| (LINK, format!("<{url}>; rel=\"next\""))));
    Ok(([(CONTENT_TYPE, "text/csv; charset=utf-8"), (CONTENT_DISPOSITION, &name)], link, file).into_response())
}

fn row(cells: [&str; 5]) -> String {
    cells.map(|cell| format!("\"{}\"", inert(cell).replace('"', "\"\""))).join(",") + "\r\n"
}

/// Puts an apostrophe before whatever would start a formula. Where the list separator is a semicolon, a spreadsheet
/// starts a cell after each one, quoted or not.
fn inert(cell: &str) -> String {
    let guard = |part: &str| {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let is_formula = start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        format!("{}{part}", if is_formula { "'" } else { "" })
    };
    printable(cell).split(';').map(guard).collect::<Vec<_>>().join(";")
}
