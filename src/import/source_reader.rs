//! Reading the three files into a [`Source`]. Nothing here looks at the store.

use std::collections::{HashMap, HashSet};

use super::{
    credential::{Credential, Digest},
    csv::{Columns, Row, Table, unreadable},
    lineage::{self, TokenRow},
    options::{File, Files, Options},
    owner_types,
    report::{Place, Problem},
    source::{ApplicationRow, GrantRow, Rows, Source, UserRow},
};
use crate::{
    manage::{Error, Result, registration::distinct_uris},
    model::{AccountId, Email, ExternalId, Invalid, Scopes, quote},
    policy::Policy,
};

const APPLICATIONS: Columns = Columns {
    table: "oauth_applications",
    required: &["name", "uid", "secret", "redirect_uri", "scopes"],
    optional: &["id", "confidential", "created_at", "account"],
};
const USERS: Columns = Columns { table: "your users", required: &["id", "email"], optional: &["role", "account"] };
const TOKENS: Columns = Columns {
    table: "oauth_access_tokens",
    required: &["application_id", "resource_owner_id", "refresh_token", "revoked_at", "scopes"],
    optional: &["resource_owner_type", "previous_refresh_token", "created_at"],
};

/// Where each row of the applications file went, by its `id`. Nowhere, if the row has a problem.
type ApplicationIds = HashMap<ExternalId, Option<(AccountId, usize)>>;

pub fn read(files: Files, options: &Options, policy: &Policy) -> Result<Source> {
    let mut reader = Reader { options, policy, source: Source::default(), ids: HashMap::new(), ambiguous: false };
    reader.source.accounts.extend(options.account.clone().map(|account| (account, Rows::default())));
    reader.applications(files.applications, files.tokens.is_some())?;
    files.users.map(|file| reader.users(file)).transpose()?;
    files.tokens.map(|file| reader.tokens(file)).transpose()?;
    Ok(reader.source)
}

struct Reader<'a> {
    options: &'a Options,
    policy: &'a Policy,
    source: Source,
    ids: ApplicationIds,
    /// A credential was read that could be plain or hashed, and the operator has not said which.
    ambiguous: bool,
}

