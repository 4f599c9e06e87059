//! An account's applications, and the shared ones.

use super::{
    Differences, Error, Field, Manager, Result, accounts, first_error, retire_keys, retry_on_conflict, within,
};
use crate::{
    context::Context,
    model::{
        AccountId, Action, Application, AttributeChange, Attributes, ClientAuthentication, ClientId, ClientSecret,
        DEFAULT_REFRESH_GRACE, Exchange, KeyOwner, MAX_EXCHANGES, MAX_REDIRECT_URIS, Name, Owner, Page, Paging,
        REFRESH_GRACE_RANGE, RedirectUri, Scopes, Seconds, Secret, TOKEN_TTL_RANGE, Time,
    },
};

/// An application as its managers see it.
#[derive(Clone, Debug)]
pub struct Registration {
    pub application: Application,
    pub redirect_uris: Vec<RedirectUri>,
    /// The secret that this very operation made. It is never to be had again.
    pub new_secret: Option<Secret>,
}

/// What is not named stays as it is or, in a new application, gets its default.
#[derive(Clone, Debug, Default)]
pub struct ApplicationChange {
    /// Only for a new shared application.
    pub client_id: Option<ClientId>,
    pub name: Option<Name>,
    pub scopes: Option<Scopes>,
    pub redirect_uris: Option<Vec<RedirectUri>>,
    pub public: Option<bool>,
    pub admin: Option<bool>,
    pub require_pkce: Option<bool>,
    pub device: Option<bool>,
    /// Only for a shared application.
    pub first_party: Option<bool>,
    /// Only the operator sets these two.
    pub exchanges_for: Option<Vec<Exchange>>,
    pub attributes: AttributeChange,
    /// `Some(None)` goes back to the deployment's lifetime.
    pub token_ttl: Option<Option<Seconds>>,
    pub refresh_grace: Option<Seconds>,
}

impl ApplicationChange {
    /// One for each field that breaks a rule. What the application has `before` may stay, whatever the rules are now.
    pub fn errors(&self, cx: &Context, before: Option<&Registration>) -> Vec<Error> {
        let scopes = |scopes: &Scopes| match scopes.is_empty() {
            true => Err(Error::invalid("scopes", "an application needs at least one scope")),
            false => cx.policy.check_new_scopes(scopes, before.map(|old| &old.application.scopes)).field("scopes"),
        };
        let uris = |uris: &Vec<RedirectUri>| {
            distinct_uris(uris)?;
            let is_new = |uri: &RedirectUri| !before.is_some_and(|old| old.redirect_uris.contains(uri));
            let slip = (1..).zip(uris).filter(|(_, uri)| is_new(uri)).find_map(|(number, uri)| {
                let slip = uri.check_for_slips().err()?;
                Some(if uris.len() > 1 { format!("number {number}: {slip}") } else { slip.0 })
            });
            slip.map_or(Ok(()), |slip| Err(Error::invalid("redirect_uris", slip)))
        };
        let exchanges = |exchanges: &Vec<Exchange>| {
            if exchanges.len() > MAX_EXCHANGES {
                return Err(Error::invalid("exchanges_for", format!("an application has at most {MAX_EXCHANGES}")));
            }
            let is_new = |one: &&Exchange| !before.is_some_and(|old| old.application.exchanges_for.contains(one));
            let mut names = exchanges.iter().filter(is_new).flat_map(|one| [&one.from, &one.to]);
            names.try_for_each(|name| cx.policy.check_api(name)).field("exchanges_for")
        };
        let outcomes = [
            self.exchanges_for.as_ref().map(exchanges),
            self.scopes.as_ref().map(scopes),
            self.redirect_uris.as_ref().map(uris),
            self.token_ttl.flatten().map(|ttl| within("token_ttl", ttl, TOKEN_TTL_RANGE)),
            self.refresh_grace.map(|grace| within("refresh_grace", grace, REFRESH_GRACE_RANGE)),
        ];
        outcomes.into_iter().flatten().filter_map(Result::err).collect()
    }
}

