//! The mails that gatepass sends, and how many of them anyone can cause.

use super::{Error, Manager, addresses, links};
use crate::{
    context::{Context, MailError, Mailer},
    model::{Account, Email, HOUR, LinkPurpose, Mail, Mailbox, MailedLink, Secret, User, printable},
    store::StoreError,
};

/// Each in a clock hour. Every cause has counts of its own, so that no stranger can hold up an invitation.
const MAX_TO_ADDRESS: u32 = 5;
const MAX_FOR_ACCOUNT: u32 = 100;
const MAX_ASKED_FROM_NETWORK: u32 = 20;

const UNCONFIRMED: &str = "a machine token or another account may have set this address, and nobody has confirmed it";

/// `None` where no mail is set up.
pub type Mailed = Option<Result<(), MailError>>;

#[derive(Clone, Copy, Debug)]
pub enum Cause {
    Invitation,
    /// By an administrator or the operator.
    Reset,
    ForgottenPassword,
    Verification,
}

/// Where a verification's token is used, below the base URL.
pub fn verification_path(user: &User, token: &Secret) -> String {
    format!("/console/security/verify-email?account={}&link={}", user.account, token.expose())
}

/// For the link of an invitation or a reset, which is stored already, and which its maker is shown too.
pub async fn send_link(cx: &Context, manager: &Manager, cause: Cause, (user, url): (&User, &str)) -> Mailed {
    let mailer = cx.mailer()?;
    let send = async {
        let account = super::accounts::show(cx, &user.account).await?;
        if !addresses::is_set_by_person(cx, user).await? {
            return Err(MailError::new(UNCONFIRMED));
        }
        // The operator may be bringing in a whole company.
        let to = admit(cx, cause, user, !manager.is_operator()).await?;
        mailer.send(&compose(cx, cause, &account, to, url)).await
    };
    Some(send.await.inspect_err(|error| note_failure(cx, error)))
}

/// Has the same result, and takes as long, whatever the address. It changes nothing but the counts.
pub async fn forgot_password(cx: &Context, account: &Account, email: &Email, base_url: &str) {
    let Some(mailer) = cx.mailer() else { return };
    let send = async {
        let user = cx.store.user_by_email(&account.id, email).await?;
        let Some(user) = user.filter(|user| user.password.is_some() && !user.disabled) else {
            return Err(MailError::new("no enabled user with a password has this address"));
        };
        if !addresses::is_set_by_person(cx, &user).await? {
            return Err(MailError::new(UNCONFIRMED));
        }
        send_own_link(cx, mailer, (Cause::ForgottenPassword, LinkPurpose::ResetPassword), (account, &user), |token| {
            format!("{base_url}{}", links::path_of(token))
        })
        .await
    };
    if let (Err(error), ()) = tokio::join!(send, tokio::time::sleep(mailer.usual_limit())) {
        note_failure(cx, &error);
    }
}

/// Counts a request for [`forgot_password`], and says whether its network may still ask.
pub async fn may_ask(cx: &Context, network: &str) -> Result<bool, StoreError> {
    cx.store.count_mail(&format!("network {network}"), cx.now.period_end(HOUR), MAX_ASKED_FROM_NETWORK).await
}

/// For a user who is signed in.
pub async fn ask_to_verify(cx: &Context, account: &Account, user: &User, base_url: &str) -> Mailed {
    let url = |token: &Secret| format!("{base_url}{}", verification_path(user, token));
    let send = send_own_link(cx, cx.mailer()?, (Cause::Verification, LinkPurpose::VerifyEmail), (account, user), url);
    Some(send.await.inspect_err(|error| note_failure(cx, error)))
}

async fn send_own_link(
    cx: &Context,
    mailer: &dyn Mailer,
    (cause, purpose): (Cause, LinkPurpose),
    (account, user): (&Account, &User),
    url: impl FnOnce(&Secret) -> String,
) -> Result<(), MailError> {
    let to = admit(cx, cause, user, true).await?;
    let (token, link) = MailedLink::new(purpose, user, cx.now);
    cx.store.save_mailed_link(&token.hash(), &link).await?;
    mailer.send(&compose(cx, cause, account, to, &url(&token))).await
}

/// Counts the mail, unless it is one too many.
async fn admit(cx: &Context, cause: Cause, user: &User, counts_for_account: bool) -> Result<Mailbox, MailError> {
    let to = Mailbox::of(&user.email).map_err(MailError::new)?;
    let (subject, period_end) = (format!("{cause:?} {}", user.account), cx.now.period_end(HOUR));
    if !cx.store.count_mail(&format!("{subject} {}", to.as_str()), period_end, MAX_TO_ADDRESS).await? {
        return Err(MailError::new(format!("this address has had {MAX_TO_ADDRESS} such mails in this hour")));
    }
    if counts_for_account && !cx.store.count_mail(&subject, period_end, MAX_FOR_ACCOUNT).await? {
        return Err(MailError::new(format!("this account has sent {MAX_FOR_ACCOUNT} such mails in this hour")));
    }
    Ok(to)
}

/// Only the operator chooses the two names in it, so no tenant can put words into the product's mail.
fn compose(cx: &Context, cause: Cause, account: &Account, to: Mailbox, url: &str) -> Mail {
    let (product, name) = (printable(&cx.settings.product_name), printable(&account.name));
    let (subject, why, what, lifetime, otherwise) = match cause {
        Cause::Invitation => (
            format!("Your invitation to {product}"),
            format!("You have been invited to the account {name} at {product}."),
            "Choose a password",
            "7 days",
            "If you did not expect this, you can ignore it.",
        ),
        Cause::Reset => (
            format!("Your {product} password has been reset"),
            format!("An administrator has reset your password for the account {name} at {product}."),
            "Choose a new one",
            "a day",
            "Your old password no longer works.",
        ),
        Cause::ForgottenPassword => (
            format!("Reset your {product} password"),
            format!("Someone asked to reset your password for the account {name} at {product}."),
            "Choose a new one",
            "an hour",
            "If that was not you, ignore this. Your password has not changed.",
        ),
        Cause::Verification => (
            format!("Verify your address for {product}"),
            format!("A user of the account {name} at {product} asked to verify this address."),
            "If that was you, confirm it",
            "an hour",
            "If it was not you, ignore this, and do not pass the link on.",
        ),
    };
    let body = format!("{why}\n\n{what} here:\n\n{url}\n\nThe link works for {lifetime}. {otherwise}\n");
    Mail { to, subject, body: body.into() }
}

fn note_failure(cx: &Context, error: &MailError) {
    cx.note_reason(format!("no mail was sent: {}", error.cause));
}

impl From<Error> for MailError {
    fn from(error: Error) -> Self {
        Self { told: "something went wrong on our side".to_owned(), cause: error.to_string() }
    }
}

impl From<StoreError> for MailError {
    fn from(error: StoreError) -> Self {
        Error::from(error).into()
    }
}
