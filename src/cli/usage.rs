//! `gatepass usage`

use super::{
    Result, operator_of_existing,
    terminal::{self, Record, Terminal},
};
use crate::{
    context::Context,
    manage::usage::{self, Period, Report},
    model::{AccountId, ClientId},
    view,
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
    let report =
        Report { hours: report.hours.into_iter().filter(|hour| !hour.counts.totals().is_empty()).collect(), ..report };
    let usage = view::Usage::new(period, report);
    terminal.show(&Record::default().with("account", account).with_some("client_id", app).and(Record::of(&usage)?))?;
    let hours = Record::of_each(&usage.hours)?;
    if !terminal.json && !hours.is_empty() {
        terminal::print("")?;
        terminal.list(&hours, &["start", "tokens_issued", "api_calls", "refusals", "token_failures", "spike"])?;
    }
    Ok(())
}
