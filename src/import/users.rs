//! Importing users. They are matched by external id, never by email, and one who is here already stays as they are.

use std::collections::{BTreeSet, HashMap};

use super::{
    applications::RowOutcome,
    pass::{CHUNK, Pass, Target},
    report::Problem,
    source::UserRow,
};
use crate::{
    manage::Result,
    model::{Action, Email, EmailSetBy, ExternalId, IssuedFor, User},
    store::imports::{Imported, UserMark},
};

/// What a grant needs of its user.
pub struct Owner {
    pub user: IssuedFor,
    /// They can have no consent yet.
    pub is_new: bool,
}

pub type Owners<'a> = HashMap<&'a ExternalId, RowOutcome<Owner>>;

impl Pass<'_> {
    /// The users of the file, and those whom only a token names. One who is nowhere to be found has no entry.
    pub(super) async fn users<'a>(&mut self, target: &Target<'a>) -> Result<Owners<'a>> {
        let marks = self.marks::<UserMark>(target).await?;
        let marks: HashMap<_, _> = marks.into_iter().map(|mark| (mark.external_id, mark.user_id)).collect();
        let mut unlisted: BTreeSet<_> = target.rows.grants.iter().filter_map(|grant| grant.owner.as_ref()).collect();
        for row in &target.rows.users {
            unlisted.remove(&row.id);
        }
        let listed = target.rows.users.iter().map(|row| (&row.id, Some(row)));
        let wanted: Vec<_> = listed.chain(unlisted.into_iter().map(|id| (id, None))).collect();

        let (store, mut owners) = (&self.cx.store, Owners::new());
        for chunk in wanted.chunks(CHUNK) {
            let unmarked = chunk.iter().filter(|(id, _)| !target.is_new && !marks.contains_key(id));
            let by_id = store.users_of_external_ids(target.id, unmarked.clone().map(|(id, _)| *id)).await?;
            let by_email =
                store.users_of_emails(target.id, unmarked.filter_map(|(_, row)| Some(&(*row)?.email))).await?;
            let id_here = |id: &ExternalId| marks.get(id).or_else(|| by_id.get(&**id));
            let stored = store.users_by_id(chunk.iter().filter_map(|(id, _)| id_here(id))).await?;
            let has_another_id = |id: &&ExternalId| {
                id_here(id).and_then(|user| stored.get(user)).is_some_and(|user| user.external_id.as_ref() != Some(id))
            };
            let changed = chunk.iter().map(|(id, _)| *id).filter(has_another_id);
            let given_to_others = store.users_of_external_ids(target.id, changed).await?;

            for &(id, row) in chunk {
                let user = id_here(id).map(|id| stored.get(id).filter(|user| user.account == *target.id));
                let fate = match (user, row) {
                    (Some(Some(user)), _) if given_to_others.contains_key(&**id) => {
                        let cause = format!("this id was imported as the user {}, and now is another user's", user.id);
                        row.map_or(RowOutcome::Problem, |row| self.problem_with_user(row, cause))
                    }
                    (Some(Some(user)), Some(row)) if self.source.has_several_owner_types && user.email != row.email => {
                        let cause = format!(
                            "the user {0} has this id under another email, and may be of another owner type; if they \
                             are one person, run: gatepass user update {0} --email EMAIL",
                            user.id
                        );
                        self.problem_with_user(row, cause)
                    }
                    (Some(Some(user)), _) => {
                        self.report.users.unchanged += usize::from(row.is_some());
                        if !marks.contains_key(id) {
                            let mark = UserMark { external_id: id.clone(), user_id: user.id.clone() };
                            self.save(target, Imported::User { user: None, mark: &mark }, &[]).await?;
                        }
                        owner(user, false)
                    }
                    (Some(None), _) => {
                        self.report.users.withheld += usize::from(row.is_some());
                        RowOutcome::Ended
                    }
                    (None, Some(row)) => match by_email.get(&*row.email) {
                        None => match Email::exact(&row.email) {
                            Ok(_) => owner(&self.add_user(target, row).await?, true),
                            Err(cause) => self.problem_with_user(row, format!("email: {cause}")),
                        },
                        Some(other) => {
                            let cause = format!(
                                "the user {other} has this email under another id; if they are one person, run: \
                                 gatepass user update {other} --external-id ID"
                            );
                            self.problem_with_user(row, cause)
                        }
                    },
                    (None, None) => continue,
                };
                owners.insert(id, fate);
            }
            self.advance(chunk.iter().filter(|(_, row)| row.is_some()).count());
        }

        if self.source.users_file.is_some() {
            let gone: Vec<_> = marks.iter().filter(|(id, _)| !self.source.user_ids.contains(id)).collect();
            for chunk in gone.chunks(CHUNK) {
                self.report.gone_users += store.users_by_id(chunk.iter().map(|(_, id)| *id)).await?.len();
            }
        }
        Ok(owners)
    }

    fn problem_with_user(&mut self, row: &UserRow, cause: String) -> RowOutcome<Owner> {
        let file = self.source.users_file.as_deref().unwrap_or_default();
        self.report.problems.push(Problem::new(file, row.place, cause));
        RowOutcome::Problem
    }

    async fn add_user(&mut self, target: &Target<'_>, row: &UserRow) -> Result<User> {
        let user = User {
            external_id: Some(row.id.clone()),
            role: row.role,
            email_set_by: Some(EmailSetBy::Person),
            ..User::new(target.id.clone(), row.email.clone(), self.cx.now)
        };
        let mark = UserMark { external_id: row.id.clone(), user_id: user.id.clone() };
        let event =
            target.operator.event(self.cx, Action::UserCreated, &user.id, format!("{}, {}", user.email, user.role));
        self.save(target, Imported::User { user: Some(&user), mark: &mark }, &[event]).await?;
        self.report.users.added += 1;
        Ok(user)
    }
}

fn owner(user: &User, is_new: bool) -> RowOutcome<Owner> {
    RowOutcome::Present(Owner { user: IssuedFor::of(user), is_new })
}
