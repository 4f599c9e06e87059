//! Reading an account's usage.

use std::{fmt, str::FromStr};

use super::{
    Error, Field, Manager, Result, applications,
    installations::{self, Installed},
};
use crate::{
    context::Context,
    model::{Application, ClientId, Counts, HOUR, Invalid, Name, Time},
};

/// An hour is a spike if it has this many times the usual requests, and at least `SPIKE_FLOOR` of them.
const SPIKE_FACTOR: u64 = 5;
const SPIKE_FLOOR: u64 = 100;
/// The usual level is the median of the active hours among this many before, and needs at least three of them.
const USUAL_OVER_HOURS: usize = 7 * 24;
const USUAL_NEEDS_HOURS: usize = 3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Period {
    #[default]
    Day,
    Week,
    Month,
}

impl Period {
    pub const ALL: [Self; 3] = [Self::Day, Self::Week, Self::Month];

    pub fn hours(self) -> i64 {
        match self {
            Self::Day => 24,
            Self::Week => 7 * 24,
            Self::Month => 30 * 24,
        }
    }

    /// The starts of its first hour and of its last, which is the present one.
    pub(super) fn bounds(self, now: Time) -> (Time, Time) {
        let last = now.floor(HOUR);
        (last - (self.hours() - 1) * HOUR, last)
    }

    /// The earliest hour that has a bearing on its spikes.
    pub(super) fn history_start(self, now: Time) -> Time {
        self.bounds(now).0 - USUAL_OVER_HOURS as i64 * HOUR
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Day => "24h",
            Self::Week => "7d",
            Self::Month => "30d",
        })
    }
}

impl FromStr for Period {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let period = Self::ALL.into_iter().find(|period| period.to_string().eq_ignore_ascii_case(text.trim()));
        period.ok_or_else(|| Invalid::new("the period is 24h, 7d or 30d"))
    }
}

#[derive(Clone, Debug)]
pub struct Report {
    /// Every hour of the period, oldest first. The last is the present one.
    pub hours: Vec<Hour>,
    pub totals: Counts,
}

#[derive(Clone, Debug)]
pub struct Hour {
    pub start: Time,
    pub counts: Counts,
    /// For a spike, the usual number of requests an hour that it is far above.
    pub spike_over: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spike {
    pub start: Time,
    pub requests: u64,
    pub usual: u64,
}

impl Report {
    pub fn spikes(&self) -> impl Iterator<Item = Spike> {
        self.hours.iter().filter_map(|Hour { start, counts, spike_over }| {
            Some(Spike { start: *start, usual: (*spike_over)?, requests: counts.totals().requests() })
        })
    }
}

/// What has counters of its own within an account.
#[derive(Clone, Debug)]
pub struct Subject {
    pub client_id: ClientId,
    pub name: Name,
    /// One of the account's own applications: neither a shared one, nor its users' keys.
    pub is_own: bool,
}

impl Subject {
    pub(super) fn of(application: Application) -> Self {
        Self { is_own: !application.is_shared(), client_id: application.client_id, name: application.name }
    }

    /// Unverified applications are counted by their installation.
    pub(super) fn of_installed(Installed { application, installation, .. }: Installed) -> Self {
        let name = application.of.label().parse().unwrap_or(application.of.name);
        Self { client_id: installation.id, name, is_own: false }
    }

    pub(super) fn personal_keys() -> Result<Self> {
        Ok(Self { client_id: ClientId::personal(), name: "Personal API keys".parse().field("name")?, is_own: false })
    }

    pub async fn find(cx: &Context, manager: &Manager, client_id: &ClientId) -> Result<Self> {
        match applications::show(cx, manager, client_id).await {
            Err(Error::NotFound(_)) if *client_id == ClientId::personal() => Self::personal_keys(),
            Err(not_own @ Error::NotFound(_)) => match installations::show(cx, manager, client_id).await {
                Err(Error::NotFound(_)) => Err(not_own),
                installed => Ok(Self::of_installed(installed?)),
            },
            own => Ok(Self::of(own?.application)),
        }
    }
}

/// Of one [`Subject`], or of the whole account.
pub async fn report(cx: &Context, manager: &Manager, client_id: Option<&ClientId>, period: Period) -> Result<Report> {
    if let Some(client_id) = client_id {
        Subject::find(cx, manager, client_id).await?;
    }
    let ((first, last), history_start) = (period.bounds(cx.now), period.history_start(cx.now));
    let mut stored = cx.store.usage(manager.account(), client_id, (history_start, last)).await?;
    let requests_in = |hour| stored.get(&hour).map_or(0, |counts| counts.totals().requests());
    let requests: Vec<_> = hours_from(history_start).take_while(|hour| *hour <= last).map(requests_in).collect();
    let spikes = spikes(history_start, &requests, first);
    let mut report = Report { hours: Vec::new(), totals: Counts::default() };
    for start in hours_from(first).take_while(|hour| *hour <= last) {
        let counts = stored.remove(&start).unwrap_or_default();
        report.totals.add(&counts);
        let spike_over = spikes.iter().find(|spike| spike.start == start).map(|spike| spike.usual);
        report.hours.push(Hour { start, counts, spike_over });
    }
    Ok(report)
}

pub(super) fn hours_from(first: Time) -> impl Iterator<Item = Time> {
    (0..).map(move |index| first + index * HOUR)
}

/// The spikes from `since` on, oldest first. `requests` has every hour from `first_hour` on.
pub(super) fn spikes(first_hour: Time, requests: &[u64], since: Time) -> Vec<Spike> {
    // The week before the hour, sorted. Idle hours are left out, or every run of a nightly job would be a spike.
    let mut active: Vec<u64> = Vec::new();
    let mut spikes = Vec::new();
    let leaving = std::iter::repeat_n(&0, USUAL_OVER_HOURS).chain(requests);
    for ((start, &requests), leaving) in hours_from(first_hour).zip(requests).zip(leaving) {
        if let Some(&usual) = active.get(active.len() / 2).filter(|_| active.len() >= USUAL_NEEDS_HOURS)
            && start >= since
            && requests >= usual.saturating_mul(SPIKE_FACTOR).max(SPIKE_FLOOR)
        {
            spikes.push(Spike { start, requests, usual });
        }
        if let Ok(place) = active.binary_search(leaving) {
            active.remove(place);
        }
        if requests > 0 {
            active.insert(active.partition_point(|other| *other < requests), requests);
        }
    }
    spikes
}