impl Reader<'_> {
    fn each_row(
        &mut self,
        table: &mut Table,
        mut read: impl FnMut(&mut Self, Place, &Row) -> Result<(), Invalid>,
    ) -> Result<()> {
        let file = table.name.clone();
        if table.is_empty() {
            self.source.report.notes.push(format!("{file} is empty"));
        }
        let mut foreign = None;
        while let Some((place, row)) = table.next_row()? {
            if row.as_ref().is_ok_and(|row| !row.is_utf8("name") || !row.is_utf8("email")) {
                foreign.get_or_insert(place);
            }
            if let Err(cause) = row.and_then(|row| read(self, place, &row)) {
                self.source.report.problems.push(Problem::new(&file, place, cause));
            }
            if self.ambiguous {
                return Err(Error::invalid("stored", format!("{file}, {place}: {STORED_REQUIRED}")));
            }
        }
        let note = |place| format!("{file}, {place}: the text is not UTF-8, so it was read as Windows-1252");
        self.source.report.notes.extend(foreign.map(note));
        Ok(())
    }

    fn open_with_accounts(&self, file: File, columns: &Columns) -> Result<Table> {
        let table = Table::open(file, columns, self.options.format)?;
        match table.is_empty() || table.has("account") || self.options.account.is_some() {
            true => Ok(table),
            false => {
                Err(unreadable(&table.name, "it has no account column; add one, or name an account with --account"))
            }
        }
    }

    fn account(&mut self, row: &Row) -> Result<AccountId, Invalid> {
        if row.text("account").eq_ignore_ascii_case("null") {
            return Err(Invalid::new(
                "account: null could be a subdomain, or stand for none; \
                 import such rows from a file with no account column, under --account",
            ));
        }
        let account = row.parse("account")?.or_else(|| self.options.account.clone());
        let account = account.ok_or_else(|| Invalid::new("account is empty; fill it in, or give --account"))?;
        self.source.accounts.entry(account.clone()).or_default();
        Ok(account)
    }

    fn credential(&mut self, row: &Row, column: &'static str) -> Result<Option<Credential>, Invalid> {
        let credential = row.credential(column)?;
        self.ambiguous |= self.options.stored.is_none() && credential.as_ref().is_some_and(Credential::could_be_either);
        Ok(credential)
    }

    fn scopes(&self, row: &Row) -> Result<Option<Scopes>, Invalid> {
        let scopes = row
            .words("scopes")
            .map(|text| text.parse().and_then(|scopes| self.policy.check_scopes(&scopes).map(|()| scopes)));
        scopes.transpose().map_err(|cause| Invalid(format!("scopes: {cause}")))
    }

    fn applications(&mut self, file: File, needs_ids: bool) -> Result<()> {
        let mut table = self.open_with_accounts(file, &APPLICATIONS)?;
        if table.is_empty() {
            return Err(unreadable(&table.name, "it is empty; export oauth_applications as CSV with its header"));
        }
        if needs_ids && !table.has("id") {
            return Err(unreadable(&table.name, "the header has no column id, which the tokens refer to"));
        }
        (self.source.applications_file, self.source.spans_accounts) = (table.name.clone(), table.has("account"));
        let (says_confidential, mut undated) = (table.has("confidential"), None);
        self.each_row(&mut table, |this, place, row| {
            let is_first = this.source.client_ids.insert(row.text("uid"));
            let id = row.id("id")?;
            // With two rows under one id, nobody knows whose its tokens are.
            if let Some(id) = id.as_ref().filter(|id| this.ids.insert((*id).clone(), None).is_some()) {
                return Err(Invalid(format!("an earlier row has the id {} too", quote(id))));
            }
            let account = this.account(row)?;
            let application = this.application(place, row, says_confidential)?;
            if !is_first {
                return Err(Invalid::new("an earlier row has this uid too"));
            }
            if application.created_at.is_none() && row.value("created_at").is_some() {
                undated.get_or_insert(place);
            }
            let applications = &mut this.source.accounts.entry(account.clone()).or_default().applications;
            this.ids.extend(id.map(|id| (id, Some((account, applications.len())))));
            applications.push(application);
            Ok(())
        })?;
        let cause = "created_at is not clearly one time, as 2026-01-31 14:00:00 is; such rows get the import's time";
        self.source.report.notes.extend(undated.map(|place| format!("{}, {place}: {cause}", table.name)));
        Ok(())
    }

    fn application(&mut self, place: Place, row: &Row, says_confidential: bool) -> Result<ApplicationRow, Invalid> {
        let client_id = row.exact("uid")?.ok_or_else(|| empty("uid"))?;
        // Before Doorkeeper had the column, every application was confidential.
        let confidential = !says_confidential || row.boolean("confidential")?.ok_or_else(|| empty("confidential"))?;
        let secret = match confidential {
            true => {
                let secret = self.credential(row, "secret")?.ok_or_else(|| empty("secret"))?;
                Some((secret.secret_digest(self.options.stored)?, secret.fingerprint()))
            }
            false => None,
        };
        let scopes = self.scopes(row)?.unwrap_or_else(|| self.policy.scopes_under(None));
        let too_many = |limit| Invalid(format!("scopes: empty means all of the policy's, but {limit}; name some"));
        scopes.check_length().map_err(too_many)?;
        let redirect_uris = distinct_uris(&row.redirect_uris("redirect_uri")?);
        Ok(ApplicationRow {
            place,
            client_id: client_id.parse().map_err(|cause| Invalid(format!("uid: {cause}")))?,
            name: row.text("name").parse()?,
            scopes,
            redirect_uris: redirect_uris.map_err(|cause| Invalid(cause.to_string()))?,
            secret,
            created_at: row.time("created_at"),
        })
    }

    fn users(&mut self, file: File) -> Result<()> {
        let mut table = self.open_with_accounts(file, &USERS)?;
        self.each_row(&mut table, |this, place, row| {
            let id = row.id("id")?.ok_or_else(|| empty("id"))?;
            this.source.user_ids.insert(id.clone());
            let email = row.words("email").ok_or_else(|| empty("email"))?;
            let email = Email::verbatim(&email).map_err(|cause| Invalid(format!("email: {cause}")))?;
            let role = row.value("role").map(|role| role.parse()).transpose()?.unwrap_or_default();
            let account = this.account(row)?;
            this.source.accounts.entry(account).or_default().users.push(UserRow { place, id, email, role });
            Ok(())
        })?;
        for rows in self.source.accounts.values_mut() {
            let (mut ids, mut emails, mut disputed) = (HashMap::new(), HashSet::new(), HashSet::new());
            rows.users.retain(|user| {
                let repeated = match ids.insert(user.id.clone(), user.email.clone()) {
                    None if emails.insert(user.email.clone()) => return true,
                    None => "email",
                    Some(email) => {
                        disputed.extend((email != user.email).then(|| user.id.clone()));
                        "id"
                    }
                };
                let cause = format!("an earlier row of the same account has this {repeated} too");
                self.source.report.problems.push(Problem::new(&table.name, user.place, cause));
                false
            });
            // With two people under one id, nobody knows whose its tokens are.
            rows.users.retain(|user| !disputed.contains(&user.id));
        }
        self.source.users_file = Some(table.name);
        Ok(())
    }

    fn tokens(&mut self, file: File) -> Result<()> {
        let mut table = Table::open(file, &TOKENS, self.options.format)?;
        if self.options.owner_type.is_some() && !table.is_empty() && !table.has("resource_owner_type") {
            return Err(unreadable(
                &table.name,
                "the header has no column resource_owner_type, for --owner-type to go by",
            ));
        }
        let (mut rows, mut index) = (Vec::<TokenRow>::new(), HashMap::new());
        self.each_row(&mut table, |this, place, row| {
            let Some(digest) = this.token(row, "refresh_token")? else {
                this.source.report.rows_without_refresh_token += 1;
                return Ok(());
            };
            let revoked = row.has_time("revoked_at")?;
            let position = *index.entry(digest).or_insert(rows.len());
            if let Some(earlier) = rows.get_mut(position) {
                earlier.revoked |= revoked;
                return Err(Invalid(format!("{} has this refresh token too", earlier.place)));
            }
            let mut token = TokenRow { place, digest, revoked, ..TokenRow::default() };
            let outcome = this.fill_in(&mut token, row);
            let types = token.owner_type.as_deref().zip(this.options.owner_type.as_deref());
            let is_skipped = revoked || (token.owner.is_some() && types.is_some_and(|(own, chosen)| own != chosen));
            rows.push(token);
            // Of a row that is skipped, only the token matters.
            if is_skipped { Ok(()) } else { outcome }
        })?;
        if self.options.revoke_missing && rows.is_empty() {
            return Err(unreadable(&table.name, "it has no refresh token, so --revoke-missing would revoke them all"));
        }

        let chosen = self.options.owner_type.as_deref();
        let several = owner_types::select(&mut rows, chosen, &table.name, &mut self.source.report);
        self.source.has_several_owner_types = several.map_err(|cause| unreadable(&table.name, cause))?;

        let (grants, live) = lineage::grants(&rows, index);
        self.source.tokens = rows.iter().map(|row| row.digest).zip(live).collect();
        self.source.report.revoked_rows =
            self.source.tokens.values().filter(|live| !**live).count() - self.source.report.rows_of_other_owner_types;
        for (application_id, grant) in grants {
            let home = self.ids.get(application_id).and_then(Option::as_ref);
            match home.and_then(|(account, index)| Some((self.source.accounts.get_mut(account)?, *index))) {
                Some((rows, application)) => rows.grants.push(GrantRow { application, ..grant }),
                None => self.source.report.refresh_tokens.skipped += grant.live.len(),
            }
        }
        self.source.tokens_file = Some(table.name);
        Ok(())
    }

    fn token(&mut self, row: &Row, column: &'static str) -> Result<Option<Digest>, Invalid> {
        self.credential(row, column)?.map(|token| token.sha256(self.options.stored)).transpose()
    }

    /// The scopes come last, so only a row with no problem has them.
    fn fill_in(&mut self, token: &mut TokenRow, row: &Row) -> Result<(), Invalid> {
        token.previous = self.token(row, "previous_refresh_token")?;
        token.created_at = row.time("created_at").unwrap_or_default();
        token.owner_type = row.words("resource_owner_type").map(Into::into);
        token.owner = row.id("resource_owner_id")?;
        let id = token.application_id.insert(row.id("application_id")?.ok_or_else(|| empty("application_id"))?);
        if !self.ids.contains_key(id) {
            return Err(Invalid(format!("no row of {} has the id {}", self.source.applications_file, quote(id))));
        }
        let cause = "scopes is empty, and a token with no scope can do nothing here; fill in what it may do";
        token.scopes = Some(self.scopes(row)?.ok_or_else(|| Invalid::new(cause))?);
        Ok(())
    }
}

const STORED_REQUIRED: &str = "a secret or token is 64 hex digits, which could be a plain value from an old \
    Doorkeeper or a SHA-256 hash, and a hash taken for plain would become a working credential. Give --stored sha256 \
    if Doorkeeper's initializer has hash_token_secrets or hash_application_secrets, and otherwise --stored plain";

fn empty(column: &str) -> Invalid {
    Invalid(format!("{column} is empty"))
}
