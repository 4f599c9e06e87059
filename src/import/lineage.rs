//! Which token rows are one grant.
//!
//! Doorkeeper writes a row for each refresh. The new row names the old in `previous_refresh_token`, and the old stays
//! unrevoked until the new one is used, so the client may hold either.

use std::collections::{BTreeMap, HashMap};

use super::{credential::Digest, report::Place, source::GrantRow};
use crate::model::{ExternalId, Scopes, Time};

#[derive(Default)]
pub struct TokenRow {
    pub place: Place,
    pub digest: Digest,
    pub previous: Option<Digest>,
    pub revoked: bool,
    pub created_at: Time,
    pub application_id: Option<ExternalId>,
    pub owner: Option<ExternalId>,
    pub owner_type: Option<Box<str>>,
    /// Its owner is no user. It counts as revoked, which ends it if an earlier run took it for a user's.
    pub of_other_type: bool,
    /// A row with a problem has none.
    pub scopes: Option<Scopes>,
}

impl TokenRow {
    fn holder(&self) -> (&Option<ExternalId>, &Option<ExternalId>, Option<&str>) {
        (&self.application_id, &self.owner, self.owner_type.as_deref())
    }
}

/// The grants that have a live token, each with its `application_id`, and for every row whether it is live.
/// `index` gives the row of each token.
pub fn grants(rows: &[TokenRow], mut index: HashMap<Digest, usize>) -> (Vec<(&ExternalId, GrantRow)>, Vec<bool>) {
    let mut families = Families((0..rows.len()).collect());
    let mut predecessors = HashMap::new();
    for (position, row) in rows.iter().enumerate() {
        let Some(previous) = row.previous else { continue };
        // A token that is not in the file still joins its successors. The first of them stands in for it.
        let relative = *index.entry(previous).or_insert(position);
        if let Some(other) = rows.get(relative).filter(|other| other.holder() == row.holder() && relative != position) {
            families.join(position, relative);
            predecessors.extend((other.digest == previous).then_some((position, relative)));
        }
    }
    drop(index);
    let live = liveness(rows, &predecessors);

    let mut members = BTreeMap::<_, Vec<_>>::new();
    for (position, row) in rows.iter().zip(live.iter().copied()).enumerate() {
        members.entry(families.head(position)).or_default().push(row);
    }
    (members.into_values().filter_map(|family| grant(&family)).collect(), live)
}

/// A client that revoked its newest token has ended the grant, so an unrevoked row is live only if it is the newest
/// or leads to a newest row that is live.
fn liveness(rows: &[TokenRow], predecessors: &HashMap<usize, usize>) -> Vec<bool> {
    let mut is_newest = vec![true; rows.len()];
    for predecessor in predecessors.values() {
        is_newest.get_mut(*predecessor).into_iter().for_each(|newest| *newest = false);
    }
    let mut reached = vec![false; rows.len()];
    for (position, _) in rows.iter().zip(is_newest).enumerate().filter(|(_, (row, newest))| *newest && !row.revoked) {
        let mut next = Some(position);
        while let Some((at, seen)) = next.and_then(|at| Some((at, reached.get_mut(at).filter(|seen| !**seen)?))) {
            *seen = true;
            next = predecessors.get(&at).copied();
        }
    }
    rows.iter().zip(reached).map(|(row, reached)| reached && !row.revoked && !row.of_other_type).collect()
}

fn grant<'a>(family: &[(&'a TokenRow, bool)]) -> Option<(&'a ExternalId, GrantRow)> {
    let usable: Vec<_> =
        family.iter().filter(|(row, live)| *live && row.scopes.is_some()).map(|(row, _)| *row).collect();
    let first = usable.first()?;
    // In Doorkeeper a narrowed refresh stays narrow, so the import must not widen it again.
    let scopes = usable.iter().filter_map(|row| row.scopes.clone()).reduce(|all, next| all.cut_to(&next))?;
    let dead = family.iter().filter(|(_, live)| !live).map(|(row, _)| row.digest);
    let grant = GrantRow {
        place: first.place,
        application: 0,
        owner: first.owner.clone(),
        scopes,
        created_at: family.iter().map(|(row, _)| row.created_at).min()?,
        live: usable.iter().map(|row| row.digest).collect(),
        relatives: dead.chain(family.iter().filter_map(|(row, _)| row.previous)).collect(),
    };
    Some((first.application_id.as_ref()?, grant))
}

/// Disjoint sets of rows. Each entry leads towards the first row of its set.
struct Families(Vec<usize>);

impl Families {
    fn head(&mut self, row: usize) -> usize {
        let mut head = row;
        while let Some(next) = self.0.get(head).copied().filter(|next| *next != head) {
            head = next;
        }
        let mut at = row;
        while let Some(next) = self.0.get_mut(at).filter(|_| at != head) {
            at = std::mem::replace(next, head);
        }
        head
    }

    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.head(one), self.head(other));
        if let Some(later) = self.0.get_mut(one.max(other)) {
            *later = one.min(other);
        }
    }
}
