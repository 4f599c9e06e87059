//! `gatepass account`

use std::sync::atomic::{AtomicUsize, Ordering};

use super::{
    Result, gather, operator,
    progress::ProgressLine,
    resumable, set_or_clear,
    terminal::{Record, Terminal},
};
use crate::{
    context::Context,
    manage::accounts::{self, AccountChange},
    model::{AccountId, ExternalId, Name},
    view::Account,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Create an account
    Create {
        /// One DNS label. It is the account's id, and is never reused
        subdomain: AccountId,
        #[command(flatten)]
        flags: Flags,
    },
    /// List the accounts
    List,
    /// Show an account
    Show { subdomain: AccountId },
    /// Change what is named, and nothing else
    Update {
        subdomain: AccountId,
        #[command(flatten)]
        flags: Flags,
        /// Remove the external id
        #[arg(long, conflicts_with = "external_id")]
        no_external_id: bool,
    },
    /// Refuse the account's tokens and sign-ins until it is resumed
    Suspend { subdomain: AccountId },
    /// Lift a suspension. Tokens that have not expired work again
    Resume { subdomain: AccountId },
    /// Refuse the account's tokens at once, then remove its data. If interrupted, run it again
    Delete { subdomain: AccountId },
}

#[derive(clap::Args)]
pub struct Flags {
    /// The name on the sign-in and consent pages; at first the subdomain
    #[arg(long)]
    name: Option<Name>,
    /// Your own id for the account, which backends get as account_external_id
    #[arg(long, value_name = "ID")]
    external_id: Option<ExternalId>,
}

pub async fn run(command: Command, cx: &Context, terminal: Terminal) -> Result {
    let account = match command {
        Command::Create { subdomain, flags: Flags { name, external_id } } => {
            accounts::create(cx, &operator(&subdomain), &AccountChange { name, external_id: Some(external_id) }).await?
        }
        Command::List => {
            let accounts = gather(None, async |paging| accounts::list(cx, paging).await).await?;
            let records = Record::of_each(accounts.into_iter().map(Account::from))?;
            return terminal.list(&records, &["id", "status", "created_at", "external_id", "name"]);
        }
        Command::Show { subdomain } => accounts::show(cx, &subdomain).await?,
        Command::Update { subdomain, flags: Flags { name, external_id }, no_external_id } => {
            let change = AccountChange { name, external_id: set_or_clear(external_id, no_external_id) };
            accounts::update(cx, &operator(&subdomain), &change).await?
        }
        Command::Suspend { subdomain } => accounts::suspend(cx, &operator(&subdomain)).await?,
        Command::Resume { subdomain } => accounts::resume(cx, &operator(&subdomain)).await?,
        Command::Delete { subdomain } => {
            terminal.confirm(&format!(
                "This deletes the account {subdomain} with its applications, users, usage and audit log, and its \
                 subdomain can never be used again."
            ))?;
            delete(cx, &subdomain).await?;
            let record = Record::default().with("id", &subdomain).with("deleted", true);
            return terminal.done(&format!("Deleted the account {subdomain}."), &record);
        }
    };
    terminal.show(&Record::of(&Account::from(account))?)
}

async fn delete(cx: &Context, id: &AccountId) -> Result {
    let (line, total) = (ProgressLine::new(), AtomicUsize::new(0));
    let records_per_step = if line.on_terminal { 100 } else { 5000 };
    let removed = |count| {
        let total = total.fetch_add(count, Ordering::Relaxed) + count;
        line.show("removed", total / records_per_step, || format!("{total} records"));
    };
    accounts::delete_with_progress(cx, &operator(id), &removed).await.map_err(resumable)
}
