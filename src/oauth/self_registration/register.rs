//! Dynamic client registration (RFC 7591 3).

use super::ClientMetadata;
use crate::{
    context::Context,
    model::{
        Application, ClientAuthentication, ClientId, ClientSecret, Secret, SelfRegistration,
        UNUSED_REGISTRATION_LIFETIME,
    },
    store::StoreError,
};

pub struct Registered {
    pub client_id: ClientId,
    pub secret: Option<Secret>,
}

pub async fn register(cx: &Context, metadata: &ClientMetadata) -> Result<Registered, StoreError> {
    let registration = SelfRegistration {
        redirect_uris: metadata.redirect_uris.clone(),
        fresh_until: None,
        expires_at: cx.now + UNUSED_REGISTRATION_LIFETIME,
    };
    let mut application = Application::unverified(ClientId::generate(), metadata.name.clone(), registration, 0, cx.now);
    let secret = (!metadata.is_public()).then(|| {
        let (secret, current) = ClientSecret::generate(cx.now);
        application.authentication = ClientAuthentication::secret(current);
        secret
    });
    cx.store.save_registration(&application).await?;
    cx.note(|line| line.attribute_to(&application));
    Ok(Registered { client_id: application.client_id, secret })
}
