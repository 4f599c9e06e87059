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
    Rotate {
        /// The key for ID tokens, and not the one for access tokens. A stack's first switches OpenID Connect on
        #[arg(long)]
        id_tokens: bool,
    },
}

pub async fn run(Command::Rotate { id_tokens }: Command, cx: &Context, terminal: Terminal) -> Result {
    check_reachable(&cx.signing_keys.source, "the signing keys are")?;
    let (id, signs_from) = match id_tokens {
        true => {
            check_reachable(&cx.id_token_keys.source, "the keys for ID tokens are")?;
            keys::rotate_for_id_tokens(cx).await?
        }
        false => keys::rotate(cx).await?,
    };
    let sentence = match signs_from <= cx.now {
        true => format!("Added the key {id}. OpenID Connect is on."),
        false => format!("Added the key {id}. It signs from {signs_from}, and earlier tokens go on working."),
    };
    terminal.done(&sentence, &Record::default().with("key_id", id).with("signs_from", signs_from.to_string()))
}

/// `what` ends with its verb.
pub fn check_reachable(source: &SecretSource, what: &str) -> Result {
    match source {
        SecretSource::Absent => {
            Err(format!("{what} not in the table; name the stack with --stack, and deploy this version to it").into())
        }
        _ => Ok(()),
    }
}
