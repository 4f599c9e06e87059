//! Which tokens are the users'. With Doorkeeper's polymorphic owners, `User` 1 and `Customer` 1 are two people.

use std::collections::BTreeSet;

use super::{
    lineage::TokenRow,
    report::{Problem, Report},
};
use crate::model::{Invalid, quote};

/// The one type that needs no flag, if no token has another.
const USUAL: &str = "User";
const MAX_LISTED: usize = 10;

/// Keeps the rows of any other type than the users file's from becoming grants. Says whether there are several types.
pub fn select(rows: &mut [TokenRow], chosen: Option<&str>, file: &str, report: &mut Report) -> Result<bool, Invalid> {
    let types: BTreeSet<_> = rows.iter().filter_map(|row| row.owner_type.as_deref()).collect();
    let types: BTreeSet<String> = types.into_iter().map(Into::into).collect();
    let listed = types.iter().take(MAX_LISTED).map(|name| quote(name)).collect::<Vec<_>>().join(", ");
    if types.is_empty() {
        return Ok(false);
    }
    // A mistyped flag would end all that an earlier run imported.
    if let Some(chosen) = chosen.filter(|chosen| !types.contains(*chosen)) {
        return Err(Invalid(format!("no token has the --owner-type {}; its types are {listed}", quote(chosen))));
    }
    let chosen = chosen.or(types.iter().all(|name| name == USUAL).then_some(USUAL));
    for row in rows.iter_mut().filter(|row| !row.revoked && row.owner.is_some()) {
        let cause = match (row.owner_type.as_deref(), chosen) {
            (Some(own), Some(chosen)) => {
                row.of_other_type = own != chosen;
                report.rows_of_other_owner_types += usize::from(row.of_other_type);
                continue;
            }
            (Some(own), None) => format!(
                "resource_owner_type is {}, and the same id can be another person under another type; give \
                 --owner-type with the one that the users file holds: {listed}",
                quote(own)
            ),
            (None, _) => "resource_owner_type is empty, so nobody knows whose token this is; fill it in".to_owned(),
        };
        if row.scopes.take().is_some() {
            report.problems.push(Problem::new(file, row.place, cause));
        }
    }
    Ok(types.len() > 1)
}
