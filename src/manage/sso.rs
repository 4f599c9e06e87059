//! An account's identity provider. Whoever sets it can become any of the account's users, so that is done in person.

use super::{Differences, Error, Field, Manager, Result, accounts, retry_on_conflict};
use crate::{
    context::Context,
    model::{
        Account, AccountSso, Action, AdminClaim, Domain, Encrypted, Issuer, MAX_DOMAINS, Provider, ProviderClientId,
        Secret, random_hex,
    },
};

const MAX_SECRET_BYTES: usize = 1024;

/// What is not named stays as it is. A first provider needs the first three.
#[derive(Clone, Debug, Default)]
pub struct SsoChange {
    pub issuer: Option<Issuer>,
    pub client_id: Option<ProviderClientId>,
    pub client_secret: Option<Secret>,
    pub domains: Option<Vec<Domain>>,
    pub admin_claim: Option<Option<AdminClaim>>,
    pub required: Option<bool>,
}

#[derive(Clone, Debug)]
pub struct Sso {
    pub provider: Provider,
    pub required: bool,
}

/// `None` if the account has no provider, or the deployment has a handoff.
pub async fn of(cx: &Context, account: &Account) -> Result<Option<Sso>> {
    let Some(AccountSso { required, .. }) = cx.sign_in_methods(account).sso else { return Ok(None) };
    Ok(cx.store.provider(&account.id).await?.map(|provider| Sso { provider, required: *required }))
}

pub async fn show(cx: &Context, manager: &Manager) -> Result<Sso> {
    check_no_handoff(cx)?;
    of(cx, &accounts::show(cx, manager.account()).await?).await?.ok_or_else(|| has_none(manager))
}

pub async fn set(cx: &Context, manager: &Manager, change: &SsoChange) -> Result<Sso> {
    manager.must_be_in_person("change single sign-on")?;
    check_no_handoff(cx)?;
    retry_on_conflict(|| async {
        let account = accounts::open(cx, manager.account()).await?;
        manager.check_revision(account.revision)?;
        let before = of(cx, &account).await?;
        let provider = change.provider(cx, &account, before.as_ref().map(|before| &before.provider)).await?;
        let required = change.required.unwrap_or(before.as_ref().is_some_and(|before| before.required));
        if required && !manager.is_operator() && !manager.came_through(&provider.id) {
            let message = "first save without this, and sign in through the provider yourself, so that you are sure to get back in";
            return Err(Error::Conflict { field: Some("required"), message: message.to_owned() });
        }
        let after = Sso { provider, required };
        if let Some(detail) = differences(before.as_ref(), &after, change.client_secret.is_some()).describe() {
            let sso = Some(AccountSso { provider_id: after.provider.id.clone(), required });
            let event = manager.event(cx, Action::SsoSet, &account.id, detail);
            cx.store.save_provider((&account, &Account { sso, ..account.clone() }), Some(&after.provider), &event).await?;
        }
        Ok(after)
    })
    .await
}

/// Ends the sessions that came through it, and brings passwords back. Its users stay.
pub async fn remove(cx: &Context, manager: &Manager) -> Result<Sso> {
    manager.must_be_in_person("change single sign-on")?;
    retry_on_conflict(|| async {
        let account = accounts::open(cx, manager.account()).await?;
        manager.check_revision(account.revision)?;
        let provider = cx.store.provider(&account.id).await?.ok_or_else(|| has_none(manager))?;
        let event = manager.event(cx, Action::SsoRemoved, &account.id, &*provider.issuer);
        cx.store.save_provider((&account, &Account { sso: None, ..account.clone() }), None, &event).await?;
        Ok(Sso { provider, required: account.sso.is_some_and(|sso| sso.required) })
    })
    .await
}

pub fn check_no_handoff(cx: &Context) -> Result<()> {
    match cx.has_handoff() {
        true => Err(Error::conflict("single sign-on is off, because users sign in through the product")),
        false => Ok(()),
    }
}

fn has_none(manager: &Manager) -> Error {
    Error::NotFound(format!("the account {} has no identity provider", manager.account()))
}

impl SsoChange {
    async fn provider(&self, cx: &Context, account: &Account, before: Option<&Provider>) -> Result<Provider> {
        let issuer = self.issuer.clone().or(before.map(|before| before.issuer.clone()));
        let issuer =
            issuer.ok_or_else(|| Error::invalid("issuer", "the account has no provider yet, so give its issuer"))?;
        cx.fetcher.check(&issuer).field("issuer")?;
        let client_id = self.client_id.clone().or(before.map(|before| before.client_id.clone()));
        let client_id =
            client_id.ok_or_else(|| Error::invalid("client_id", "give the client id that the provider made"))?;
        let same = before.filter(|before| before.is_issuer(&issuer) && before.client_id == client_id);
        // A stored secret is never sent to another issuer, who may be a stranger.
        let client_secret = match (&self.client_secret, same) {
            (Some(secret), _) => encrypt(cx, secret, &Provider::record_of(&account.id, &issuer)).await?,
            (None, Some(same)) => same.client_secret.clone(),
            (None, None) => return Err(Error::invalid("client_secret", "a new issuer or client id needs its secret")),
        };
        let mut domains = self.domains.clone().or(before.map(|before| before.domains.clone())).unwrap_or_default();
        domains.sort();
        domains.dedup();
        if domains.len() > MAX_DOMAINS {
            return Err(Error::invalid("domains", format!("a provider has at most {MAX_DOMAINS} domains")));
        }
        let provider = Provider {
            id: same.map_or_else(random_hex::<12>, |same| same.id.clone()),
            issuer,
            client_id,
            client_secret,
            domains,
            admin_claim: self.admin_claim.clone().unwrap_or_else(|| before?.admin_claim.clone()),
        };
        if provider.is_google() && provider.domains.is_empty() {
            return Err(Error::invalid("domains", "Google signs in everybody, so name your organisation's domains"));
        }
        Ok(provider)
    }
}

async fn encrypt(cx: &Context, secret: &Secret, record: &str) -> Result<Encrypted> {
    let text = secret.expose().trim();
    if !(1..=MAX_SECRET_BYTES).contains(&text.len()) || text.contains(char::is_control) {
        return Err(Error::invalid("client_secret", "a client secret is one line of 1 to 1,024 bytes"));
    }
    Ok(Encrypted::new(&text.into(), &*cx.encryption_key().await?, record))
}

fn differences(before: Option<&Sso>, Sso { provider: new, required }: &Sso, has_new_secret: bool) -> Differences {
    let old = before.map(|before| &before.provider);
    let domains = |of: &Provider| {
        Some(of.domains.iter().map(|one| &**one).collect::<Vec<_>>().join(" ")).filter(|all| !all.is_empty())
    };
    Differences::default()
        .of("issuer", old.map(|old| &old.issuer), Some(&new.issuer))
        .of("client id", old.map(|old| &old.client_id), Some(&new.client_id))
        .of("client secret", old.map(|_| "as it was"), Some(if has_new_secret { "new" } else { "as it was" }))
        .of("required", Some(before.is_some_and(|before| before.required)), Some(*required))
        .of("admin claim", old.and_then(|old| old.admin_claim.as_ref()), new.admin_claim.as_ref())
        .of("domains", old.and_then(domains), domains(new))
}
