//! The import from Doorkeeper, as the clients of the imported applications see it.

mod faults;
mod first_run;
mod hashers;
mod hostile_rows;
mod later_runs;
mod mysql;
mod owner_types;
mod problems;
mod spellings;

use std::io::Cursor;

use crate::{
    behaviour::world::{App, World},
    import::{self, File, Files, Options, Report},
    manage::{self, users},
    model::User,
};

const APPLICATIONS: &str = "\
id,name,uid,secret,redirect_uri,scopes,confidential,created_at
1,Sync,sync-uid,sync-secret,https://client.example/callback,api,t,2021-05-16 07:08:09.123456
2,Phone,phone-uid,unused,com.example.app:/done,api:read,f,2019-01-22 03:04:05
";
const USERS: &str = "id,email,role\n7,ann@example.com,admin\n8,bob@example.com,\n";
const TOKENS: &str = "\
application_id,resource_owner_id,refresh_token,previous_refresh_token,revoked_at,scopes,created_at
1,7,ann-token,,,api:read api:write,2029-01-01 00:00:00
2,8,bob-token,,,api:read,2029-01-01 00:00:00
";
const REVOKED: &str = "2030-01-01 00:00:00";

/// Three files and the flags, for the account `acme`.
#[derive(Clone)]
pub struct Export {
    applications: String,
    users: String,
    tokens: String,
    options: Options,
}

impl Export {
    pub fn new() -> Self {
        let options = Options { account: "acme".parse().ok(), ..Options::default() };
        Self { applications: APPLICATIONS.into(), users: USERS.into(), tokens: TOKENS.into(), options }
    }

    /// Replaces a text, which must be there, in all the files.
    #[track_caller]
    fn with(mut self, old: &str, new: &str) -> Self {
        let files = [&mut self.applications, &mut self.users, &mut self.tokens];
        assert!(files.iter().any(|file| file.contains(old)), "no file has {old:?}");
        files.into_iter().for_each(|file| *file = file.replace(old, new));
        self
    }

    /// Adds a live token of Ann's for Sync.
    fn with_token(mut self, token: &str, previous: &str) -> Self {
        self.tokens += &format!("1,7,{token},{previous},,api:read api:write,2029-06-01 00:00:00\n");
        self
    }

    fn revoking(mut self, token: &str) -> Self {
        let revoke = |line: &str| {
            let mut cells: Vec<_> = line.split(',').collect();
            if cells[2] == token {
                cells[4] = REVOKED;
            }
            cells.join(",") + "\n"
        };
        self.tokens = self.tokens.lines().map(revoke).collect();
        self
    }

    fn flags(mut self, set: impl FnOnce(&mut Options)) -> Self {
        set(&mut self.options);
        self
    }

    async fn try_run(&self, world: &World) -> manage::Result<Report> {
        self.saved_as(world, |text| text.into()).await
    }

    async fn saved_as(&self, world: &World, save: impl Fn(&str) -> Vec<u8>) -> manage::Result<Report> {
        let file = |name: &str, text: &str| File { name: name.into(), content: Box::new(Cursor::new(save(text))) };
        let files = Files {
            applications: file("applications.csv", &self.applications),
            users: Some(file("users.csv", &self.users)),
            tokens: Some(file("tokens.csv", &self.tokens)),
        };
        import::doorkeeper(&world.cx(), files, &self.options, &|_| {}).await
    }

    pub async fn run(&self, world: &World) -> Report {
        let report = self.try_run(world).await.unwrap();
        assert_eq!(report.problems, []);
        report
    }
}

fn client(id: &str, secret: &str) -> App {
    App { account: "acme".into(), id: id.parse().unwrap(), secret: secret.into() }
}

fn sync() -> App {
    client("sync-uid", "sync-secret")
}

fn phone() -> App {
    client("phone-uid", "")
}

async fn user(world: &World, external_id: &str) -> User {
    users::by_external_id(&world.cx(), &world.operator("acme"), &external_id.parse().unwrap()).await.unwrap()
}

/// Whether a refresh token of Sync's is live. Asking does not spend it.
async fn is_live(world: &World, token: &str) -> bool {
    world.introspect(&sync(), token).await.expect(200).json["active"] == true
}

async fn imported() -> World {
    let world = World::new().await;
    Export::new().run(&world).await;
    world
}
