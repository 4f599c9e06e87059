//! `/oauth/device`: the user's side of the device grant (RFC 8628 3.3). The code, then sign-in, then consent.
//!
//! After a right code, the address holds the code and the id of its request, which is too long to guess.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use super::{
    PageError, Result,
    account_choice::{AccountChoice, Chosen},
    authorization_response::cannot_redirect,
    consent::{self, Answer, ConsentForm, Destination, form_hash},
    form::Form,
    layout::{self, Notice},
    once,
    request::{PageRequest, SignedIn},
    sign_in::{self, SignInFlow},
    urls::authorizations_url,
};
use crate::{
    model::{Account, DeviceAnswer, Hash, add_parameters},
    oauth::{
        ErrorCode, OAuthError,
        authorize::Client,
        consent::ConsentRequest,
        device::{self, Entered, Guess},
    },
};

const PATH: &str = "/oauth/device";
const CODE: &str = "user_code";
const ID: &str = "request";

#[derive(Template)]
#[template(path = "device.html")]
struct CodePage<'a> {
    form: &'a Form,
    action: String,
}

fn code_page(PageRequest { cx, site, .. }: &PageRequest, form: &Form) -> Response {
    form.answer(layout::card(cx, "Connect a device", &CodePage { form, action: site.path(PATH) }))
}

/// A code in the address only fills in the form, so that no other site can use up a network's guesses.
pub async fn ask(request: PageRequest) -> Result {
    match request.query.get(ID)? {
        Some(id) => resume(&request, id).await,
        None => Ok(code_page(&request, &Form::of(&request.query, &[CODE]))),
    }
}

pub async fn answer(request: PageRequest) -> Result {
    if let Some(id) = request.query.get(ID)? {
        return resume(&request, id).await;
    }
    let mut form = Form::of(&request.posted, &[CODE]);
    let Some(code) = form.parse(CODE) else { return Ok(code_page(&request, &form)) };
    match Entered::guess(&request.cx, &request.network.0, code).await? {
        Guess::Right(entered) => return Ok(request.go_to(&address_of(&entered))),
        Guess::Wrong => {
            form.refuse(CODE, "this code is wrong or has expired. Check it, or get a new one on the device")
        }
        Guess::Throttled(wait) => form.refuse_throttled("codes", wait),
    }
    Ok(code_page(&request, &form))
}

fn address_of(entered: &Entered) -> String {
    add_parameters(PATH, &[(CODE, entered.user_code.expose()), (ID, entered.id.as_str())])
}

async fn resume(request: &PageRequest, id: &str) -> Result {
    let PageRequest { cx, site, query, .. } = request;
    let entered = match Hash::from_hex(id).zip(query.required(CODE)?.parse().ok()) {
        Some((id, code)) => Entered::resume(cx, id, code).await?,
        None => None,
    };
    let Some(entered) = entered else {
        let text = "a code lasts 10 minutes. If the device is not connected, get a new code there";
        return Err(PageError::new(StatusCode::NOT_FOUND, "This code has expired", text).retry_at(site.path(PATH)));
    };
    if let Some(answer) = &entered.record.answer {
        return answered(request, &entered, answer).await;
    }
    if site.account.as_ref().zip(entered.record.account.as_ref()).is_some_and(|(host, account)| host != account) {
        let text = "open the address that the device shows, and enter the code there";
        return Err(
            PageError::new(StatusCode::NOT_FOUND, "This code is for another account", text).retry_at(site.path(PATH))
        );
    }

    let refused = |error| cannot_connect(request, error);
    let client = &Client::find(cx, &entered.record.client_id, site.account.as_ref()).await.map_err(refused)?;
    let address = &address_of(&entered);
    let choice = AccountChoice { request, client, fixed: entered.record.account.as_ref(), address };
    let account = &match choice.resolve().await? {
        Chosen::Account(account) => account,
        Chosen::NotYet(page) => return Ok(page),
    };
    device::check_allowed(&client.application, Some(account)).map_err(refused)?;
    let (address, other_account) = (choice.carry(address, &account.id), choice.again());
    let flow = Flow { request, entered: &entered, client, account, address, other_account };
    flow.serve().await.map_err(|error| error.in_account(Some(account.id.clone())))
}