impl Registration {
    fn stored((application, redirect_uris): (Application, Vec<RedirectUri>)) -> Self {
        Self { application, redirect_uris, new_secret: None }
    }

    /// A public application with the defaults.
    pub fn blank(cx: &Context, account: &AccountId, client_id: ClientId, name: Name) -> Self {
        let (owner, epoch) = match account == AccountId::of_shared_applications() {
            // Its client id may have been a deleted application's, whose tokens must stay revoked.
            true => (Owner::Shared { first_party: false }, cx.clock.tick()),
            false => (Owner::Account(account.clone()), 0),
        };
        let application = Application {
            client_id,
            owner,
            name,
            scopes: Scopes::api(),
            authentication: ClientAuthentication::None,
            admin: false,
            require_pkce: false,
            device: false,
            exchanges_for: Vec::new(),
            attributes: Attributes::default(),
            token_ttl: None,
            refresh_grace: DEFAULT_REFRESH_GRACE,
            epoch,
            admin_epoch: 0,
            created_at: cx.now,
            position: cx.clock.position(),
            revision: 0,
        };
        Self::stored((application, Vec::new()))
    }

    pub(super) fn renew_secret(&mut self, now: Time, previous: Option<ClientSecret>) {
        let (plain, current) = ClientSecret::generate(now);
        self.new_secret = Some(plain);
        self.application.authentication = ClientAuthentication::Secret { current, previous };
    }

    fn apply(&mut self, cx: &Context, manager: &Manager, change: &ApplicationChange) -> Result<()> {
        let application = &mut self.application;
        let attributes = application.attributes.changed(&change.attributes).field("attributes")?;
        if attributes != application.attributes {
            manager.must_be_operator()?;
        }
        application.attributes = attributes;
        match (&mut application.owner, change.first_party) {
            (Owner::Shared { first_party }, Some(wanted)) => *first_party = wanted,
            (Owner::Account(_), Some(true)) => {
                manager.must_be_operator()?;
                return Err(Error::invalid("first_party", "only a shared application can be first-party"));
            }
            _ => {}
        }
        application.device = change.device.unwrap_or(application.device);
        application.name = change.name.clone().unwrap_or_else(|| application.name.clone());
        application.admin = change.admin.unwrap_or(application.admin);
        application.require_pkce = change.require_pkce.unwrap_or(application.require_pkce);
        application.scopes = change.scopes.clone().unwrap_or_else(|| application.scopes.clone());
        application.token_ttl = change.token_ttl.unwrap_or(application.token_ttl);
        application.refresh_grace = change.refresh_grace.unwrap_or(application.refresh_grace);
        if let Some(uris) = &change.redirect_uris {
            self.redirect_uris = distinct_uris(uris)?;
        }
        match (change.public, self.application.is_public()) {
            (Some(false), true) => self.renew_secret(cx.now, None),
            (Some(true), false) => {
                // Its refresh tokens were issued on the understanding that they are useless without the secret.
                self.application.epoch += 1;
                self.application.authentication = ClientAuthentication::None;
            }
            _ => {}
        }
        self.set_exchanges(manager, change.exchanges_for.as_deref())
    }

    fn set_exchanges(&mut self, manager: &Manager, wanted: Option<&[Exchange]>) -> Result<()> {
        let application = &mut self.application;
        if let Some(wanted) = wanted.filter(|wanted| *wanted != application.exchanges_for) {
            manager.must_be_operator()?;
            application.exchanges_for.clear();
            for one in wanted {
                application.exchanges_for.extend((!application.exchanges_for.contains(one)).then(|| one.clone()));
            }
        }
        match application.is_public() && !application.exchanges_for.is_empty() {
            true => Err(Error::invalid("exchanges_for", "an application that exchanges tokens cannot be public")),
            false => Ok(()),
        }
    }

