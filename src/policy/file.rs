//! Reads a policy file, and names the line of any mistake in it.

use std::{collections::BTreeMap, ops::Range};

use serde::Deserialize;
use toml::Spanned;

use super::{
    OWN_API,
    apis::{Api, Resource, Unlisted},
};
use crate::model::{ADMIN_SCOPE, ApiName, Invalid, Scopes, quote};

/// Leaves room, within the 512 characters of an IAM policy's resource, for the API's ARN and the stage.
const MAX_PATH_BYTES: usize = 256;
/// The file is published as one DynamoDB item, which holds 400 KB.
pub const MAX_FILE_BYTES: usize = 256 * 1024;
const DEFAULTS: &str = include_str!("defaults.toml");

pub struct PolicyFile {
    /// In the file's order.
    pub scopes: Vec<Scope>,
    pub methods: BTreeMap<String, String>,
    /// Each API that `[apis]` or a rule names.
    pub apis: BTreeMap<String, Api>,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Debug)]
pub struct Scope {
    pub name: String,
    pub description: String,
    /// Only an account whose ceiling covers it has it.
    pub restricted: bool,
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub path: String,
    pub methods: Option<Vec<String>>,
    pub scope: Option<String>,
    pub user: bool,
    pub api: Option<String>,
    pub guarded: bool,
    pub open: bool,
}

