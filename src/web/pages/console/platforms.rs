//! The platforms whose workloads the console knows, and how each one's form becomes a trust.

use crate::{
    model::{Invalid, Issuer, PinnedClaims, Workload},
    web::pages::form::Form,
};

const GITHUB_ISSUER: &str = "https://token.actions.githubusercontent.com";

#[derive(Clone, Copy, PartialEq)]
pub enum Platform {
    GitHub,
    GitLab,
    Kubernetes,
    Aws,
    Other,
}

/// The issuer, the subject, and the claims.
type Identity = (Issuer, String, Vec<(&'static str, String)>);

impl Platform {
    /// Each with its word in an address, its name, and what is trusted there.
    pub const ALL: [(Self, &str, &str, &str); 5] = [
        (Self::GitHub, "github", "GitHub Actions", "The jobs of one repository, on one branch or in one environment."),
        (Self::GitLab, "gitlab", "GitLab CI", "The jobs of one project, on one branch."),
        (Self::Kubernetes, "kubernetes", "Kubernetes", "The pods of one service account."),
        (Self::Aws, "aws", "AWS", "Whatever runs in one IAM role."),
        (Self::Other, "other", "Another platform", "Any issuer of signed JWTs, by subject and claims."),
    ];

    /// By the shape of the subject, so that a trust from the command line gets its lines too.
    pub fn of(workload: &Workload) -> Self {
        let starts = [
            ("repo:", Self::GitHub),
            ("project_path:", Self::GitLab),
            ("system:serviceaccount:", Self::Kubernetes),
            ("arn:", Self::Aws),
        ];
        starts.into_iter().find(|(start, _)| workload.subject.starts_with(start)).map_or(Self::Other, |(_, one)| one)
    }

    pub fn fields(self) -> &'static [&'static str] {
        match self {
            Self::GitHub => &["repository", "repository_id", "owner_id", "branch", "environment"],
            Self::GitLab => &["issuer", "project", "project_id", "branch", "protected"],
            Self::Kubernetes => &["issuer", "namespace", "service_account", "jwks"],
            Self::Aws => &["issuer", "role"],
            Self::Other => &["issuer", "subject", "claims", "audience", "jwks"],
        }
    }

    pub fn blank_form(self) -> Form {
        match self {
            Self::GitLab => Form::default().with("issuer", "https://gitlab.com").with("protected", "yes"),
            _ => Form::default(),
        }
    }

    /// `None` if the form has an error.
    pub fn read(self, form: &mut Form) -> Option<Workload> {
        let (audience, jwks) = (form.parse_if_given("audience"), form.key_set("jwks"));
        let (issuer, subject, claims) = match self {
            Self::GitHub => github(form),
            Self::GitLab => gitlab(form),
            Self::Kubernetes => kubernetes(form),
            Self::Aws => aws(form),
            Self::Other => {
                let lines = form.value("claims").lines().filter(|line| !line.trim().is_empty());
                let claims = form.check("claims", PinnedClaims::of_assignments(lines));
                let (issuer, subject) = (form.parse("issuer"), form.parse("subject"));
                return Some(Workload { issuer: issuer?, subject: subject?, claims: claims?, audience, jwks });
            }
        }?;
        let claims = PinnedClaims::of(claims.iter().map(|(name, value)| (*name, value.as_str())));
        let (subject, claims) = (form.check(Form::WHOLE, subject.parse()), form.check(Form::WHOLE, claims));
        Some(Workload { issuer, subject: subject?, claims: claims?, audience, jwks })
    }
}

/// A name can be given up and taken by someone else, so the id is pinned too.
fn github(form: &mut Form) -> Option<Identity> {
    let path = path(form, "repository", "give the owner and the name, such as acme/shop", |parts| parts == 2);
    let id = number(form, "repository_id");
    let owner_id = if is_blank(form, "owner_id") { None } else { number(form, "owner_id") };
    let context = match (is_blank(form, "branch"), form.value("environment").trim()) {
        (false, "") => branch(form).map(|branch| format!("ref:refs/heads/{branch}")),
        (true, name) if !name.is_empty() => Some(format!("environment:{}", name.replace(':', "%3A"))),
        _ => form.check("branch", Err(Invalid::new("give either a branch or an environment"))),
    };
    let (mut path, id) = (path?, id?);
    if let Some(owner_id) = owner_id {
        path = format!("{}@{id}", path.replace('/', &format!("@{owner_id}/")));
    }
    Some((GITHUB_ISSUER.parse().ok()?, format!("repo:{path}:{}", context?), vec![("repository_id", id)]))
}

fn gitlab(form: &mut Form) -> Option<Identity> {
    let path = path(form, "project", "give the group and the name, such as acme/shop", |parts| parts >= 2);
    let (issuer, id, branch) = (origin(form), number(form, "project_id"), branch(form));
    let protected = form.has("protected", "yes").then(|| ("ref_protected", "true".to_owned()));
    let subject = format!("project_path:{}:ref_type:branch:ref:{}", path?, branch?);
    Some((issuer?, subject, [("project_id", id?)].into_iter().chain(protected).collect()))
}

fn kubernetes(form: &mut Form) -> Option<Identity> {
    let is_name = |name: &str| name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b"-.".contains(&b));
    let [namespace, account] = ["namespace", "service_account"]
        .map(|field| text(form, field, "a name has lower-case letters, digits, hyphens and dots", is_name));
    Some((form.parse("issuer")?, format!("system:serviceaccount:{}:{}", namespace?, account?), Vec::new()))
}