/// Shown after the answer, and on each return to the page. Only the user who gave it is told what it was.
async fn answered(request: &PageRequest, entered: &Entered, answer: &DeviceAnswer) -> Result {
    let PageRequest { cx, site, .. } = request;
    let (account, user_id) = match answer {
        DeviceAnswer::Approved(issued) => (&issued.account, issued.user_id()),
        DeviceAnswer::Denied { account, user_id } => (account, Some(user_id)),
    };
    let signed_in = match cx.store.account(account).await? {
        Some(account) => request.signed_in(&account).await?,
        None => None,
    };
    if signed_in.is_none_or(|signed_in| Some(&signed_in.user.id) != user_id) {
        let text = format!(
            "someone has answered the request with the code {}. If that was not you, sign out on the device and get a \
             new code there",
            entered.user_code.expose()
        );
        return Err(
            PageError::new(StatusCode::CONFLICT, "This code has already been used", text).retry_at(site.path(PATH))
        );
    }
    let (title, text) = match answer {
        DeviceAnswer::Approved(_) => ("The device is connected", "Go back to it: it signs in within a few seconds."),
        DeviceAnswer::Denied { .. } => ("Access denied", "The device was given no access."),
    };
    let link = Some((&*authorizations_url(site, account), "Your authorizations"));
    Ok(layout::card(cx, title, &Notice { text: &format!("{text} You can close this page."), values: &[], link }))
}

fn cannot_connect(request: &PageRequest, error: OAuthError) -> PageError {
    if error.code == ErrorCode::TemporarilyUnavailable {
        return cannot_redirect(error);
    }
    let page = PageError::new(StatusCode::FORBIDDEN, "This device cannot be connected", error.description);
    page.retry_at(request.site.path(PATH))
}

/// A request that is still open, and whose account is known.
struct Flow<'a> {
    request: &'a PageRequest,
    entered: &'a Entered,
    client: &'a Client,
    account: &'a Account,
    /// Below the base URL.
    address: String,
    other_account: Option<String>,
}

impl Flow<'_> {
    async fn serve(&self) -> Result {
        let Self { request, account, address, .. } = self;
        let expired = |error: PageError| error.retry_at(request.site.path(address));
        if request.is_post && !consent::is_answer(&request.posted)? {
            return match request.posted.get("sign_out")? {
                Some(_) => sign_in::sign_out(request, account, address).await.map_err(expired),
                None => self.sign_in().attempt().await,
            };
        }
        let signed_in = match request.signed_in(account).await? {
            Some(signed_in) => signed_in,
            None if request.is_post => return Ok(request.go_to(address)),
            None => return self.sign_in().ask().await,
        };
        let (application, user) = (&self.client.application, (*account, &signed_in.user));
        let consent = ConsentRequest::new(
            &request.cx,
            self.entered.request(),
            application,
            user,
            request.sign_in_of(&signed_in).await?,
        )
        .await;
        let consent = &consent.map_err(|error| cannot_connect(request, error))?;
        if request.is_post {
            request.check_form(&signed_in.cookie).map_err(expired)?;
            return self.decide(consent, &signed_in).await;
        }
        let (destination, other_account) = (Destination::Device(&self.entered.user_code), self.other_account.clone());
        ConsentForm { consent, destination, action: address, other_account }.page(request, &signed_in).await
    }

    /// Whatever the answer, the request's own page then says what holds.
    async fn decide(&self, consent: &ConsentRequest<'_>, signed_in: &SignedIn) -> Result {
        let (PageRequest { cx, posted, .. }, form) =
            (self.request, form_hash(&signed_in.user, self.entered.id.as_str()));
        let decide = async {
            let _: Answer = consent::answer(&cx.for_form(form.clone()), consent, posted).await?;
            Ok::<_, PageError>(self.request.go_to(&self.address))
        };
        once::at_most_once(cx, &form, decide).await
    }

    fn sign_in(&self) -> SignInFlow<'_> {
        SignInFlow {
            request: self.request,
            account: self.account,
            destination: self.client.application.label(),
            action: self.address.clone(),
            next: self.address.clone(),
            other_account: self.other_account.clone(),
            login_hint: None,
        }
    }
}
