//! Setting a password with a one-time link, and changing one's own.

use askama::Template;
use axum::response::Response;
use http::StatusCode;

use super::{Member, address};
use crate::{
    manage::{self, links},
    model::{Account, Secret, User},
    signin::{
        cookies,
        passwords::{self, Attempt},
    },
    web::{
        pages::{
            Problem, Result,
            form::Form,
            layout, sign_in,
            visit::{Visit, form_token},
        },
        params::Params,
    },
};

#[derive(Template)]
#[template(path = "console/set_password.html")]
struct SetPage<'a> {
    link: &'a OpenLink,
    form: &'a Form,
    action: String,
    csrf_token: String,
    form_id: String,
}

#[derive(Template)]
#[template(path = "console/password.html")]
struct ChangePage<'a> {
    member: &'a Member,
    form: &'a Form,
}

struct OpenLink {
    token: Secret,
    user: User,
    account: Account,
}

impl OpenLink {
    async fn named_in(visit: &Visit, parameters: &Params) -> Result<Self> {
        let Some(token) = parameters.get("link")?.map(Secret::from) else {
            let text =
                "open the whole link that you were sent. If you have not chosen a password with it, it still works";
            return Err(Problem::new(StatusCode::NOT_FOUND, "This address has no link in it", text));
        };
        let dead = |text: &str, account| {
            let problem = Problem::new(StatusCode::NOT_FOUND, "This link does not work", text).in_account(account);
            Err(problem.leading_to("Sign in", "", String::new()))
        };
        match links::holder(&visit.cx, &token).await {
            Ok((_, account)) if visit.site.account.as_ref().is_some_and(|host| *host != account.id) => {
                dead("it belongs to another account than this address does", None)
            }
            Ok((user, account)) => Ok(Self { token, user, account }),
            Err(manage::Error::NotFound(text)) => dead(&text, links::account_named(&visit.cx, &token).await?),
            Err(other) => Err(other.into()),
        }
    }

    /// The form posts to the link's own address, so that the page with its errors can be opened again.
    fn page(&self, visit: &Visit, form: &Form) -> Response {
        let Visit { cx, site, jar, .. } = visit;
        let (action, csrf_token) = (site.path(&links::path_of(&self.token)), form_token(&jar.browser));
        let page = SetPage { link: self, form, action, csrf_token, form_id: visit.form_id() };
        let page = layout::card(cx, "Choose a password", &page);
        jar.with_browser(form.answer(page))
    }
}

/// Does not spend the link: mail scanners and chat previews open it before its owner does.
pub async fn open_link(visit: Visit) -> Result {
    Ok(OpenLink::named_in(&visit, &visit.query).await?.page(&visit, &Form::default()))
}

pub async fn redeem_link(visit: Visit) -> Result {
    let link = OpenLink::named_in(&visit, &visit.posted.clone().and(visit.query.clone())).await?;
    let again = visit.site.path(&links::path_of(&link.token));
    visit.check_form(&visit.jar.browser).map_err(|problem| problem.retry_at(again))?;
    let mut form = Form::default();
    let Some(password) = form.new_password(&visit.posted)? else { return Ok(link.page(&visit, &form)) };
    let user = links::redeem(&visit.cx, &link.token, &passwords::hash(password).await?).await?;
    sign_in_anew(&visit, &user, "").await
}

fn change_page(member: &Member, form: &Form) -> Response {
    form.answer(member.page("Your password", &ChangePage { member, form }))
}

pub async fn edit(member: Member) -> Result {
    links::require_passwords(&member.cx)?;
    Ok(change_page(&member, &Form::default()))
}

pub async fn change(member: Member) -> Result {
    let Visit { cx, posted, .. } = &member.visit;
    links::require_passwords(cx)?;
    let mut form = Form::default();
    let password = form.new_password(posted)?;
    let current = posted.exact("current_password")?.unwrap_or_default();
    match (passwords::attempt(cx, &member.account.id, &member.user().email, current).await?, password) {
        (Attempt::Right(_), None) => {}
        (Attempt::Right(proved), Some(password)) => {
            let user = links::change_password(cx, &proved, &passwords::hash(password).await?).await?;
            return sign_in_anew(&member, &user, "/password").await;
        }
        (Attempt::Wrong, _) => form.refuse("current_password", "this is not your current password"),
        (Attempt::Throttled(seconds), _) => sign_in::refuse_throttled(&mut form, seconds),
    }
    Ok(change_page(&member, &form))
}

/// A new password has ended all of the user's sign-ins, this browser's too.
async fn sign_in_anew(visit: &Visit, user: &User, page: &str) -> Result {
    let cookie = cookies::start(&visit.cx, user).await?;
    let next = address(&visit.site, Some(&user.account), page, &[("done", "password-set")]);
    sign_in::enter(visit, user, &cookie, &next).await
}
