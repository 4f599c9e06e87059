//! A policy in a line for each thing that it says, and how two policies differ.

use similar::{Algorithm, ChangeTag, capture_diff_slices};

use super::{
    Api, Policy, Unlisted,
    file::{Rule, Scope},
    paths::drop_suffix,
};
use crate::model::Scopes;

impl Policy {
    /// Lines that start with `-` or `+`. Comments and layout are no change, but the order of the rules is one.
    pub fn changes_to(&self, new: &Self) -> Vec<String> {
        let (old, new) = (self.statements(), new.statements());
        let steps = capture_diff_slices(Algorithm::Myers, &old, &new);
        let lines =
            steps.iter().flat_map(|step| step.iter_changes(&old, &new)).filter_map(|change| match change.tag() {
                ChangeTag::Equal => None,
                ChangeTag::Delete => Some(format!("- {}", change.value())),
                ChangeTag::Insert => Some(format!("+ {}", change.value())),
            });
        lines.collect()
    }

    fn statements(&self) -> Vec<String> {
        let mut scopes: Vec<_> = self.scopes.iter().map(describe_scope).collect();
        scopes.sort();
        let methods = self.operators.methods.iter().map(|(method, scope)| format!("method {method}: needs {scope}"));
        let apis = self.apis.iter().flat_map(|(name, api)| describe_api(name, api));
        scopes.into_iter().chain(methods).chain(apis).chain(self.operators.rules.iter().map(describe_rule)).collect()
    }

    /// The scopes that `new` lacks, and those that it newly restricts.
    pub fn scopes_lost_to(&self, new: &Self) -> (Scopes, Scopes) {
        let removed = self.scopes().map(|(name, _)| name).filter(|name| new.describe(name).is_none());
        let is_restricted = |name: &&str| new.scopes.iter().any(|scope| scope.restricted && scope.name == *name);
        (removed.collect(), self.open_scopes().map(|(name, _)| name).filter(is_restricted).collect())
    }

    /// Which APIs work under this policy, and would get a 500 under `new`.
    pub fn apis_lost_to(&self, new: &Self) -> Option<String> {
        let lost: Vec<_> = self.apis.keys().filter(|name| !new.apis.contains_key(*name)).cloned().collect();
        match (self.apis.is_empty(), new.apis.is_empty()) {
            (true, false) => Some(format!(
                "from now on, an API whose name is not {} gets a 500 for every request",
                new.api_names().join(" or ")
            )),
            _ if lost.is_empty() => None,
            (_, true) => {
                Some(format!("{}: no longer named, so every route needs only its method's scope", lost.join(", ")))
            }
            (_, false) => Some(format!("{}: no longer named, so every request gets a 500", lost.join(", "))),
        }
    }

    pub fn api_names(&self) -> Vec<&str> {
        self.apis.keys().map(String::as_str).collect()
    }

    /// Such as `5 scopes, 1 API, 12 rules`.
    pub fn summary(&self) -> String {
        let counts = [(self.scopes.len(), "scope"), (self.apis.len(), "API"), (self.operators.rules.len(), "rule")];
        counts.map(|(count, thing)| format!("{count} {thing}{}", if count == 1 { "" } else { "s" })).join(", ")
    }

    /// What is valid, and probably not meant.
    pub fn warnings(&self) -> Vec<String> {
        self.apis_without_rules().chain(self.apis_out_of_reach()).chain(self.open_rules_without_effect()).collect()
    }

    fn apis_out_of_reach(&self) -> impl Iterator<Item = String> {
        let unreachable = self.apis.iter().filter(|(_, api)| api.require_resource && api.resource.is_none());
        unreachable.map(|(name, _)| {
            format!("the API {name} has require_resource and no resource, so only API keys and exchange can reach it")
        })
    }

    /// If the name in `[apis]` is mistyped, the API that was meant refuses nothing.
    fn apis_without_rules(&self) -> impl Iterator<Item = String> {
        let rules = &self.operators.rules;
        let are_all_shared = !rules.is_empty() && rules.iter().all(|rule| rule.api.is_none());
        let has_rules = move |name| are_all_shared || rules.iter().any(|rule| rule.api.as_ref() == Some(name));
        let bare = self.apis.iter().filter(move |(name, api)| api.unlisted == Unlisted::Refuse && !has_rules(*name));
        bare.map(|(name, _)| {
            format!("the API {name} refuses unlisted routes, but no rule names it; check its spelling")
        })
    }

    fn open_rules_without_effect(&self) -> impl Iterator<Item = String> {
        let warning = |rule: &Rule| {
            // What a wildcard stands for is unknown, so it is tried with one plain segment.
            let path = rule.path.replace("**", "*").replace('*', "x");
            let rules = self.rules_for(rule.api.as_deref(), &[]).ok()?;
            let mut methods = self.operators.methods.keys().filter(|method| rule.lists(method));
            if methods.any(|method| rules.requirements(method, &[&path]).is_ok_and(|needs| needs.open)) {
                return None;
            }
            let cause = match drop_suffix(&rule.path) {
                Some(stem) => format!("some backends read it as {stem}; open that too"),
                None => "an earlier rule matches it".to_owned(),
            };
            Some(format!("the open route {} still needs a token, because {cause}", rule.path))
        };
        self.operators.rules.iter().filter(|rule| rule.open).filter_map(warning)
    }
}

fn describe_scope(Scope { name, description, restricted }: &Scope) -> String {
    format!("scope {name}{}: {description}", if *restricted { ", restricted" } else { "" })
}

fn describe_api(name: &str, api: &Api) -> impl Iterator<Item = String> {
    let unlisted = match api.unlisted {
        Unlisted::ByMethod => "an unlisted route needs its method's scope",
        Unlisted::Refuse => "an unlisted route is refused",
    };
    let statements = [
        Some(unlisted.to_owned()),
        api.resource.as_ref().map(|resource| format!("its resource is {resource}")),
        api.scopes.as_ref().map(|scopes| format!("a token that is bound to it has at most {scopes}")),
        api.require_resource.then(|| "it takes only tokens and keys that are bound to it".to_owned()),
        api.self_registration.then(|| "ANY client may register itself, and ask users for it".to_owned()),
    ];
    statements.into_iter().flatten().map(move |statement| format!("API {name}: {statement}"))
}

fn describe_rule(rule: &Rule) -> String {
    let methods = rule.methods.as_ref().map_or_else(String::new, |methods| methods.join(",") + " ");
    let api = rule.api.as_deref().unwrap_or("every API");
    let needs = match &rule.scope {
        _ if rule.open => "OPEN, needs no token".to_owned(),
        Some(scope) => format!("needs {scope}"),
        None => "needs its method's scope".to_owned(),
    };
    let (user, guarded) = (if rule.user { " and a user" } else { "" }, if rule.guarded { ", guarded" } else { "" });
    format!("rule {methods}{} of {api}: {needs}{user}{guarded}", rule.path)
}
