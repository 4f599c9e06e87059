//! What a request needs, by the rules that match each reading of its path.

use std::collections::BTreeMap;

use super::{
    OWN_API, Unlisted,
    file::Rule,
    paths::{decode_but_slashes, drop_suffix, drop_trailing_slash, readings_with_suffix},
    readings,
    routes::Routes,
};
use crate::model::{Invalid, quote};

const ADMIN_API: &str = "/admin/v1/**";

#[derive(Clone, Debug)]
pub(super) struct RuleBook {
    pub methods: BTreeMap<String, String>,
    pub rules: Vec<Rule>,
    exact: Routes,
    /// For backends that ignore letter case.
    folded: Routes,
}

impl RuleBook {
    pub fn new(methods: BTreeMap<String, String>, rules: Vec<Rule>) -> Self {
        let exact = Routes::new(rules.iter().map(|rule| rule.path.clone()));
        let folded = Routes::new(rules.iter().map(|rule| fold(&rule.path)));
        Self { methods, rules, exact, folded }
    }

    pub fn for_api<'a>(&'a self, api: Option<&'a str>, unlisted: Unlisted) -> Rules<'a> {
        Rules { book: self, api, unlisted }
    }

    pub fn has_rule_for(&self, path: &str) -> bool {
        self.exact.first(path, |_| true).is_some()
    }
}

/// By way of upper case, so that `ſ` and `ı` fold to the letters that some backends take them for.
fn fold(path: &str) -> String {
    path.to_uppercase().to_lowercase()
}

/// The rules as they apply to one API.
pub struct Rules<'a> {
    book: &'a RuleBook,
    api: Option<&'a str>,
    unlisted: Unlisted,
}

/// What a request needs under all the readings of its path together.
#[derive(Debug)]
pub struct Requirements<'a> {
    pub scopes: Vec<&'a str>,
    pub user: bool,
    pub administrator: bool,
    /// Under every reading.
    pub guarded: bool,
    /// Under every reading, so it needs no token.
    pub open: bool,
    /// The path of the rule that matches the path as it was sent.
    pub rule: Option<&'a str>,
}

impl<'a> Rules<'a> {
    /// Fails for a request that no token may make.
    pub fn requirements(&self, method: &str, paths: &[&str]) -> Result<Requirements<'a>, Invalid> {
        let by_method = (self.book.methods.get(method))
            .ok_or_else(|| Invalid(format!("the policy does not list the method {}", quote(method))))?;
        let (own, readings) = (self.api == Some(OWN_API), readings(paths)?);
        if self.unlisted == Unlisted::Refuse {
            self.check_listed(method, paths, &readings)?;
        }
        let mut matches = Vec::new();
        for reading in &readings {
            matches.push(self.first_rule(&self.book.exact, method, reading));
            matches.push(self.first_rule(&self.book.folded, method, &fold(reading)));
        }
        let is_open = |rule: &Option<&Rule>| rule.is_some_and(|rule| rule.open);
        let mut scopes = Vec::new();
        for rule in matches.iter().filter(|rule| !is_open(rule)) {
            let scope = rule.and_then(|rule| rule.scope.as_ref()).unwrap_or(by_method).as_str();
            scopes.extend((!scopes.contains(&scope)).then_some(scope));
        }
        Ok(Requirements {
            scopes,
            user: matches.iter().flatten().any(|rule| rule.user),
            administrator: own && matches.iter().flatten().any(|rule| rule.path == ADMIN_API),
            guarded: own || matches.iter().all(|rule| rule.is_some_and(|rule| rule.guarded)),
            open: !matches.is_empty() && matches.iter().all(is_open),
            rule: matches.first().copied().flatten().map(|rule| rule.path.as_str()),
        })
    }

    /// Each reading must be a listed route. `/orders/` is the route `/orders`, and a path that needs decoding is the
    /// route that it decodes to. `/export` is a listed `/export.csv` to a backend that drops the suffix, but only
    /// if no other backend reads the path so.
    fn check_listed(&self, method: &str, paths: &[&str], readings: &[String]) -> Result<(), Invalid> {
        let has_rule = |path: &str| self.first_rule(&self.book.exact, method, path).is_some();
        let is_listed = |path: &str| {
            let spellings = [Some(path.to_owned()), decode_but_slashes(path)];
            let mut spellings = spellings.iter().flatten();
            spellings.any(|path| has_rule(path) || drop_trailing_slash(path).is_some_and(|path| has_rule(&path)))
        };
        let (listed, others): (Vec<_>, Vec<_>) = readings.iter().partition(|path| is_listed(path));
        if others.is_empty() {
            return Ok(());
        }
        let with_suffix = readings_with_suffix(paths)?;
        let is_stem = |path: &str| {
            let mut stems =
                listed.iter().flat_map(|one| std::iter::successors(drop_suffix(one), |one| drop_suffix(one)));
            stems.any(|stem| stem == path)
        };
        match others.into_iter().any(|path| with_suffix.contains(path) || !is_stem(path)) {
            // The path is left out of the log, since it may hold a credential.
            true => Err(Invalid::new("some reading of the path matches no rule, and the API refuses unlisted routes")),
            false => Ok(()),
        }
    }

    fn first_rule(&self, routes: &Routes, method: &str, path: &str) -> Option<&'a Rule> {
        let applies = |rule: &Rule| rule.api.as_deref().is_none_or(|api| Some(api) == self.api) && rule.lists(method);
        self.book.rules.get(routes.first(path, |index| self.book.rules.get(index).is_some_and(applies))?)
    }
}
