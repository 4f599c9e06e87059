//! `gatepass usage`

use super::{
    Result, operator_of_existing,
    terminal::{self, Record, Terminal},
};
use crate::{
    context::Context,
    manage::usage::{self, Hour, Period},
    model::{AccountId, ClientId, Counts},
};

#[derive(clap::Args)]
#[command(after_help = "On a stack the counts come from the log, which AWS delivers within a few minutes.")]
pub struct Usage {
    /// The account's subdomain
    #[arg(long)]
    account: AccountId,
    /// Only this application
    #[arg(long, value_name = "CLIENT_ID", allow_hyphen_values = true)]
    app: Option<ClientId>,
    /// 24h, 7d or 30d
    #[arg(long, default_value_t)]
    period: Period,
}

pub async fn run(Usage { account, app, period }: Usage, cx: &Context, terminal: Terminal) -> Result {
    let report = usage::report(cx, &operator_of_existing(cx, &account).await?, app.as_ref(), period).await?;
    let subject = Record::default().with("account", account).with_some("client_id", app);
    let totals = with_counts(subject.with("period", period.to_string()), &report.totals);
    let hours: Vec<_> = report.hours.iter().filter(|hour| !hour.counts.totals().is_empty()).map(hour).collect();
    if terminal.json {
        return terminal.show(&totals.with("hours", hours));
    }
    terminal.show(&totals)?;
    if !hours.is_empty() {
        terminal::print("")?;
        terminal.list(&hours, &["start", "tokens_issued", "api_calls", "refusals", "token_failures", "spike"])?;
    }
    Ok(())
}

fn hour(hour: &Hour) -> Record {
    with_counts(Record::default().with("start", hour.start.to_string()), &hour.counts)
        .with("spike", hour.spike_over.is_some())
}

fn with_counts(record: Record, counts: &Counts) -> Record {
    record
        .with("tokens_issued", counts.tokens_issued)
        .with("api_calls", counts.api_calls)
        .with("refusals", counts.total_refusals())
        .with("refusals_by_reason", &counts.refusals)
        .with("token_failures", counts.totals().token_failures)
        .with("token_failures_by_reason", &counts.token_failures)
}