fn aws(form: &mut Form) -> Option<Identity> {
    let rule = "give the role's own ARN, such as arn:aws:iam::123456789012:role/deploy, and not a session's";
    let is_role = |arn: &str| arn.starts_with("arn:") && arn.contains(":iam::") && arn.contains(":role/");
    let role = text(form, "role", rule, |arn| is_role(arn) && !arn.contains(['*', ' ']));
    Some((origin(form)?, role?, Vec::new()))
}

fn is_blank(form: &Form, field: &str) -> bool {
    form.value(field).trim().is_empty()
}

fn text(form: &mut Form, field: &'static str, rule: &str, is_valid: impl Fn(&str) -> bool) -> Option<String> {
    let typed = Some(form.value(field).trim().to_owned()).filter(|typed| !typed.is_empty() && is_valid(typed));
    form.check(field, typed.ok_or_else(|| Invalid::new(rule)))
}

fn number(form: &mut Form, field: &'static str) -> Option<String> {
    text(form, field, "an ID is a number, in digits only", |id| {
        id.len() <= 20 && id.bytes().all(|b| b.is_ascii_digit())
    })
}

fn branch(form: &mut Form) -> Option<String> {
    let is_name = |name: &str| !name.contains(['*', '?', '[', ':', ' ']);
    let name = text(form, "branch", "give one branch, such as main; there are no patterns", is_name)?;
    Some(name.strip_prefix("refs/heads/").unwrap_or(&name).to_owned())
}

/// For an issuer that has no slash at its end, which an address from a browser has.
fn origin(form: &mut Form) -> Option<Issuer> {
    form.check("issuer", form.value("issuer").trim().trim_end_matches('/').parse())
}

/// Of a repository, also out of the address at which it is seen or cloned.
fn path(form: &mut Form, field: &'static str, rule: &str, has_enough: fn(usize) -> bool) -> Option<String> {
    let typed = form.value(field).trim();
    let after_host = match typed.split_once("://") {
        Some((_, rest)) => rest.split_once('/'),
        None => typed.strip_prefix("git@").and_then(|rest| rest.split_once(':')),
    };
    let path = after_host.map_or(typed, |(_, path)| path).trim_matches('/').trim_end_matches(".git").to_owned();
    let is_name =
        |name: &str| !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b));
    let is_path = has_enough(path.split('/').count()) && path.split('/').all(is_name);
    form.check(field, is_path.then_some(path).ok_or_else(|| Invalid::new(rule)))
}