    /// The differences that decide who can get a token, and for what.
    pub fn differences_in_power(&self, after: &Self) -> Differences {
        let (old, new) = (&self.application, &after.application);
        let uris = |of: &Self| (!of.redirect_uris.is_empty()).then(|| join(&of.redirect_uris));
        let exchanges = |of: &Application| (!of.exchanges_for.is_empty()).then(|| join(&of.exchanges_for));
        Differences::default()
            .of("scopes", Some(&old.scopes), Some(&new.scopes))
            .of("redirect URIs", uris(self), uris(after))
            .of("public", Some(old.is_public()), Some(new.is_public()))
            .of("admin", Some(old.admin), Some(new.admin))
            .of("require PKCE", Some(old.require_pkce), Some(new.require_pkce))
            .of("device grant", Some(old.device), Some(new.device))
            .of("exchanges for", exchanges(old), exchanges(new))
            .of("first-party", Some(old.is_first_party()), Some(new.is_first_party()))
    }
}

fn join(values: &[impl ToString]) -> String {
    values.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")
}

pub fn distinct_uris(uris: &[RedirectUri]) -> Result<Vec<RedirectUri>> {
    let mut distinct = Vec::new();
    for uri in uris {
        distinct.extend((!distinct.contains(uri)).then(|| uri.clone()));
        if distinct.len() > MAX_REDIRECT_URIS {
            let message = format!("an application has at most {MAX_REDIRECT_URIS} redirect URIs");
            return Err(Error::invalid("redirect_uris", message));
        }
    }
    Ok(distinct)
}

fn not_found() -> Error {
    Error::NotFound("there is no application with this client id".to_owned())
}

/// For the operator, who names an application without its account.
#[cfg(feature = "cli")]
pub async fn account_of(cx: &Context, client_id: &ClientId) -> Result<AccountId> {
    Ok(cx.store.application(client_id).await?.ok_or_else(not_found)?.home().clone())
}

/// Newest first.
pub async fn list(cx: &Context, manager: &Manager, paging: &Paging) -> Result<Page<Registration>> {
    let page = cx.store.applications(manager.account(), paging).await?;
    Ok(Page { items: page.items.into_iter().map(Registration::stored).collect(), next: page.next })
}

pub async fn show(cx: &Context, manager: &Manager, client_id: &ClientId) -> Result<Registration> {
    let found = cx.store.application_with_uris(client_id).await?;
    let found = found.filter(|(application, _)| application.home() == manager.account());
    found.map(Registration::stored).ok_or_else(not_found)
}

pub async fn create(cx: &Context, manager: &Manager, change: &ApplicationChange) -> Result<Registration> {
    let name = change.name.clone().ok_or_else(|| Error::invalid("name", "an application needs a name"))?;
    let mut new = Registration::blank(cx, manager.account(), ClientId::generate(), name);
    if let Some(client_id) = &change.client_id {
        if !new.application.is_shared() {
            return Err(Error::invalid("client_id", "only a shared application's client id can be chosen"));
        }
        client_id.check_not_reserved().field("client_id")?;
        new.application.client_id = client_id.clone();
    }
    let (public, scopes) = (change.public.or(Some(false)), change.scopes.clone().or(Some(manager.default_scopes())));
    let change = ApplicationChange { public, scopes, ..change.clone() };
    first_error(change.errors(cx, None))?;
    new.apply(cx, manager, &change)?;
    let application = &new.application;
    manager.may_add(cx, &application.scopes, None)?;
    manager.must_cover(cx, &application.scopes)?;
    let event = manager.event(cx, Action::ApplicationCreated, &application.client_id, describe(application));
    retry_on_conflict(|| async {
        match application.account() {
            Some(account) => drop(accounts::open(cx, account).await?),
            None if cx.store.application(&application.client_id).await?.is_some() => {
                let message = "another application has this client id".to_owned();
                return Err(Error::Conflict { field: Some("client_id"), message });
            }
            None => {}
        }
        Ok(cx.store.save_application(None, application, Some(&new.redirect_uris), &event).await?)
    })
    .await?;
    Ok(new)
}

