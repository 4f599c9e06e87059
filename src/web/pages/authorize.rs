//! `/oauth/authorize`: sign-in, consent, and the answer to the application (RFC 6749 4.1).
//!
//! The request stays in the page's address from first to last, so tabs do not disturb each other, and nothing is
//! stored until the user decides.

use askama::Template;
use axum::response::{IntoResponse, Response};
use http::StatusCode;

use super::{
    PageError, Result,
    layout::{self, Notice},
    once,
    request::{PageRequest, SignedIn, form_token},
    sign_in::{self, SignInFlow},
    urls::console_url,
};
use crate::{
    model::{Hash, Invalid, Receipt, Secret, User, add_parameters, random_hex},
    oauth::{
        self, ErrorCode, Rejection,
        authorize::{Client, Parameters, Question, Request},
    },
    store::StoreError,
};

const MAX_STATE_BYTES: usize = 4096;
const PARAMETERS: [&str; 9] = [
    "client_id",
    "redirect_uri",
    "response_type",
    "response_mode",
    "scope",
    "state",
    "code_challenge",
    "code_challenge_method",
    "prompt",
];
/// The values of `prompt` that ask for a sign-in although there is one (OpenID Connect Core 3.1.2.1).
const PROMPTS_TO_SIGN_IN: [&str; 2] = ["login", "select_account"];
/// Ours. It names one showing of the consent page, which is how the back button is told from a new request.
const FORM_ID: &str = "consent_id";

pub async fn ask(request: PageRequest) -> Result {
    let flow = Flow::open(&request).await?;
    // RFC 9700 4.11.2: not even an error redirects before sign-in, or any tenant could make this an open redirect.
    let signed_in = request.signed_in(&flow.client.account.id).await?;
    let Some(signed_in) = signed_in.filter(|_| !flow.prompts().any(|prompt| PROMPTS_TO_SIGN_IN.contains(&prompt)))
    else {
        return flow.sign_in().ask().await;
    };
    let question = match flow.question(&signed_in.user) {
        Ok(question) => question,
        Err(rejection) => return Ok(flow.reject(&rejection)),
    };
    let form_id = request.query.get(FORM_ID)?;
    if let Some(id) = form_id {
        once::refuse_repeat(&request.cx, &form_hash(&signed_in.user, id)).await?;
    }
    let remembered = match flow.prompts().any(|prompt| prompt == "consent") {
        true => None,
        false => question.remembered(&request.cx).await?,
    };
    Ok(match (remembered, form_id) {
        (Some(code), _) => flow.grant(&code),
        (None, Some(id)) => flow.consent_page(&signed_in, &question, id),
        (None, None) => request.go_to(&flow.address_of_form(&random_hex::<8>())),
    })
}

pub async fn answer(request: PageRequest) -> Result {
    let flow = Flow::open(&request).await?;
    let expired = |error: PageError| error.retry_at(request.site.path(&flow.address));
    let Some(decision) = request.posted.get("decision")? else {
        return match request.posted.get("sign_out")? {
            Some(_) => sign_in::sign_out(&request, &flow.client.account.id, &flow.address).await.map_err(expired),
            None => flow.sign_in().attempt().await,
        };
    };
    let Some(signed_in) = request.signed_in(&flow.client.account.id).await? else {
        return Ok(request.go_to(&flow.address));
    };
    request.check_form(&signed_in.cookie).map_err(expired)?;
    let form_id = request.query.required(FORM_ID)?;
    let form = form_hash(&signed_in.user, form_id);
    once::at_most_once(&request.cx, &form, flow.decide(&signed_in.user, decision, (form_id, &form))).await
}

/// A request whose application and redirect URI are known to belong together.
struct Flow<'a> {
    request: &'a PageRequest,
    client: Client,
    state: Option<&'a str>,
    /// The request, below the base URL, without any demand to sign in again.
    address: String,
}

