//! `gatepass explain --client-id`

use super::{
    Result,
    target::Target,
    terminal::{Record, Terminal},
};
use crate::{
    model::{ClientId, Jws, Secret},
    oauth::{ClientCredentials, ErrorCode},
};

pub async fn run(client_id: ClientId, assertion: &Secret, target: &Target, terminal: Terminal) -> Result {
    let cx = &target.context();
    let application = cx.store.application(&client_id).await?;
    // Each host is an issuer. The assertion was most likely sent to the one that it names.
    let issuers = target.base_urls(application.as_ref().and_then(|application| application.account()));
    let named = Jws::parse(assertion).ok().and_then(|jws| {
        issuers.iter().find(|issuer| jws.claims.audiences().iter().any(|audience| audience == *issuer))
    });
    let issuer = named.or(issuers.first()).ok_or("the issuer is not known here; give it with --url")?;

    let verdict = ClientCredentials::explain_assertion(cx, assertion, client_id.clone(), (issuer.clone(), None)).await;
    let record = match verdict {
        Ok(signer) => Record::default()
            .with("status", 200)
            .with_some("credential_id", signer.as_ref().map(|signer| &signer.credential))
            .with_some("workload", signer.and_then(|signer| signer.workload)),
        Err(error) if error.code == ErrorCode::TemporarilyUnavailable => return Err(error.reason().into()),
        Err(error) => {
            Record::default().with("status", 401).with("error", error.code.word()).with("reason", error.reason())
        }
    };
    terminal.show(&record.with("client_id", client_id).with("issuer", issuer))
}
