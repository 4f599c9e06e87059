//! `gatepass blocklist`

use super::{
    Result, gather, operator,
    terminal::{Record, Terminal},
};
use crate::{
    context::Context,
    manage::blocklist,
    model::{AccountId, ClientId},
    view::Block,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List what is blocked
    List,
    /// End its tokens in every account for good, and let nobody authorize it
    Add(Which),
    /// Let users authorize it again. Its old tokens stay ended
    Remove(Which),
}

#[derive(clap::Args)]
pub struct Which {
    /// A registration's client id; a metadata document's URL; or host:NAME, for the registrations that return to that
    /// https host and the documents that are there
    id: ClientId,
}

pub async fn run(command: Command, cx: &Context, terminal: Terminal) -> Result {
    let operator = &operator(AccountId::of_shared_applications());
    let block = match command {
        Command::List => {
            let found = gather(None, async |paging| blocklist::list(cx, operator, &paging).await).await?;
            return terminal.list(&Record::of_each(found.into_iter().map(Block::from))?, &["changed_at", "id"]);
        }
        Command::Add(Which { id }) => {
            let id = blocklist::id_of(cx, &id).await?;
            if id.document_url().is_some() && cx.store.application(&id).await?.is_none() {
                terminal.remark("No document at this URL is in use. For a redirect URI, give host: and its host.");
            }
            terminal.confirm(&format!("This ends the tokens of {id} in every account, for good."))?;
            blocklist::add(cx, operator, &id).await?
        }
        Command::Remove(Which { id }) => blocklist::remove(cx, operator, &id).await?,
    };
    terminal.show(&Record::of(&Block::from(block))?)
}
