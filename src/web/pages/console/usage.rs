//! Usage, for the account and for each application.

use std::collections::BTreeMap;

use askama::Template;

use super::{
    Admin, Member,
    applications::named,
    chart::{Chart, Column, Series},
    pager::Pager,
};
use crate::{
    manage::usage::{self, Hour, Period, Report},
    model::{Application, Counts, DAY, HOUR, Paging, Time},
    web::pages::{Result, words},
};

/// Each costs a query of its own.
const APPLICATIONS_AT_ONCE: usize = 20;
const SPIKES_LISTED: usize = 10;

#[derive(Template)]
#[template(path = "console/usage.html")]
struct UsagePage<'a> {
    member: &'a Member,
    application: Option<&'a Application>,
    /// Each period's address and name, and whether it is the one shown.
    periods: [(String, &'static str, bool); Period::ALL.len()],
    totals: &'a Counts,
    /// The latest first.
    spikes: Vec<Spike<'a>>,
    spikes_left_out: usize,
    charts: [Chart; 3],
    columns: &'a [Column],
    rows: Vec<Row<'a>>,
    pager: Pager,
}

struct Spike<'a> {
    /// Without one, it is the account's.
    application: Option<&'a Application>,
    start: Time,
    requests: u64,
    usual: u64,
}

struct Row<'a> {
    application: &'a Application,
    url: String,
    totals: &'a Counts,
    has_spike: bool,
}

pub async fn show(admin: Admin) -> Result {
    let period: Period = admin.query.get("period")?.map(str::parse).transpose()?.unwrap_or_default();
    let application = match admin.query.get("id")? {
        Some(_) => Some(named(&admin).await?.application),
        None => None,
    };
    let client_id = application.as_ref().map(|application| &application.client_id);
    let report = usage::report(&admin.cx, &admin.manager, client_id, period).await?;
    let (listed, next) = match application {
        Some(_) => (Vec::new(), None),
        None => {
            let paging = Paging { limit: APPLICATIONS_AT_ONCE, ..admin.paging()? };
            let page = usage::by_application(&admin.cx, &admin.manager, period, &paging).await?;
            (page.items, page.next)
        }
    };

    let mut spikes: Vec<_> = listed.iter().flat_map(|(one, report)| spikes_in(report, Some(one))).collect();
    let unexplained = |own: &Spike| !spikes.iter().any(|spike| spike.start == own.start);
    let own: Vec<_> = spikes_in(&report, application.as_ref()).filter(unexplained).collect();
    spikes.extend(own);
    spikes.sort_by_key(|spike| std::cmp::Reverse(spike.start));
    let columns = columns(&report, period, &spikes);
    let spikes_left_out = spikes.split_off(spikes.len().min(SPIKES_LISTED)).len();

    let url = |id: &str, period: Period| admin.url_with("/usage", &[("id", id), ("period", &period.to_string())]);
    let rows = listed.iter().map(|(application, report)| Row {
        application,
        url: url(&application.client_id, period),
        totals: &report.totals,
        has_spike: spikes_in(report, None).next().is_some(),
    });
    let page = UsagePage {
        member: &admin,
        application: application.as_ref(),
        periods: Period::ALL.map(|one| (url(client_id.map_or("", |id| id), one), name_of(one), one == period)),
        totals: &report.totals,
        spikes,
        spikes_left_out,
        charts: charts(&columns, &report.totals),
        columns: &columns,
        rows: rows.collect(),
        pager: admin.pager("/usage", &[("period", &period.to_string())], next.as_ref()),
    };
    Ok(admin.page("Usage", &page))
}

fn name_of(period: Period) -> &'static str {
    match period {
        Period::Day => "24 hours",
        Period::Week => "7 days",
        Period::Month => "30 days",
    }
}

fn spikes_in<'a>(report: &'a Report, application: Option<&'a Application>) -> impl Iterator<Item = Spike<'a>> {
    report.hours.iter().filter_map(move |Hour { start, counts, spike_over }| {
        Some(Spike { application, start: *start, requests: counts.total(), usual: (*spike_over)? })
    })
}

fn columns(report: &Report, period: Period, spikes: &[Spike]) -> Vec<Column> {
    // How long a column is and how it is named; how often the axis has a label, and how that reads.
    let (length, name, label_every, label) = match period {
        Period::Day => (HOUR, "%-d %b, %H:%M", 6 * HOUR, "%H:%M"),
        Period::Week => (3 * HOUR, "%-d %b, %H:%M", 2 * DAY, "%-d %b"),
        Period::Month => (DAY, "%-d %b", 7 * DAY, "%-d %b"),
    };
    let mut sums = BTreeMap::<Time, Counts>::new();
    for hour in &report.hours {
        sums.entry(hour.start.floor(length)).or_default().add(&hour.counts);
    }
    let column = |(start, counts): (Time, Counts)| Column {
        name: start.format(name),
        label: (start.floor(label_every) == start).then(|| start.format(label)),
        has_spike: spikes.iter().any(|spike| spike.start.floor(length) == start),
        counts,
    };
    sums.into_iter().map(column).collect()
}

fn charts(columns: &[Column], totals: &Counts) -> [Chart; 3] {
    let series = |name: &str, style: String, count: &dyn Fn(&Counts) -> u64| Series {
        name: name.to_owned(),
        style,
        values: columns.iter().map(|column| count(&column.counts)).collect(),
    };
    let mut reasons: Vec<_> = totals.refusals.iter().collect();
    reasons.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
    let refusals = reasons.into_iter().enumerate().map(|(rank, (reason, _))| {
        let count = |counts: &Counts| counts.refusals.get(reason).copied().unwrap_or(0);
        series(&words::label(reason), format!("reason-{}", rank % 6), &count)
    });
    [
        Chart::new("API calls", columns, vec![series("API calls", "calls".into(), &|counts| counts.api_calls)]),
        Chart::new("Tokens issued", columns, vec![series("Tokens", "tokens".into(), &|counts| counts.tokens_issued)]),
        Chart::new("Refusals by reason", columns, refusals.collect()).with_legend(),
    ]
}
