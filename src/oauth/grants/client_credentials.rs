//! A token for the application itself (RFC 6749 4.4).

use crate::{
    context::Context,
    model::{Issued, Scopes},
    oauth::{
        ClientCredentials, Error, ErrorCode, Rejection, TokenResponse,
        client::check_account,
        issue::{Minted, requested_scopes},
    },
};

pub async fn grant(cx: &Context, client: &ClientCredentials, scope: Option<&str>) -> Result<TokenResponse, Error> {
    let application = client.authenticate(cx, cx.store.application(&client.client_id).await?).await?;
    let scopes = match application.is_public() {
        true => Err(public_application()),
        false => requested_scopes(cx, scope, &application.scopes),
    };
    let scopes = match scopes.and_then(at_least_one) {
        Ok(scopes) => scopes,
        Err(rejection) => {
            check_account(cx.store.account(&application.account).await?.as_ref())?;
            return Err(rejection.into());
        }
    };

    // The account is read while the token is written, to save a round trip. If it proves to be suspended, nobody
    // ever learns the token.
    let minted = Minted::new(cx, &application, Issued::new(&application, None, scopes), None).await?;
    let (account, saved) = tokio::join!(cx.store.account(&application.account), cx.store.save_tokens(&minted.records));
    check_account(account?.as_ref())?;
    saved?;
    Ok(minted.deliver(cx))
}

fn public_application() -> Rejection {
    ErrorCode::UnauthorizedClient.because("a public application has no credentials; use the authorization code flow")
}

fn at_least_one(scopes: Scopes) -> Result<Scopes, Rejection> {
    match scopes.is_empty() {
        true => Err(ErrorCode::InvalidScope.because("none of the application's scopes exists any longer")),
        false => Ok(scopes),
    }
}
