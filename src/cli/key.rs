//! `gatepass key`

use super::{
    Result,
    terminal::{Record, Terminal},
};
use crate::{
    context::{Context, SecretSource},
    manage::keys,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add a new signing key. It signs after ten minutes, and no token stops working
    Rotate,
}

pub async fn run(Command::Rotate: Command, cx: &Context, terminal: Terminal) -> Result {
    if matches!(cx.signing_keys.source, SecretSource::Absent) {
        return Err("the signing keys are not in the table; name the stack with --stack".into());
    }
    let (id, signs_from) = keys::rotate(cx).await?;
    let sentence = format!("Added the key {id}. It signs from {signs_from}, and earlier tokens go on working.");
    terminal.done(&sentence, &Record::default().with("key_id", id).with("signs_from", signs_from.to_string()))
}