impl Rule {
    /// Frameworks answer HEAD with the handler for GET.
    pub fn lists(&self, method: &str) -> bool {
        let is_method = |listed: &String| listed == method || (listed == "GET" && method == "HEAD");
        self.methods.as_ref().is_none_or(|methods| methods.iter().any(is_method))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawPolicy {
    scopes: Option<RawScopes>,
    methods: Option<RawMethods>,
    #[serde(default)]
    apis: BTreeMap<Spanned<String>, RawApi>,
    #[serde(default)]
    routes: Vec<RawRule>,
}

type RawScopes = BTreeMap<Spanned<String>, RawScope>;
type RawMethods = BTreeMap<Spanned<String>, Spanned<String>>;

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields)]
#[serde(expecting = r#"a scope is "its description", or { description = "…", restricted = true }"#)]
enum RawScope {
    Description(String),
    Table { description: String, restricted: Option<bool> },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawApi {
    #[serde(default)]
    unlisted: Unlisted,
    resource: Option<Spanned<String>>,
    scopes: Option<Spanned<Vec<Spanned<String>>>>,
    #[serde(default)]
    require_resource: bool,
    self_registration: Option<Spanned<bool>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RawRule {
    path: Spanned<String>,
    methods: Option<Spanned<Vec<Spanned<String>>>>,
    scope: Option<Spanned<String>>,
    #[serde(default)]
    user: bool,
    api: Option<Spanned<String>>,
    guarded: Option<Spanned<bool>>,
    open: Option<Spanned<bool>>,
}

/// Where in the text, and what is wrong.
type SpannedError = (Range<usize>, String);

impl PolicyFile {
    pub fn parse(text: &str) -> Result<Self, Invalid> {
        if text.len() > MAX_FILE_BYTES {
            return Err(Invalid::new("a policy file has at most 256 KiB"));
        }
        let raw = toml::from_str(text).map_err(|error| (error.span().unwrap_or(0..0), error.message().to_owned()));
        raw.and_then(Self::check).map_err(|(place, message)| {
            let line = text.bytes().take(place.start).filter(|byte| *byte == b'\n').count() + 1;
            // What a web page or a word processor puts in place of a space or a quote cannot be seen in an editor.
            let is_lookalike = |c: &char| (c.is_whitespace() && !c.is_ascii()) || "“”‘’\u{200b}".contains(*c);
            let lookalike = text.lines().nth(line - 1).and_then(|line| line.chars().find(is_lookalike));
            let hint =
                lookalike.map(|c| format!("; retype the line, whose U+{:04X} is no plain space or quote", c as u32));
            Invalid(format!("line {line}: {message}{}", hint.unwrap_or_default()))
        })
    }

    fn check(raw: RawPolicy) -> Result<Self, SpannedError> {
        let (scopes, methods) = with_defaults(raw.scopes, raw.methods)?;
        let mut file =
            Self { scopes: check_scopes(scopes)?, methods: BTreeMap::new(), apis: BTreeMap::new(), rules: Vec::new() };
        for (name, api) in raw.apis {
            let api = file.check_api(&name, api)?;
            file.apis.insert(name.into_inner(), api);
        }
        for (method, scope) in methods {
            let name = method.get_ref().trim().to_ascii_uppercase();
            let is_word = (1..=32).contains(&name.len()) && name.bytes().all(|b| b.is_ascii_uppercase() || b == b'-');
            require(is_word && name != "ANY", &method, "this is not an HTTP method")?;
            let scope = file.listed_scope(scope)?;
            require(file.methods.insert(name, scope).is_none(), &method, "this method is listed twice")?;
        }
        for rule in raw.routes {
            let has_trailing_slash = rule.path.get_ref().trim().ends_with('/');
            let rule = file.check_rule(rule)?;
            if let Some(api) = &rule.api {
                file.apis.entry(api.clone()).or_default();
            }
            // Every reading must be open, and `/health/` is also read as `/health`.
            if rule.open && has_trailing_slash && rule.path != "/" {
                file.rules.push(Rule { path: format!("{}/", rule.path), ..rule.clone() });
            }
            file.rules.push(rule);
        }
        Ok(file)
    }

    fn check_api(&self, name: &Spanned<String>, api: RawApi) -> Result<Api, SpannedError> {
        check_api_name(name)?;
        if api.resource.is_some() || api.require_resource {
            name.get_ref().parse::<ApiName>().map_err(|Invalid(why)| (name.span(), why))?;
        }
        let self_registration = api.self_registration.filter(|is_on| *is_on.get_ref());
        if let Some(place) = &self_registration {
            let message = "self_registration needs the API's resource and scopes";
            require(api.resource.is_some() && api.scopes.is_some(), place, message)?;
        }
        Ok(Api {
            unlisted: api.unlisted,
            resource: api.resource.map(|resource| self.new_resource(&resource)).transpose()?,
            scopes: api.scopes.map(|scopes| self.listed_scopes(scopes)).transpose()?,
            require_resource: api.require_resource,
            self_registration: self_registration.is_some(),
        })
    }

    fn new_resource(&self, text: &Spanned<String>) -> Result<Resource, SpannedError> {
        let resource: Resource = text.get_ref().parse().map_err(|Invalid(why)| (text.span(), why))?;
        match self.apis.iter().find(|(_, api)| api.resource.as_ref() == Some(&resource)) {
            Some((other, _)) => Err((text.span(), format!("the API {other} has this resource too"))),
            None => Ok(resource),
        }
    }

    fn listed_scopes(&self, names: Spanned<Vec<Spanned<String>>>) -> Result<Scopes, SpannedError> {
        require(!names.get_ref().is_empty(), &names, "with no scope a token could do nothing; leave it out for all")?;
        let place = names.span();
        let names =
            names.into_inner().into_iter().map(|name| self.listed_scope(name)).collect::<Result<Vec<_>, _>>()?;
        let scopes: Scopes = names.iter().map(String::as_str).collect();
        scopes.check_length().map(|()| scopes).map_err(|Invalid(why)| (place, why))
    }

    fn check_rule(&self, rule: RawRule) -> Result<Rule, SpannedError> {
        rule.api.as_ref().map(check_api_name).transpose()?;
        let guarded = rule.guarded.filter(|guarded| *guarded.get_ref());
        if let Some(guarded) = &guarded {
            require(rule.api.is_some(), guarded, "a guarded rule must name its API, with api = \"…\"")?;
        }
        let open = rule.open.filter(|open| *open.get_ref());
        if let Some(open) = &open {
            require(rule.api.is_some(), open, "an open rule must name its API, with api = \"…\"")?;
            let needs_token = rule.scope.is_some() || rule.user || guarded.is_some();
            require(!needs_token, open, "an open rule needs no token, so it has no scope, user or guarded")?;
        }
        Ok(Rule {
            path: check_path(&rule.path)?,
            methods: rule.methods.map(|methods| self.listed_methods(&methods)).transpose()?,
            scope: rule.scope.map(|scope| self.listed_scope(scope)).transpose()?,
            user: rule.user,
            api: rule.api.map(Spanned::into_inner),
            guarded: guarded.is_some(),
            open: open.is_some(),
        })
    }

    fn listed_scope(&self, scope: Spanned<String>) -> Result<String, SpannedError> {
        let listed = self.scopes.iter().any(|listed| listed.name == *scope.get_ref());
        require(listed, &scope, &format!("the scope {} is not in [scopes]", quote(scope.get_ref())))?;
        Ok(scope.into_inner())
    }

    fn listed_methods(&self, methods: &Spanned<Vec<Spanned<String>>>) -> Result<Vec<String>, SpannedError> {
        require(!methods.get_ref().is_empty(), methods, "with no method the rule never matches; leave it out for all")?;
        let listed = |method: &Spanned<String>| {
            let name = method.get_ref().trim().to_ascii_uppercase();
            let message = format!("the method {} is not in [methods]", quote(&name));
            require(self.methods.contains_key(&name), method, &message).map(|()| name)
        };
        methods.get_ref().iter().map(listed).collect()
    }
}

/// The default methods bring the scopes that they need, and `api:admin` always exists.
fn with_defaults(
    scopes: Option<RawScopes>,
    methods: Option<RawMethods>,
) -> Result<(RawScopes, RawMethods), SpannedError> {
    let defaults: RawPolicy = toml::from_str(DEFAULTS).map_err(|error| (0..0, error.message().to_owned()))?;
    let (default_scopes, default_methods) = (defaults.scopes.unwrap_or_default(), defaults.methods.unwrap_or_default());
    let Some(mut scopes) = scopes else { return Ok((default_scopes, methods.unwrap_or(default_methods))) };
    let is_needed = |name: &Spanned<String>| {
        name.get_ref() == ADMIN_SCOPE || (methods.is_none() && default_methods.values().any(|scope| scope == name))
    };
    for (name, scope) in default_scopes.into_iter().filter(|(name, _)| is_needed(name)) {
        // After the file's own.
        let place = MAX_FILE_BYTES + name.span().start;
        scopes.entry(Spanned::new(place..place, name.into_inner())).or_insert(scope);
    }
    Ok((scopes, methods.unwrap_or(default_methods)))
}

fn check_api_name(api: &Spanned<String>) -> Result<(), SpannedError> {
    let name = api.get_ref();
    require(ApiName::is_plain(name), api, "an API's name has only letters, digits and - . _")?;
    require(name != OWN_API, api, "the rules for the API gatepass are built in; use another name")
}

/// A scope covers its children, so those of a restricted one are restricted, and those of an open one cannot be.
fn check_scopes(raw: RawScopes) -> Result<Vec<Scope>, SpannedError> {
    // In the order of their names, so a parent comes before its children.
    let (mut scopes, mut is_restricted) = (Vec::new(), BTreeMap::new());
    for (place, scope) in raw {
        let (description, stated) = match scope {
            RawScope::Description(description) => (description, None),
            RawScope::Table { description, restricted } => (description, restricted),
        };
        let name = place.get_ref().clone();
        require(Scopes::is_name(&name), &place, "a scope's name has only letters, digits and : . _ - /")?;
        require(!description.trim().is_empty(), &place, "a scope needs a description, for the consent page")?;
        let parent = name.rmatch_indices(':').find_map(|(end, _)| is_restricted.get_key_value(name.get(..end)?));
        if let Some((parent, &inherited)) = parent {
            let is = if inherited { "is" } else { "is not" };
            let message = format!("{parent} covers this scope and {is} restricted, so this one cannot differ");
            require(stated.is_none_or(|stated| stated == inherited), &place, &message)?;
        }
        let restricted = parent.map(|(_, inherited)| *inherited).or(stated).unwrap_or(false);
        is_restricted.insert(name.clone(), restricted);
        scopes.push((place.span().start, Scope { name, description, restricted }));
    }
    scopes.sort_by_key(|(start, _)| *start);
    Ok(scopes.into_iter().map(|(_, scope)| scope).collect())
}

/// A pattern that could never match would switch its rule off in silence, so each such is a mistake.
fn check_path(raw: &Spanned<String>) -> Result<String, SpannedError> {
    let path = raw.get_ref().trim();
    require(path.starts_with('/'), raw, "a path starts with /")?;
    require(path.len() <= MAX_PATH_BYTES, raw, "a path has at most 256 bytes")?;
    let path = path.strip_suffix('/').unwrap_or(path);
    for segment in path.split('/').skip(1) {
        require(!["", ".", ".."].contains(&segment), raw, "a path has no empty, . or .. segment")?;
        let is_parameter = segment.contains(['{', '}']) || segment.starts_with([':', '<']);
        require(!is_parameter, raw, "write * for a parameter, and ** for any number of segments")?;
        let is_partial = segment.contains('*') && !["*", "**"].contains(&segment);
        require(!is_partial, raw, "* and ** stand for whole segments, and cannot be part of one")?;
        let is_odd = segment.contains(|c: char| "%?#;\\".contains(c) || c.is_control());
        require(!is_odd, raw, "a path is written decoded, with no query and none of % ? # ; \\")?;
    }
    Ok(if path.is_empty() { "/" } else { path }.to_owned())
}

fn require<T>(holds: bool, place: &Spanned<T>, message: &str) -> Result<(), SpannedError> {
    if holds { Ok(()) } else { Err((place.span(), message.to_owned())) }
}
