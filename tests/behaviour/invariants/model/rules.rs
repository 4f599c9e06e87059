//! Who may do what, written from the contract and with none of gatepass's code. Things are known by their place in a list.

/// A set of rights. `api` is all five bits: the last stands for whatever else it covers.
pub type Rights = u8;
pub const SCOPES: [(&str, Rights); 6] =
    [("api", 31), ("api:read", 1), ("api:write", 2), ("api:delete", 4), ("api:read api:write", 3), ("api:admin", 8)];

const DAY: i64 = 86_400;

#[derive(Clone, Copy)]
pub struct App {
    pub account: usize,
    pub rights: Rights,
    pub grace: i64,
    pub lifetime: i64,
}

#[derive(Clone, Copy)]
pub struct User {
    pub account: usize,
    pub rights: Rights,
    pub disabled: bool,
    pub deleted: bool,
}

#[derive(Clone, Copy)]
pub struct Grant {
    pub app: usize,
    pub user: usize,
    rights: Rights,
    generation: u32,
    grace_ends: Option<i64>,
    pub revoked: bool,
    /// Its user has left the account since, whether or not they are back.
    pub left: bool,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub app: usize,
    pub grant: Option<usize>,
    /// The refresh token that came with it.
    pub twin: Option<usize>,
    rights: Rights,
    pub expires: i64,
    pub revoked: bool,
}

#[derive(Clone, Copy)]
pub struct Refresh {
    pub grant: usize,
    generation: u32,
    pub expires: i64,
    /// Swept.
    pub gone: bool,
    /// With its access token.
    pub revoked: bool,
}

#[derive(Default)]
pub struct Model {
    pub suspended: [bool; 2],
    pub apps: Vec<App>,
    pub users: Vec<User>,
    pub grants: Vec<Grant>,
    pub access: Vec<Access>,
    pub refresh: Vec<Refresh>,
}

pub type Outcome = (u16, &'static str);
pub const OK: Outcome = (200, "");
const INVALID_CLIENT: Outcome = (401, "invalid_client");
const INVALID_GRANT: Outcome = (400, "invalid_grant");

impl Model {
    pub fn call(&self, token: usize, (needs, refusal): (Rights, &'static str), needs_user: bool, now: i64) -> Outcome {
        let token = self.access[token];
        let (app, grant) = (self.apps[token.app], token.grant.map(|grant| self.grants[grant]));
        let user = grant.map(|grant| self.users[grant.user]);
        if token.revoked || now >= token.expires || grant.is_some_and(|grant| grant.revoked) {
            (401, "Invalid token")
        } else if user.is_some_and(|user| user.disabled || user.deleted) {
            (401, "Invalid resource owner")
        } else if user.is_some_and(|user| user.account != app.account) {
            (401, "Token/user account mismatch")
        } else if grant.is_some_and(|grant| grant.left) {
            (401, "Invalid token")
        } else if self.suspended[app.account] {
            (401, "Tenant context not set")
        } else if token.rights & app.rights & user.map_or(!0, |user| user.rights) & needs == 0 {
            (403, refusal)
        } else if needs_user && user.is_none() {
            (401, "This endpoint requires user context. Use the Authorization Code flow.")
        } else {
            OK
        }
    }

    pub fn machine_token(&mut self, app: usize, rights: Rights, now: i64) -> Outcome {
        let App { account, rights: allowed, lifetime, .. } = self.apps[app];
        if self.suspended[account] {
            return INVALID_CLIENT;
        }
        if rights & !allowed != 0 {
            return (400, "invalid_scope");
        }
        self.access.push(Access { app, grant: None, twin: None, rights, expires: now + lifetime, revoked: false });
        OK
    }

    /// What the user could give the application now, if they could reach its consent page.
    pub fn shared_rights(&self, app: usize, user: usize) -> Rights {
        let (app, user) = (self.apps[app], self.users[user]);
        let present = !user.disabled && !user.deleted && user.account == app.account && !self.suspended[app.account];
        if present { app.rights & user.rights } else { 0 }
    }

    pub fn authorize(&mut self, app: usize, user: usize, now: i64) {
        let rights = self.shared_rights(app, user);
        self.grants.push(Grant { app, user, rights, generation: 0, grace_ends: None, revoked: false, left: false });
        self.issue_pair(self.grants.len() - 1, rights, now);
    }

    pub fn refresh(&mut self, token: usize, now: i64) -> Outcome {
        let token = self.refresh[token];
        let grant = self.grants[token.grant];
        if self.suspended[self.apps[grant.app].account] {
            return INVALID_CLIENT;
        }
        if token.gone || now >= token.expires || grant.revoked {
            return INVALID_GRANT;
        }
        let in_grace = token.generation + 1 == grant.generation && grant.grace_ends.is_some_and(|end| now < end);
        if token.generation != grant.generation && !in_grace {
            self.grants[token.grant].revoked = true;
            return INVALID_GRANT;
        }
        let rights = grant.rights & self.shared_rights(grant.app, grant.user);
        if rights == 0 || token.revoked || grant.left {
            return INVALID_GRANT;
        }
        if !in_grace {
            let grace = self.apps[grant.app].grace;
            let grace_ends = (grace > 0).then_some(now + grace);
            self.grants[token.grant] = Grant { generation: grant.generation + 1, grace_ends, ..grant };
        }
        // A token from the grace period ends with those from the spend that began it.
        let began = self.grants[token.grant].grace_ends.map_or(now, |end| end - self.apps[grant.app].grace);
        self.issue_pair(token.grant, rights, now);
        self.refresh.last_mut().unwrap().expires = began + 90 * DAY;
        OK
    }

    fn issue_pair(&mut self, grant: usize, rights: Rights, now: i64) {
        let Grant { app, generation, .. } = self.grants[grant];
        let (twin, expires) = (Some(self.refresh.len()), now + self.apps[app].lifetime);
        self.access.push(Access { app, grant: Some(grant), twin, rights, expires, revoked: false });
        self.refresh.push(Refresh { grant, generation, expires: now + 90 * DAY, gone: false, revoked: false });
    }

    pub fn may_authenticate(&self, app: usize) -> Outcome {
        if self.suspended[self.apps[app].account] { INVALID_CLIENT } else { OK }
    }
}
