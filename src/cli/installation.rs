//! `gatepass installation`

use super::{
    Result, gather, operator_of_existing,
    terminal::{Record, Terminal},
};
use crate::{
    context::Context,
    manage::installations,
    model::{AccountId, ClientId},
    view::Installation,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the shared applications that are allowed, pending or blocked in an account
    List {
        /// The account's subdomain
        #[arg(long)]
        account: AccountId,
    },
    /// Let an account's users authorize a shared application, also before any has asked
    Allow(Which),
    /// End a shared application's tokens in one account for good, and let nobody there authorize it
    Block(Which),
}

#[derive(clap::Args)]
pub struct Which {
    /// As `app list --shared` shows it; or host:NAME, for the registrations that return to that https host
    #[arg(allow_hyphen_values = true)]
    client_id: ClientId,
    /// The account's subdomain
    #[arg(long)]
    account: AccountId,
}

pub async fn run(command: Command, cx: &Context, terminal: Terminal) -> Result {
    let installed = match command {
        Command::List { account } => {
            let manager = operator_of_existing(cx, &account).await?;
            let found = gather(None, async |paging| installations::list(cx, &manager, &paging).await).await?;
            let records = Record::of_each(found.into_iter().map(Installation::from))?;
            return terminal.list(&records, &["id", "status", "first_party", "unverified", "created_at", "name"]);
        }
        Command::Allow(Which { client_id, account }) => {
            installations::allow(cx, &operator_of_existing(cx, &account).await?, &client_id).await?
        }
        Command::Block(Which { client_id, account }) => {
            let manager = operator_of_existing(cx, &account).await?;
            let mut names = Vec::new();
            for id in installations::blocked_by(cx, &manager, &client_id).await? {
                names.push(format!("\"{}\"", installations::find(cx, &manager, &id).await?.0.of.label()));
            }
            names.dedup();
            let names = names.join(" and ");
            terminal.confirm(&format!("This ends the tokens of {names} in the account {account}, for good."))?;
            installations::block(cx, &manager, &client_id).await?
        }
    };
    let (account, status) = (installed.installation.account.clone(), installed.installation.status);
    for id in &installed.not_covered {
        terminal.remark(&format!("This application also returns to {id}, which this has not {status}."));
    }
    terminal.show(&Record::of(&Installation::from(installed))?.with("account", account))
}