fn describe(application: &Application) -> String {
    let marks = [
        (application.admin, "; admin".to_owned()),
        (application.device, "; device grant".to_owned()),
        (!application.exchanges_for.is_empty(), format!("; exchanges for {}", join(&application.exchanges_for))),
        (application.is_first_party(), "; first-party".to_owned()),
        (!application.attributes.is_empty(), format!("; attributes: {}", application.attributes)),
    ];
    let marks: String = marks.into_iter().filter_map(|(applies, mark)| applies.then_some(mark)).collect();
    format!("{}: {}{marks}", application.name, application.scopes)
}

pub async fn update(
    cx: &Context,
    manager: &Manager,
    client_id: &ClientId,
    change: &ApplicationChange,
) -> Result<Registration> {
    if change.client_id.is_some() {
        return Err(Error::invalid("client_id", "an application's client id cannot be changed"));
    }
    modify(cx, manager, client_id, Action::ApplicationUpdated, |after| {
        let before = after.clone();
        first_error(change.errors(cx, Some(&before)))?;
        after.apply(cx, manager, change)?;
        after.application.admin_epoch += u64::from(after.application.admin && !before.application.admin);
        let (old, new) = (&before.application, &after.application);
        let differences = before.differences_in_power(after);
        if !differences.0.is_empty() {
            manager.may_add(cx, &new.scopes, Some(&old.scopes))?;
            manager.must_cover(cx, &old.scopes.union(&new.scopes))?;
        }
        Ok(differences
            .of("name", Some(&old.name), Some(&new.name))
            .of("attributes", Some(&old.attributes), Some(&new.attributes))
            .of("token lifetime", old.token_ttl, new.token_ttl)
            .of("refresh grace", Some(old.refresh_grace), Some(new.refresh_grace))
            .describe())
    })
    .await
}

/// Ends every access token, refresh token, API key, code and consent that the application has.
pub async fn revoke_tokens(cx: &Context, manager: &Manager, client_id: &ClientId) -> Result<Registration> {
    modify(cx, manager, client_id, Action::TokensRevoked, |Registration { application, .. }| {
        application.epoch += 1;
        Ok(Some(application.name.to_string()))
    })
    .await
}

pub async fn delete(cx: &Context, manager: &Manager, client_id: &ClientId) -> Result<Registration> {
    retry_on_conflict(|| async {
        let found = show(cx, manager, client_id).await?;
        let event = manager.event(cx, Action::ApplicationDeleted, client_id, &*found.application.name);
        cx.store.delete_application(&found.application, &event).await?;
        if let Some(account) = found.application.account() {
            retire_keys(cx, account, &KeyOwner::Application(client_id.clone())).await;
        }
        Ok(found)
    })
    .await
}

/// `change` returns the audit event's detail, or `None` if it has changed nothing.
pub(super) async fn modify(
    cx: &Context,
    manager: &Manager,
    client_id: &ClientId,
    action: Action,
    change: impl Fn(&mut Registration) -> Result<Option<String>>,
) -> Result<Registration> {
    retry_on_conflict(|| async {
        let before = show(cx, manager, client_id).await?;
        manager.check_revision(before.application.revision)?;
        if before.application.is_unverified() && action != Action::TokensRevoked {
            return Err(Error::conflict("this application registered itself, so it can only be revoked or deleted"));
        }
        let mut after = before.clone();
        if let Some(detail) = change(&mut after)? {
            let uris = (before.redirect_uris != after.redirect_uris).then_some(&*after.redirect_uris);
            let event = manager.event(cx, action, client_id, detail);
            cx.store.save_application(Some(&before.application), &after.application, uris, &event).await?;
        }
        Ok(after)
    })
    .await
}
