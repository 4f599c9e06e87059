//! Reading a table as psql, sqlite3, MySQL or a spreadsheet saved it.
//!
//! A message never repeats a row, since any cell may be a credential.

mod cells;
mod detect;
mod dialect;
mod header;
mod text;

use std::{
    collections::VecDeque,
    io::{self, Read},
};

use ::csv::{ByteRecord, Reader};

pub use self::{cells::Row, header::Columns};
use self::{
    dialect::{Dialect, Quoting},
    header::Header,
    text::Text,
};
use super::{
    options::{File, Format},
    report::Place,
};
use crate::{manage::Error, model::Invalid};

/// The header is looked for within this much.
const HEAD_BYTES: u64 = 64 * 1024;
/// Put after the file as a row of its own. If a quote is never closed, it ends up inside that cell instead.
const END: &str = "\u{1}end\u{1}";
const STRAY_QUOTE: &str = "a cell starts with a quote that seems to be part of its text, so cells or rows may have run \
    together; export the table as CSV, or give --format mysql if mysql --batch wrote it";

type Placed<'a> = (Place, Result<Row<'a>, Invalid>);

pub struct Table {
    pub name: String,
    /// `None` if the file is empty, which is how sqlite3 exports a table with no rows.
    header: Option<Header>,
    dialect: Dialect,
    reader: Reader<Recorder>,
    record: ByteRecord,
    /// The line breaks within the cells read so far.
    breaks: u64,
}

impl Table {
    pub fn open(File { name, content }: File, columns: &Columns, format: Option<Format>) -> Result<Self, Error> {
        let mut head = Vec::new();
        let mut text = Text::open(content).map_err(|cause| unreadable(&name, cause))?;
        (&mut text).take(HEAD_BYTES).read_to_end(&mut head).map_err(|cause| unreadable(&name, cause))?;
        let header = (!head.trim_ascii().is_empty()).then(|| Header::find(&head, columns));
        let header = header.transpose().map_err(|cause| unreadable(&name, cause))?;

        let separator = header.as_ref().map_or(b',', |header| header.separator);
        let mut rows = head.split_off(header.as_ref().map_or(0, |header| header.end));
        let csv = Dialect { separator, quoting: detect::csv_quoting(&rows, separator) };
        let is_mysql = match (header.as_ref().filter(|header| separator == b'\t' && !header.has_quotes), format) {
            (None, _) => false,
            (Some(_), Some(format)) => format == Format::Mysql,
            (Some(header), None) => {
                text.read_to_end(&mut rows).map_err(|cause| unreadable(&name, cause))?;
                detect::is_mysql(header, &rows).map_err(|cause| unreadable(&name, cause))?
            }
        };
        let dialect = if is_mysql { Dialect::MYSQL } else { csv };
        let rest = io::Cursor::new(rows).chain(text).chain(io::Cursor::new(format!("\n{END}\n")));
        let reader = dialect.reader(Recorder { source: Box::new(rest), recorded: VecDeque::new() });
        Ok(Self { name, header, dialect, reader, record: ByteRecord::new(), breaks: 0 })
    }

    pub fn is_empty(&self) -> bool {
        self.header.is_none()
    }

    pub fn has(&self, column: &str) -> bool {
        self.header.as_ref().is_some_and(|header| header.index_of(column).is_some())
    }

    /// The next row that is not blank, or what is wrong with its shape.
    pub fn next_row(&mut self) -> Result<Option<Placed<'_>>, Error> {
        let Some(header) = &self.header else { return Ok(None) };
        let place = loop {
            let start = self.reader.position().byte();
            let more = self.reader.read_byte_record(&mut self.record).map_err(|cause| unreadable(&self.name, cause))?;
            if !more || self.record.as_slice() == END.as_bytes() {
                return Ok(None);
            }
            let breaks = self.record.as_slice().iter().filter(|byte| **byte == b'\n').count() as u64;
            let open = self.record.as_slice().trim_ascii_end().ends_with(END.as_bytes());
            let line = header.line + self.reader.position().line().saturating_sub(breaks + u64::from(!open));
            let place = Place { row: line.saturating_sub(self.breaks), line };
            self.breaks += breaks;
            if open {
                return Err(unreadable(&self.name, format!("{place} opens a quote that is never closed")));
            }
            let length = self.reader.position().byte() - start;
            let raw = self.reader.get_mut().take_recorded(length);
            if header.is_filler(&self.record) {
                continue;
            }
            let is_quoted = self.dialect.quoting != Quoting::Unquoted;
            if !self.dialect.is_well_quoted(&raw) || (is_quoted && header.holds_other_rows(&self.record)) {
                return Ok(Some((place, Err(Invalid::new(STRAY_QUOTE)))));
            }
            break place;
        };
        self.dialect.unescape(&mut self.record);
        Ok(Some((place, header.check_width(&self.record).map(|()| Row::new(header, &self.record)))))
    }
}

/// Keeps what the CSV reader has read, so that a row's quotes can be checked as they were written.
struct Recorder {
    source: Box<dyn Read>,
    recorded: VecDeque<u8>,
}

impl Recorder {
    fn take_recorded(&mut self, length: u64) -> Vec<u8> {
        let length = usize::try_from(length).unwrap_or(usize::MAX).min(self.recorded.len());
        self.recorded.drain(..length).collect()
    }
}

impl Read for Recorder {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(into)?;
        self.recorded.extend(into.iter().take(count));
        Ok(count)
    }
}

pub fn unreadable(file: &str, cause: impl std::fmt::Display) -> Error {
    Error::invalid("file", format!("{file}: {cause}"))
}
