//! The account's settings, which are changed only in person.

use super::*;
use crate::{
    manage::accounts,
    model::{AccountSettings, IN_PERSON_FOR, SECOND},
};

const ALL: [(&str, &str); 3] =
    [("settings", "require_approval"), ("settings", "block_device"), ("settings", "personal_keys")];

async fn settings(world: &World) -> AccountSettings {
    accounts::show(&world.cx(), &"acme".parse().unwrap()).await.unwrap().settings
}

#[tokio::test]
async fn an_admin_who_has_just_signed_in_changes_them_once_and_it_is_audited() {
    let world = World::new().await;
    let mut admin = acme_admin(&world).await;
    let (form, older) = (admin.get(&console("/settings", "")).await, admin.get(&console("/settings", "")).await);
    world.advance(IN_PERSON_FOR - SECOND);
    admin.submit(&form, MAIN_FORM, &ALL).await.shows("have been saved");
    admin.submit(&form, MAIN_FORM, &[]).await.expect(409).shows("it saved the settings");
    admin.submit(&older, MAIN_FORM, &[]).await.expect(409).shows("changed after you opened");
    assert_eq!(
        settings(&world).await,
        AccountSettings {
            block_unverified: false,
            require_approval: true,
            block_device: true,
            personal_keys: true,
            require_totp: None
        }
    );
    admin.get(&console("/audit", "")).await.shows("personal keys: false → true");
}

#[tokio::test]
async fn later_it_takes_a_new_sign_in_which_a_stolen_cookie_does_not_share() {
    let world = World::new().await;
    let user = world.admin("acme").await;
    let mut admin = signed_in(&world, &user).await;
    let (form, mut thief) = (admin.get(&console("/settings", "")).await, admin.clone());
    world.advance(IN_PERSON_FOR);
    admin.submit(&form, MAIN_FORM, &ALL).await.expect(403).shows("Sign in again");
    assert_eq!(settings(&world).await, AccountSettings::default());

    let form = admin.sign_in(&console("/settings/sign-in", ""), &user.email).await;
    assert!(!is_signed_in(&mut thief).await);
    admin.submit(&form, MAIN_FORM, &ALL[2..]).await.shows("have been saved");
    assert_eq!(settings(&world).await, AccountSettings { personal_keys: true, ..Default::default() });
}

#[tokio::test]
async fn an_admin_with_a_ceiling_is_never_in_person() {
    let world = World::new().await;
    let user = world.admin("acme").await;
    world.change_user(&user, |user| user.ceiling = Some("api".parse().ok())).await;
    let mut admin = signed_in(&world, &user).await;
    fill(&mut admin, &console("/settings", ""), &ALL).await.expect(403).shows("with no scope ceiling");
    assert_eq!(settings(&world).await, AccountSettings::default());
}
