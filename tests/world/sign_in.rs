//! Second factors, sessions and ID tokens, each in one line.

use base64::{Engine, engine::general_purpose::STANDARD};
use data_encoding::BASE32_NOPAD;
use ring::hmac;
use serde_json::Value;

use super::{App, Browser, Reply, World};
use crate::{
    manage::second_factor,
    model::{Authentication, Jws, KeySet, Secret, Seed, SigningKeys, User},
    signin::sessions,
};

#[derive(Clone, Debug)]
pub struct Factor {
    /// As the page shows it.
    pub key: String,
    pub recovery_codes: Vec<String>,
}

impl World {
    /// What an authenticator app with this key shows now.
    pub fn otp(&self, key: &str) -> String {
        let seed = BASE32_NOPAD.decode(key.replace(' ', "").as_bytes()).unwrap();
        let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &seed);
        let digest = hmac::sign(&key, &(self.now().0 / 30).to_be_bytes());
        let start = usize::from(digest.as_ref()[19] % 16);
        let number = u32::from_be_bytes(digest.as_ref()[start..start + 4].try_into().unwrap());
        format!("{:06}", number % (1 << 31) % 1_000_000)
    }

    /// Past the pages. It then waits for the app's next code.
    pub async fn enrol(&self, user: &User) -> Factor {
        let (cx, user) = (self.cx(), self.reread(user).await);
        let seed = Seed::offered_to(&Secret::generate(""), &cx.encryption_key().await.unwrap());
        let (_, codes) =
            second_factor::enable(&cx, &user, &seed, &self.otp(&seed.expose()).parse().unwrap()).await.unwrap();
        self.advance(30);
        Factor { key: seed.expose(), recovery_codes: codes.iter().map(|code| code.expose().into()).collect() }
    }

    pub async fn reread(&self, user: &User) -> User {
        self.services.store.user(&user.id).await.unwrap().unwrap()
    }

    /// A browser in which the user has signed in with all that they have, past the pages.
    pub async fn session_of(&self, user: &User) -> Browser<'_> {
        let user = self.reread(user).await;
        let how = Authentication::by_password(self.now(), user.totp.is_some());
        self.browser_with(&format!("signin_{}", user.account), sessions::start(&self.cx(), &user, how).await.unwrap())
    }

    /// The same for a user who has given only their password.
    pub async fn pending_of(&self, user: &User) -> Browser<'_> {
        let cookie = sessions::start_pending(&self.cx(), &self.reread(user).await).await.unwrap();
        self.browser_with(&format!("pending_{}", user.account), cookie)
    }

    fn browser_with(&self, name: &str, cookie: Secret) -> Browser<'_> {
        let mut browser = self.browser();
        browser.cookies.insert(format!("__Host-gatepass_{name}"), cookie.expose().into());
        browser
    }

    pub async fn switch_openid_on(&self) {
        let key = STANDARD.encode(include_bytes!("made-up-rsa-key.der"));
        self.services.id_token_keys.source.save(&SigningKeys::starting_with(key.into()).to_stored()).await.unwrap();
    }

    /// It switches OpenID Connect on.
    pub async fn openid_app(&self, account: &str) -> App {
        self.switch_openid_on().await;
        self.app_with(account, |app| (app.openid, app.device) = (Some(true), Some(true))).await
    }

    /// Those of the response's ID token, which a published key must have signed.
    pub async fn id_claims(&self, response: &Reply) -> Value {
        let keys = KeySet::of_published(self.get("/oauth/jwks").await.text.as_bytes()).unwrap();
        let jws = Jws::parse(&response.string("id_token").into()).unwrap();
        jws.verify(&keys.keys).unwrap();
        jws.claims.0.into()
    }

    pub async fn userinfo(&self, token: &str) -> Reply {
        self.get("/oauth/userinfo").bearer(token).await
    }
}

impl Browser<'_> {
    pub async fn give_otp(&mut self, page: &Reply, otp: &str) -> Reply {
        self.submit(page, r#"name="otp""#, &[("otp", otp)]).await
    }
}
