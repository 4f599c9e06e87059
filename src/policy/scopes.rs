//! The scopes that exist, and who can have which.

use std::borrow::Cow;

use super::{Policy, file::Scope};
use crate::model::{Account, Application, Invalid, Scopes, User, quote};

impl Policy {
    /// Each scope's name and description.
    pub fn scopes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.scopes.iter().map(|scope| (&*scope.name, &*scope.description))
    }

    /// The same without the restricted ones, for what strangers can read.
    pub fn open_scopes(&self) -> impl Iterator<Item = (&str, &str)> {
        self.scopes.iter().filter(|scope| !scope.restricted).map(|scope| (&*scope.name, &*scope.description))
    }

    /// Every scope of an account with this ceiling.
    pub fn scopes_under(&self, ceiling: Option<&Scopes>) -> Scopes {
        ceiling.map_or_else(|| self.open_scopes().map(|(name, _)| name).collect(), |ceiling| self.known(ceiling))
    }

    fn find(&self, name: &str) -> Option<&Scope> {
        self.scopes.iter().find(|scope| scope.name == name)
    }

    pub fn describe(&self, scope: &str) -> Option<&str> {
        self.find(scope).map(|scope| &*scope.description)
    }

    pub fn check_scopes(&self, scopes: &Scopes) -> Result<(), Invalid> {
        match scopes.iter().find(|scope| self.find(scope).is_none()) {
            Some(unknown) => {
                Err(Invalid(format!("{} is not a scope; there are: {}", quote(unknown), self.scopes_under(None))))
            }
            None => Ok(()),
        }
    }

    /// For a list that is being set. A scope that has left the policy may stay where it was `before`.
    pub fn check_new_scopes(&self, scopes: &Scopes, before: Option<&Scopes>) -> Result<(), Invalid> {
        scopes.check_length()?;
        let is_new = |scope: &&str| !before.is_some_and(|before| before.iter().any(|old| old == *scope));
        self.check_scopes(&scopes.iter().filter(is_new).collect())
    }

    /// A scope that the policy lacks counts for nothing, wherever it is still stored.
    pub fn known(&self, scopes: &Scopes) -> Scopes {
        scopes.iter().filter(|scope| self.find(scope).is_some()).collect()
    }

    /// What is left of `scopes` in an account with this ceiling.
    pub fn within(&self, scopes: &Scopes, ceiling: Option<&Scopes>) -> Scopes {
        match ceiling {
            Some(ceiling) => self.known(scopes).cut_to(&self.known(ceiling)),
            None => scopes.iter().filter(|scope| self.find(scope).is_some_and(|scope| !scope.restricted)).collect(),
        }
    }

    /// The most that the application's tokens may do.
    pub fn scopes_of<'a>(&self, application: &'a Application) -> Cow<'a, Scopes> {
        match application.is_unverified() {
            true => Cow::Owned(self.self_registration_scopes()),
            false => Cow::Borrowed(&application.scopes),
        }
    }

    /// What is left of `issued` under the policy, the application's scopes, and the ceilings of user and account.
    pub fn effective(
        &self,
        issued: &Scopes,
        account: &Account,
        application: Option<&Application>,
        user: Option<&User>,
    ) -> Scopes {
        let of_application = application.map(|application| self.scopes_of(application));
        let limits = [of_application.as_deref(), user.and_then(|user| user.ceiling.as_ref())];
        let scopes = self.within(issued, account.ceiling.as_ref());
        limits.into_iter().flatten().fold(scopes, |scopes, limit| scopes.cut_to(&self.known(limit)))
    }
}
