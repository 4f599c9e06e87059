//! Importing applications. A change at the source is carried over only where gatepass has made none of its own.

use std::collections::HashMap;

use super::{
    pass::{CHUNK, Pass, Target},
    report::Problem,
    source::ApplicationRow,
};
use crate::{
    manage::{Result, applications::Registration},
    model::{
        AccountId, Action, Application, ClientAuthentication, ClientSecret, Hash, Invalid, RedirectUri, SecretDigest,
        random_hex,
    },
    store::imports::{ApplicationMark, Imported},
};

/// What became of a row, and so of the tokens that refer to it.
pub enum RowOutcome<T> {
    Present(T),
    /// Deleted in gatepass.
    Ended,
    Problem,
}

impl Pass<'_> {
    /// In the order of the account's rows.
    pub(super) async fn applications(&mut self, target: &Target<'_>) -> Result<Vec<RowOutcome<Application>>> {
        let marks: Vec<ApplicationMark> = self.marks(target).await?;
        self.list_gone(target.id, &marks).await?;
        let marks: HashMap<_, _> = marks.iter().map(|mark| (&mark.client_id, mark)).collect();
        let mut outcomes = Vec::new();
        for rows in target.rows.applications.chunks(CHUNK) {
            let mut stored = self.cx.store.applications_with_uris(rows.iter().map(|row| &row.client_id)).await?;
            for row in rows {
                outcomes.push(match (stored.remove(&row.client_id), marks.get(&row.client_id)) {
                    (Some((application, _)), _) if application.home() != target.id => {
                        let cause = match application.account() {
                            Some(account) => format!("this client id belongs to another account, {account}"),
                            None => "this client id belongs to a shared application".to_owned(),
                        };
                        self.report.problems.push(Problem::new(&self.source.applications_file, row.place, cause));
                        RowOutcome::Problem
                    }
                    (Some(stored), Some(mark)) => RowOutcome::Present(self.merge(target, row, stored, mark).await?),
                    (Some((application, _)), None) => {
                        self.report.applications.unchanged += 1;
                        RowOutcome::Present(application)
                    }
                    (None, Some(_)) => {
                        self.report.applications.withheld += 1;
                        RowOutcome::Ended
                    }
                    (None, None) => match row.client_id.check_not_reserved() {
                        Ok(()) => RowOutcome::Present(self.add_application(target, row).await?),
                        Err(Invalid(cause)) => {
                            self.report.problems.push(Problem::new(&self.source.applications_file, row.place, cause));
                            RowOutcome::Problem
                        }
                    },
                });
            }
            self.advance(rows.len());
        }
        Ok(outcomes)
    }

    pub(super) async fn list_gone(&mut self, account: &AccountId, marks: &[ApplicationMark]) -> Result<()> {
        let gone = marks.iter().map(|mark| &mark.client_id).filter(|id| !self.source.client_ids.contains(&***id));
        for ids in gone.collect::<Vec<_>>().chunks(CHUNK) {
            let still_here = self.cx.store.applications_by_id(ids).await?.into_iter();
            self.report
                .gone_applications
                .extend(still_here.filter(|one| one.home() == account).map(|one| one.client_id));
        }
        Ok(())
    }

    async fn add_application(&mut self, target: &Target<'_>, row: &ApplicationRow) -> Result<Application> {
        let created_at = row.created_at.unwrap_or(self.cx.now).min(self.cx.now);
        let application = Application {
            scopes: row.scopes.clone(),
            authentication: match &row.secret {
                Some((digest, _)) => ClientAuthentication::secret(ClientSecret::new(digest.clone(), self.cx.now)),
                None => ClientAuthentication::None,
            },
            created_at,
            // Listed by the source's time of creation, and within a second by row.
            position: format!("{:012}{:06}{}", created_at.0, row.place.row % 1_000_000, random_hex::<3>()),
            ..Registration::blank(self.cx, target.id, row.client_id.clone(), row.name.clone()).application
        };
        let mark = ApplicationMark {
            client_id: row.client_id.clone(),
            name: fingerprint(&row.name),
            scopes: fingerprint(&row.scopes),
            redirect_uris: fingerprint_of_uris(&row.redirect_uris),
            secret_id: application.authentication.current_secret().map(|secret| secret.id.clone()),
            secret: row.secret.as_ref().map(|(digest, _)| fingerprint_of_digest(digest)),
            secret_cells: row.secret.iter().map(|(_, cell)| cell.clone()).collect(),
        };
        let detail = format!("{}: {}", row.name, row.scopes);
        let event = target.operator.event(self.cx, Action::ApplicationCreated, &row.client_id, detail);
        let change = Imported::Application { before: None, after: &application, uris: &row.redirect_uris, mark: &mark };
        self.save(target, change, &[event]).await?;
        self.report.applications.added += 1;
        Ok(application)
    }

    async fn merge(
        &mut self,
        target: &Target<'_>,
        row: &ApplicationRow,
        (application, redirect_uris): (Application, Vec<RedirectUri>),
        known: &ApplicationMark,
    ) -> Result<Application> {
        let before = Registration { application, redirect_uris, keys: Vec::new(), new_secret: None };
        let (mut after, mut mark, mut kept) = (before.clone(), known.clone(), Vec::new());
        let (application, uris) = (&mut after.application, &mut after.redirect_uris);
        let clashes = [
            ("name", carry(&mut application.name, &row.name, &mut mark.name, fingerprint)),
            ("scopes", carry(&mut application.scopes, &row.scopes, &mut mark.scopes, fingerprint)),
            (
                "redirect URIs",
                carry(uris, &row.redirect_uris, &mut mark.redirect_uris, |uris| fingerprint_of_uris(uris)),
            ),
            ("secret", self.carry_secret(row, application, &mut mark)),
        ];
        kept.extend(clashes.into_iter().filter(|(_, clash)| *clash).map(|(what, _)| what));
        if !kept.is_empty() {
            let (file, place, what) = (&self.source.applications_file, row.place, kept.join(", "));
            self.report.notes.push(format!("{file}, {place}: changed on both sides, and gatepass's stays: {what}"));
        }

        let event = |action, detail| target.operator.event(self.cx, action, &row.client_id, detail);
        let (old, new) = (&before.application, &after.application);
        let settings = before.differences_in_power(&after).of("name", Some(&old.name), Some(&new.name)).describe();
        let secret =
            (old.authentication != new.authentication).then(|| format!("{}: the old secret stopped at once", new.name));
        let events = [(Action::ApplicationUpdated, settings), (Action::SecretRegenerated, secret)];
        let events: Vec<_> = events.into_iter().filter_map(|(action, detail)| Some(event(action, detail?))).collect();
        match events.is_empty() {
            true => self.report.applications.unchanged += 1,
            false => self.report.applications.updated += 1,
        }
        if mark != *known {
            let change =
                Imported::Application { before: Some(old), after: new, uris: &after.redirect_uris, mark: &mark };
            self.save(target, change, &events).await?;
        }
        Ok(after.application)
    }

    /// Says whether the source has a new secret that gatepass's own change stands in the way of.
    fn carry_secret(
        &mut self,
        row: &ApplicationRow,
        application: &mut Application,
        mark: &mut ApplicationMark,
    ) -> bool {
        let Some((digest, cell)) = &row.secret else {
            if !application.is_public() && mark.secret.is_some() {
                let (file, place) = (&self.source.applications_file, row.place);
                let advice = "it keeps its secret until you run app update --public, which ends its tokens";
                self.report.notes.push(format!("{file}, {place}: the application has become public; {advice}"));
            }
            return false;
        };
        match mark.secret_cells.iter().position(|seen| seen == cell) {
            // An older export, with a secret that the source has replaced since.
            Some(position) if position + 1 < mark.secret_cells.len() => return false,
            // The same value can still give another digest, which is how a wrong --stored is put right.
            Some(_) => {}
            None => mark.secret_cells.push(cell.clone()),
        }
        if mark.secret.replace(fingerprint_of_digest(digest)) == mark.secret {
            return false;
        }
        // What looks new may be the old secret hashed in another way, so it never replaces one that was made here.
        let (authentication, imported) = (&mut application.authentication, mark.secret_id.as_ref());
        if authentication.is_secretless() || authentication.current_secret().map(|secret| &secret.id) != imported {
            return true;
        }
        let secret = ClientSecret::new(digest.clone(), self.cx.now);
        mark.secret_id = Some(secret.id.clone());
        authentication.change(|own| (own.secret, own.previous_secret) = (Some(secret), None));
        false
    }
}

/// Takes the source's value if it is new and ours is still the imported one. Says whether both have changed.
fn carry<T: Clone + PartialEq>(ours: &mut T, theirs: &T, imported: &mut String, print: impl Fn(&T) -> String) -> bool {
    if print(theirs) == *imported {
        return false;
    }
    if print(ours) != *imported && ours != theirs {
        return true;
    }
    (*ours, *imported) = (theirs.clone(), print(theirs));
    false
}

fn fingerprint<T: ToString>(value: &T) -> String {
    Hash::of(value.to_string()).short()
}

fn fingerprint_of_uris(uris: &[RedirectUri]) -> String {
    fingerprint(&uris.iter().map(|uri| &**uri).collect::<Vec<_>>().join(" "))
}

fn fingerprint_of_digest(digest: &SecretDigest) -> String {
    match digest {
        SecretDigest::Sha256(hash) => fingerprint(&hash.as_str()),
        SecretDigest::Bcrypt(hash) => fingerprint(hash),
    }
}
