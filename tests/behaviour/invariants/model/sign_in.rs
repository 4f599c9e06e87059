//! Seeded histories of what an account requires and of its browsers, against a model of who is signed in.

use std::collections::BTreeSet;

use serde_json::json;

use super::*;
use crate::{
    manage::{second_factor, sso},
    model::{Role, TotpRequirement},
};

const CONSOLE: &str = "/console?account=acme";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Way {
    Password,
    PasswordAndFactor,
    Provider,
}

#[derive(Default)]
struct Rules {
    /// Its number, and whether it is required.
    provider: Option<(usize, bool)>,
    require_totp: Option<TotpRequirement>,
    is_admin: bool,
    has_factor: bool,
    /// Raised by all that signs the user out.
    epoch: usize,
}

impl Rules {
    fn lets_in(&self, (way, epoch, provider): (Way, usize, usize)) -> bool {
        let needs_factor =
            self.has_factor || self.require_totp.is_some_and(|of| of == TotpRequirement::All || self.is_admin);
        let has_passwords = !matches!(self.provider, Some((_, true)));
        epoch == self.epoch
            && match way {
                Way::Provider => self.provider.is_some_and(|(number, _)| number == provider),
                Way::PasswordAndFactor => has_passwords,
                Way::Password => has_passwords && !needs_factor,
            }
    }
}

#[tokio::test]
async fn a_browser_is_signed_in_exactly_while_its_way_in_is_enough() {
    let mut seen = BTreeSet::new();
    for seed in 0..4 {
        let world = World::fetching().await;
        let user = world.user_with("acme", |user| user.email = "ann@acme.com".parse().ok()).await;
        let (mut idp, acme) = (None, world.operator("acme"));
        let (mut rules, mut browsers) = (Rules::default(), Vec::new());
        let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let mut pick = |count: usize| random.random_range(0..count);

        for step in 0..100 {
            println!("seed {seed}, step {step}");
            match (pick(14), rules.provider) {
                (0, _) => {
                    idp = Some(world.idp("acme").await);
                    rules.provider = Some((step, rules.provider.is_some_and(|(_, required)| required)));
                }
                (1, Some((number, required))) => {
                    world.change_sso("acme", |sso| sso.required = Some(!required)).await;
                    rules.provider = Some((number, !required));
                }
                (2, Some(_)) => rules.provider = sso::remove(&world.cx(), &acme).await.map(|_| None).unwrap(),
                (3, _) => {
                    rules.require_totp = [None, Some(TotpRequirement::Admins), Some(TotpRequirement::All)][pick(3)];
                    world
                        .change_account("acme", |account| account.settings.require_totp = Some(rules.require_totp))
                        .await;
                }
                (4, _) => {
                    rules.is_admin = !rules.is_admin;
                    let role = if rules.is_admin { Role::Admin } else { Role::Developer };
                    world.change_user(&user, |user| user.role = Some(role)).await;
                }
                (5, _) => {
                    match rules.has_factor {
                        true => drop(second_factor::reset(&world.cx(), &acme, &user.id).await.unwrap()),
                        false => drop(world.enrol(&user).await),
                    }
                    (rules.has_factor, rules.epoch) = (!rules.has_factor, rules.epoch + 1);
                }
                (6..=9, Some((number, _))) => {
                    let mut browser = world.browser();
                    browser.sign_in_through(idp.as_ref().unwrap(), CONSOLE, json!({})).await.expect(200);
                    browsers.push((browser, (Way::Provider, rules.epoch, number)));
                }
                _ => {
                    let way = if rules.has_factor { Way::PasswordAndFactor } else { Way::Password };
                    browsers.push((world.session_of(&user).await, (way, rules.epoch, 0)));
                }
            }
            for (browser, how) in browsers.iter_mut().rev().take(4) {
                assert_eq!(browser.get(CONSOLE).await.text.contains("Sign out"), rules.lets_in(*how), "{how:?}");
                seen.insert((how.0, rules.lets_in(*how)));
            }
        }
    }
    assert_eq!(seen.len(), 6, "{seen:?}");
}