#[derive(Template)]
#[template(path = "consent.html")]
struct ConsentPage<'a> {
    client: &'a Client,
    user: &'a User,
    question: &'a Question<'a>,
    /// Each scope, and what it means.
    scopes: Vec<(&'a str, &'a str)>,
    authorizations: String,
    action: String,
    csrf_token: String,
}

#[derive(Template)]
#[template(path = "code.html")]
struct CodePage<'a> {
    application: &'a str,
    code: &'a str,
    authorizations: String,
}

/// The response as a form that posts itself (OAuth 2.0 Form Post Response Mode).
#[derive(Template)]
#[template(path = "form_post.html")]
struct FormPostPage<'a> {
    client: &'a Client,
    parameters: &'a [(&'a str, &'a str)],
}

impl<'a> Flow<'a> {
    async fn open(request: &'a PageRequest) -> Result<Self> {
        let PageRequest { cx, site, query, .. } = request;
        let found = async {
            let client_id = query.required("client_id")?.parse()?;
            let redirect_uri = query.get("redirect_uri")?.map(str::parse).transpose()?;
            let state = query.exact("state")?.filter(|state| !state.is_empty());
            if state.is_some_and(|state| state.len() > MAX_STATE_BYTES) {
                return Err(Invalid::new("state has at most 4 KiB (4096 bytes)").into());
            }
            Ok((Client::find(cx, &client_id, redirect_uri, site.account.as_ref()).await?, state))
        };
        let (client, state) = found.await.map_err(|error| match error {
            oauth::Error::Rejected(rejection) => cannot_redirect(&rejection),
            oauth::Error::Failed(error) => error.into(),
        })?;
        // The sign-in that `prompt` asks for leads on to this address, which must not ask for another.
        let without_sign_in = |prompts: &str| {
            prompts.split(' ').filter(|prompt| !PROMPTS_TO_SIGN_IN.contains(prompt)).collect::<Vec<_>>().join(" ")
        };
        let kept = |name, value: &str| if name == "prompt" { without_sign_in(value) } else { value.to_owned() };
        let sent = PARAMETERS.iter().flat_map(|name| query.all(name).map(|value| (*name, kept(*name, value))));
        let sent: Vec<_> = sent.collect();
        let sent: Vec<_> = sent.iter().map(|(name, value)| (*name, value.as_str())).collect();
        Ok(Self { request, client, state, address: add_parameters("/oauth/authorize", &sent) })
    }

    fn prompts(&self) -> impl Iterator<Item = &str> {
        self.request.query.all("prompt").flat_map(|prompts| prompts.split(' '))
    }

    /// Where the user sees and revokes what they have allowed.
    fn authorizations(&self) -> String {
        let site = &self.request.site;
        site.path(&console_url(site, Some(&self.client.account.id), "/authorizations", &[]))
    }

    fn address_of_form(&self, id: &str) -> String {
        add_parameters(&self.address, &[(FORM_ID, id)])
    }

