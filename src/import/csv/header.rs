//! Finding the row that names the columns, and checking the other rows against it.

use csv::ByteRecord;

use super::dialect::Dialect;
use crate::model::Invalid;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// How many lines of titles may stand above the header.
const MAX_TITLE_LINES: usize = 50;
/// An application has five columns or more.
const MIN_TABS_OF_A_ROW: usize = 4;

/// The columns that are read from one kind of file. Any others are ignored.
pub struct Columns {
    /// What the file should be, for a message.
    pub table: &'static str,
    pub required: &'static [&'static str],
    pub optional: &'static [&'static str],
}

pub struct Header {
    pub separator: u8,
    /// `mysql --batch` never quotes.
    pub has_quotes: bool,
    /// Counted from 1.
    pub line: u64,
    /// The offset at which the rows start.
    pub end: usize,
    cells: ByteRecord,
    columns: Vec<(&'static str, usize)>,
}

impl Header {
    /// The header is the first line that names two columns or more, under whichever separator gives the most. No later
    /// line can replace it: a customer could have written that one, as the name of an application.
    pub fn find(head: &[u8], wanted: &Columns) -> Result<Self, Invalid> {
        let (mut best, mut end) = (None::<Self>, 0);
        for (line, text) in (1..).zip(head.split_inclusive(|byte| *byte == b'\n').take(MAX_TITLE_LINES)) {
            end += text.len();
            for separator in SEPARATORS {
                let mut rows = Dialect { separator, ..Dialect::CSV }.reader(text).into_byte_records();
                let cells = rows.next().and_then(Result::ok).unwrap_or_default();
                let named = cells.iter().enumerate().filter_map(|(index, cell)| Some((column(cell, wanted)?, index)));
                let columns: Vec<_> = named.collect();
                if columns.len() > best.as_ref().map_or(0, |best| best.columns.len()) {
                    best = Some(Self { separator, has_quotes: text.contains(&b'"'), line, end, cells, columns });
                }
            }
            if best.as_ref().is_some_and(|best| best.columns.len() > 1) {
                break;
            }
        }
        let header = best.ok_or_else(|| {
            let (table, names) = (wanted.table, wanted.required.join(", "));
            Invalid(format!("no row names the columns; export {table} as CSV with its header ({names})"))
        })?;
        header.check_columns(wanted)?;
        Ok(header)
    }

    fn check_columns(&self, wanted: &Columns) -> Result<(), Invalid> {
        let missing: Vec<_> = wanted.required.iter().copied().filter(|name| self.index_of(name).is_none()).collect();
        if !missing.is_empty() {
            let (missing, table) = (missing.join(", "), wanted.table);
            return Err(Invalid(format!("the header has no column {missing}; is this the export of {table}?")));
        }
        match self.columns.iter().find(|(name, index)| self.index_of(name) != Some(*index)) {
            Some((name, _)) => Err(Invalid(format!("two columns are called {name}; remove or rename one"))),
            None => Ok(()),
        }
    }

    pub fn index_of(&self, column: &str) -> Option<usize> {
        self.columns.iter().find(|(name, _)| *name == column).map(|(_, index)| *index)
    }

    pub fn name_at(&self, index: usize) -> Option<&'static str> {
        self.columns.iter().find(|(_, own)| *own == index).map(|(name, _)| *name)
    }

    /// A blank row, the header again, or psql's rule and `(3 rows)`.
    pub fn is_filler(&self, record: &ByteRecord) -> bool {
        let text = record.as_slice().trim_ascii();
        let counts_rows = text.starts_with(b"(") && (text.ends_with(b" rows)") || text.ends_with(b" row)"));
        text.iter().all(|byte| b"-+ \t\x1a".contains(byte)) || counts_rows || *record == self.cells
    }

    /// In a file without quoting, a name that starts with a quote and a later one that ends with one make a single
    /// row of the right width, with the cells between them, secrets too, inside the name.
    pub fn holds_other_rows(&self, record: &ByteRecord) -> bool {
        let separators = |text: &[u8]| text.iter().filter(|byte| **byte == self.separator).count();
        let last = self.cells.len().saturating_sub(1);
        record.iter().enumerate().filter(|(_, cell)| cell.contains(&b'\n')).any(|(index, cell)| {
            let mut lines = cell.split(|byte| *byte == b'\n').map(separators);
            // A spreadsheet that has made this mistake saves the result with a separator of its own.
            let has_a_rows_tabs = cell.iter().filter(|byte| **byte == b'\t').count() >= MIN_TABS_OF_A_ROW;
            (lines.next(), lines.next_back()) == (last.checked_sub(index), Some(index))
                || (self.name_at(index) == Some("name") && (has_a_rows_tabs || separators(cell) >= last))
        })
    }

    /// In a row of another width, the cells may be under the wrong names, or the last one cut short.
    pub fn check_width(&self, record: &ByteRecord) -> Result<(), Invalid> {
        let filled = |record: &ByteRecord| {
            record.len() - record.iter().rev().take_while(|cell| cell.trim_ascii().is_empty()).count()
        };
        let (cells, named) = (record.len(), filled(&self.cells));
        if cells < named {
            let cause = "the file may be cut short, or a line break within a cell may lack its quotes";
            return Err(Invalid(format!("it has {cells} cells where the header has {named}; {cause}")));
        }
        if filled(record) > self.cells.len() {
            let cause = "a cell that holds the separator must be in quotes";
            return Err(Invalid(format!("it has {cells} cells where the header has {named}; {cause}")));
        }
        Ok(())
    }
}

/// `Redirect URI`, `redirectUri` and `oauth_applications.redirect_uri` all name `redirect_uri`.
fn column(cell: &[u8], wanted: &Columns) -> Option<&'static str> {
    let letters = |text: &str| text.to_ascii_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "");
    let cell = String::from_utf8_lossy(cell).to_ascii_lowercase();
    let own_tables = ["oauth_applications.", "oauth_access_tokens.", "users."];
    let name = letters(own_tables.iter().find_map(|table| cell.trim().strip_prefix(table)).unwrap_or(&cell));
    wanted.required.iter().chain(wanted.optional).copied().find(|known| letters(known) == name)
}
