//! Telling from its content how a file is quoted.

use super::{
    dialect::{Dialect, Quoting, unescaped},
    header::Header,
};
use crate::model::Invalid;

/// Only rows that no standard writer could have made are read with escapes. Otherwise a customer could choose a name
/// that changes how the file is read, and so add cells of their own.
pub fn csv_quoting(first_rows: &[u8], separator: u8) -> Quoting {
    let reads_as = |quoting| {
        let dialect = Dialect { separator, quoting };
        // They may end within a quoted cell.
        dialect.is_well_quoted(first_rows) || dialect.is_well_quoted(&[first_rows, b" \""].concat())
    };
    if !reads_as(Quoting::Doubled) && reads_as(Quoting::Escaped) { Quoting::Escaped } else { Quoting::Doubled }
}

/// What the cells of a file with tabs show, when each line is taken for a row.
#[derive(Default)]
struct Evidence {
    uneven_rows: bool,
    unknown_escape: bool,
    /// In a cell whose value depends on it.
    escape: bool,
    escaped_backslash: bool,
    null: bool,
    quoted_cell: bool,
    /// As only a CSV writer has reason to: `""`, or `"a ""b"""`.
    doubled_quotes: bool,
    /// As no CSV writer leaves one: `"a`, or `"a" b`.
    broken_quotes: bool,
    /// Which a CSV writer would have quoted: `27" wall`.
    bare_quote: bool,
}

/// Whether `mysql --batch` wrote these rows, and not a spreadsheet. It is an error if either could have, and a value
/// depends on which.
pub fn is_mysql(header: &Header, rows: &[u8]) -> Result<bool, Invalid> {
    let mut seen = Evidence::default();
    for record in Dialect::MYSQL.reader(rows).into_byte_records().flatten().filter(|row| !header.is_filler(row)) {
        seen.uneven_rows |= header.check_width(&record).is_err();
        for (index, cell) in record.iter().enumerate() {
            // Redirect URIs are parted at a `\n` in any dialect.
            seen.add(cell, header.name_at(index).is_some_and(|name| name != "redirect_uri"));
        }
    }
    let mysql_marks = seen.escaped_backslash || seen.bare_quote;
    match seen {
        Evidence { unknown_escape: true, .. } | Evidence { quoted_cell: true, uneven_rows: true, .. } => Ok(false),
        // If the quotes pair up across lines, one name may hold what looks like rows of its own.
        Evidence { broken_quotes: true, .. } if !Dialect { separator: b'\t', ..Dialect::CSV }.is_well_quoted(rows) => {
            Ok(true)
        }
        Evidence { quoted_cell: true, broken_quotes: false, .. } if mysql_marks != seen.doubled_quotes => {
            Ok(mysql_marks)
        }
        Evidence { quoted_cell: false, .. } if mysql_marks || seen.null || !seen.escape => Ok(true),
        _ => Err(Invalid::new(
            "its quotes or backslashes could be part of the text, or not; give --format mysql if mysql --batch \
             wrote it, and otherwise --format csv",
        )),
    }
}

impl Evidence {
    fn add(&mut self, cell: &[u8], matters: bool) {
        let has = |pair: &[u8; 2]| cell.windows(2).any(|run| run == pair);
        if cell == b"NULL" || cell == b"\\N" {
            self.null = true;
        } else if cell.contains(&b'\\') {
            self.unknown_escape |= unescaped(cell).is_none();
            self.escaped_backslash |= has(b"\\\\");
            self.escape |= matters;
        }
        if cell.starts_with(b"\"") {
            self.quoted_cell = true;
            self.doubled_quotes |= has(b"\"\"");
            self.broken_quotes |= !Dialect { separator: b'\t', ..Dialect::CSV }.is_well_quoted(cell);
        } else {
            self.bare_quote |= cell.contains(&b'"') && !cell.starts_with(b"=\"");
        }
    }
}