    fn sign_in(&self) -> SignInFlow<'_> {
        SignInFlow {
            request: self.request,
            account: &self.client.account,
            destination: &self.client.application.name,
            action: self.address.clone(),
            next: self.address_of_form(&random_hex::<8>()),
        }
    }

    fn question(&'a self, user: &'a User) -> Result<Question<'a>, Rejection> {
        let query = &self.request.query;
        let sent = Parameters {
            response_type: query.get("response_type")?,
            response_mode: query.get("response_mode")?,
            scope: query.get("scope")?,
            code_challenge: query.get("code_challenge")?,
            code_challenge_method: query.get("code_challenge_method")?,
        };
        Request::check(&self.request.cx, &self.client, &sent)?.for_user(&self.request.cx, user)
    }

    fn consent_page(&self, SignedIn { user, cookie }: &SignedIn, question: &Question, form_id: &str) -> Response {
        let PageRequest { cx, site, .. } = self.request;
        let scopes = question.scopes();
        let page = ConsentPage {
            client: &self.client,
            user,
            question,
            scopes: scopes.iter().map(|scope| (scope, cx.policy.describe(scope).unwrap_or(scope))).collect(),
            authorizations: self.authorizations(),
            action: site.path(&self.address_of_form(form_id)),
            csrf_token: form_token(cookie),
        };
        layout::card(cx, "Allow access?", &page)
    }

    async fn decide(&self, user: &User, decision: &str, (form_id, form): (&str, &Hash)) -> Result {
        let PageRequest { cx, posted, .. } = self.request;
        let question = match self.question(user) {
            Ok(question) => question,
            Err(rejection) => return Ok(self.reject(&rejection)),
        };
        let ask_again = || self.request.go_to(&self.address_of_form(form_id));
        let is_as_shown = posted.get("shown_scopes")? == Some(&question.scopes().to_string())
            && posted.get("shown_warning")?.is_some() == question.manages_account();
        match decision {
            // The application or the user changed while the page was open.
            "allow" if !is_as_shown => Ok(ask_again()),
            "allow" => match question.allow(&cx.for_form(form.clone())).await {
                Err(StoreError::Stale) => Ok(ask_again()),
                outcome => Ok(self.grant(&outcome?)),
            },
            "deny" => {
                let (account, target) = (Some(user.account.clone()), self.client.application.client_id.to_string());
                let receipt = Receipt { account, action: Receipt::DENIED.to_owned(), target };
                cx.store.save_receipt(form, &receipt, cx.now).await?;
                Ok(self.reject(&ErrorCode::AccessDenied.because("the user denied the request")))
            }
            _ => Err(Invalid::new("the decision is allow or deny").into()),
        }
    }

    fn grant(&self, code: &Secret) -> Response {
        if self.client.redirect_uri.is_out_of_band() {
            let page = CodePage {
                application: &self.client.application.name,
                code: code.expose(),
                authorizations: self.authorizations(),
            };
            return layout::card(&self.request.cx, "Your authorization code", &page);
        }
        self.send_back(vec![("code", code.expose())])
    }

    fn reject(&self, rejection: &Rejection) -> Response {
        self.request.cx.note_reason(rejection.reason());
        match rejection.code {
            _ if !self.client.redirect_uri.is_out_of_band() => {
                self.send_back(vec![("error", rejection.code.word()), ("error_description", &rejection.description)])
            }
            ErrorCode::AccessDenied => {
                let text = "The application was given no access. You can close this page.";
                let link = Some((&*self.authorizations(), "Your authorizations"));
                layout::card(&self.request.cx, "Access denied", &Notice { text, values: &[], link })
            }
            _ => cannot_redirect(rejection).into_response(),
        }
    }

    /// `iss` lets a client of several servers tell which one has answered (RFC 9207).
    fn send_back(&self, parameters: Vec<(&str, &str)>) -> Response {
        let issuer = self.request.site.base_url();
        let ours = self.state.map(|state| ("state", state)).into_iter().chain([("iss", &*issuer)]);
        let all: Vec<_> = parameters.into_iter().chain(ours).collect();
        if self.request.query.get("response_mode") == Ok(Some("form_post")) {
            let page = FormPostPage { client: &self.client, parameters: &all };
            return layout::card(&self.request.cx, "Returning to the application", &page);
        }
        self.request.redirect(&self.client.redirect_uri.with_parameters(&all))
    }
}

fn form_hash(user: &User, form_id: &str) -> Hash {
    Hash::of(format!("{} {form_id}", user.id))
}

fn cannot_redirect(Rejection { code, description, .. }: &Rejection) -> PageError {
    let text = "the link that brought you here is not valid, and no access was given";
    PageError::new(StatusCode::BAD_REQUEST, "This application cannot be authorized", text)
        .with_detail(format!("{}: {description}", code.word()))
        .leading_to("Open the console", "", String::new())
}
