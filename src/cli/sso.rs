//! `gatepass sso`

use super::{
    Result, key, operator, set_or_clear, switch,
    target::Target,
    terminal::{self, Record, Terminal},
};
use crate::{
    manage::sso::{self, SsoChange},
    model::{AccountId, AdminClaim, Domain, Invalid, Issuer, Provider, ProviderClientId, Secret},
    view,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Set an account's provider, in place of any that it has
    Set {
        #[command(flatten)]
        account: Named,
        /// The provider's issuer, below which it serves /.well-known/openid-configuration
        #[arg(long, value_name = "URL", value_parser = Provider::parse_issuer)]
        issuer: Issuer,
        /// The client id that the provider gave gatepass
        #[arg(long, value_name = "ID", allow_hyphen_values = true)]
        client_id: ProviderClientId,
        /// Read the client's secret from standard input
        #[arg(long, required = true)]
        client_secret_stdin: bool,
        #[command(flatten)]
        flags: Flags,
    },
    /// Change what is named, and nothing else
    Update {
        #[command(flatten)]
        account: Named,
        /// Read a new client secret from standard input
        #[arg(long)]
        client_secret_stdin: bool,
        #[command(flatten)]
        flags: Flags,
        /// Let in every address
        #[arg(long, conflicts_with = "domain")]
        no_domain: bool,
        /// Leave roles to the account's admins
        #[arg(long, conflicts_with = "admin_claim")]
        no_admin_claim: bool,
        /// Allow passwords again, which lets a locked-out account back in
        #[arg(long, conflicts_with = "required")]
        no_required: bool,
    },
    /// Show an account's provider
    Show(Named),
    /// Remove an account's provider. Its users stay, and passwords work again
    Remove(Named),
}

#[derive(clap::Args)]
pub struct Named {
    /// The account's subdomain
    #[arg(long)]
    account: AccountId,
}

#[derive(clap::Args)]
pub struct Flags {
    /// Let in only addresses at this domain, and join them to existing users. Repeat it for several
    #[arg(long, value_name = "DOMAIN")]
    domain: Vec<String>,
    /// Whoever has this value in this claim is an admin, and everyone else a developer
    #[arg(long, value_name = "NAME=VALUE")]
    admin_claim: Option<AdminClaim>,
    /// Allow no other way to sign in
    #[arg(long)]
    required: bool,
}

impl Flags {
    fn domains(&self) -> Result<Vec<Domain>, Invalid> {
        // An empty variable in a script must not open the account to every address.
        match self.domain.iter().any(|one| Domain::list(one).is_ok_and(|names| names.is_empty())) {
            true => Err(Invalid::new("--domain is empty")),
            false => Domain::list(&self.domain.join(" ")),
        }
    }
}

pub async fn run(command: Command, target: Target, terminal: Terminal) -> Result {
    let target = target.with_current_deployment().await?;
    let cx = &target.context();
    let read_secret = || -> Result<Secret> {
        key::check_reachable(&cx.encryption_key.source, "the key that encrypts client secrets is")?;
        terminal::read_secret("client secret")
    };
    let (account, change) = match command {
        Command::Set { account, issuer, client_id, flags, .. } => {
            let change = SsoChange {
                issuer: Some(issuer),
                client_id: Some(client_id),
                domains: Some(flags.domains()?),
                client_secret: Some(read_secret()?),
                admin_claim: Some(flags.admin_claim),
                required: Some(flags.required),
            };
            (account.account, Some(change))
        }
        Command::Update { account, client_secret_stdin, flags, no_domain, no_admin_claim, no_required } => {
            sso::show(cx, &operator(&account.account)).await?;
            let change = SsoChange {
                domains: Some(flags.domains()?).filter(|domains| no_domain || !domains.is_empty()),
                client_secret: client_secret_stdin.then(read_secret).transpose()?,
                admin_claim: set_or_clear(flags.admin_claim, no_admin_claim),
                required: switch(flags.required, no_required),
                ..SsoChange::default()
            };
            (account.account, Some(change))
        }
        Command::Show(Named { account }) => (account, None),
        Command::Remove(Named { account }) => {
            terminal.confirm(&format!(
                "This removes the provider of the account {account}. Whoever came through it is signed out, and \
                 needs a password."
            ))?;
            let removed = view::Sso::of(sso::remove(cx, &operator(&account)).await?, Vec::new());
            let record = Record::of(&removed)?.with("account", &account).with("deleted", true);
            return terminal.done(&format!("Removed the provider of the account {account}."), &record);
        }
    };
    let sso = match &change {
        Some(change) => sso::set(cx, &operator(&account), change).await?,
        None => sso::show(cx, &operator(&account)).await?,
    };
    terminal.show(&Record::of(&view::Sso::of(sso, target.base_urls(Some(&account))))?.with("account", &account))?;
    if change.is_some() {
        terminal.remark("Register the redirect URIs at the provider. An admin can test it in the console's settings.");
    }
    Ok(())
}
