//! The values in a row, in each spelling that a database or a spreadsheet gives them.

use std::{borrow::Cow, str::FromStr};

use csv::ByteRecord;
use encoding_rs::WINDOWS_1252;
use jiff::{civil::DateTime, tz::Offset};

use super::header::Header;
use crate::{
    import::credential::Credential,
    manage::audit,
    model::{ExternalId, Invalid, RedirectUri, Time},
};

/// The first two are the databases' own.
const NULLS: [&str; 13] =
    ["null", "\\n", "(null)", "<null>", "[null]", "nil", "none", "na", "n/a", "#n/a", "nan", "nat", "-"];
const DATES: [&str; 11] = [
    "%Y/%m/%d",
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d %b %Y",
    "%d-%b-%Y",
    "%b %d, %Y",
    "%B %d, %Y",
];
const TIMES: [&str; 5] = ["", " %H:%M", " %H:%M:%S%.f", " %I:%M %p", " %I:%M:%S %p"];
/// From 2001 to 2286. A year outside this was misread.
const PLAUSIBLE_SECONDS: std::ops::Range<i64> = 1_000_000_000..10_000_000_000;

pub struct Row<'a> {
    header: &'a Header,
    record: &'a ByteRecord,
}

impl<'a> Row<'a> {
    pub(super) fn new(header: &'a Header, record: &'a ByteRecord) -> Self {
        Self { header, record }
    }

    fn bytes(&self, column: &str) -> &'a [u8] {
        self.header.index_of(column).and_then(|index| self.record.get(index)).unwrap_or_default()
    }

    pub fn is_utf8(&self, column: &str) -> bool {
        str::from_utf8(self.bytes(column)).is_ok()
    }

    /// Trimmed, and empty if there is no such column. What is not UTF-8 is read as Excel writes it in the West.
    pub fn text(&self, column: &str) -> String {
        let bytes = self.bytes(column);
        let text = str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::from);
        let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
        // The formula by which an export keeps a spreadsheet from changing a value.
        text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text).to_owned()
    }

    /// `None` for an empty cell, or for any word that stands for one.
    pub fn value(&self, column: &str) -> Option<String> {
        Some(self.text(column)).filter(|text| !is_null(text, &NULLS))
    }

    /// For text in which a word such as `none` could be meant.
    pub fn words(&self, column: &str) -> Option<String> {
        Some(self.text(column)).filter(|text| !is_null(text, NULLS.get(..2).unwrap_or_default()))
    }

    pub fn parse<T: FromStr<Err = Invalid>>(&self, column: &str) -> Result<Option<T>, Invalid> {
        self.words(column).map(|text| text.parse().map_err(|cause| about(column, cause))).transpose()
    }

    /// A value that must be exactly as the database had it.
    pub fn exact(&self, column: &str) -> Result<Option<String>, Invalid> {
        let Some(text) = self.value(column) else { return Ok(None) };
        let is_rounded = text.contains("E+") || text.contains("e+");
        let is_error = text.starts_with('#') && text.ends_with(['?', '!']);
        if is_error || text.starts_with(['=', '\'']) || (is_rounded && text.replace(',', ".").parse::<f64>().is_ok()) {
            return Err(about(
                column,
                "a spreadsheet has changed this value; use the file as the database exported it",
            ));
        }
        if text.starts_with('"') {
            return Err(about(column, "it has quotes within it; remove any space between the separator and a quote"));
        }
        Ok(Some(text))
    }

    /// A row's id, or a reference to one. Some tools write the numbers of a column with gaps as `7.0`.
    pub fn id(&self, column: &str) -> Result<Option<ExternalId>, Invalid> {
        let Some(text) = self.exact(column)? else { return Ok(None) };
        let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        let parts: Vec<_> = text.split(['.', ',', ' ', '\u{a0}', '\u{202f}', '\'']).collect();
        let id = match parts.as_slice() {
            [whole, "0" | "00"] if is_number(whole) => whole,
            [_, groups @ ..] if !groups.is_empty() && parts.iter().all(|part| is_number(part)) => {
                return Err(about(column, "it is formatted as a number with separators; export it as plain digits"));
            }
            _ => text.as_str(),
        };
        id.parse().map(Some).map_err(|cause| about(column, cause))
    }

    pub fn boolean(&self, column: &str) -> Result<Option<bool>, Invalid> {
        let Some(text) = self.value(column).map(|text| text.to_lowercase()) else { return Ok(None) };
        match (text.as_str(), text.replace(',', ".").parse::<f64>()) {
            ("t" | "true" | "y" | "yes", _) | (_, Ok(1.0)) => Ok(Some(true)),
            ("f" | "false" | "n" | "no", _) | (_, Ok(0.0)) => Ok(Some(false)),
            _ => Err(about(column, "it must be t or f, 1 or 0, or true or false")),
        }
    }

    /// Whether a column of times has one, however it is written. MySQL's time of all zeros is none.
    pub fn has_time(&self, column: &str) -> Result<bool, Invalid> {
        match self.value(column) {
            None => Ok(false),
            Some(text) if text == "0" || text.starts_with("0000-00-00") => Ok(false),
            Some(text) if text.contains(|c: char| c.is_ascii_digit()) => Ok(true),
            Some(_) => Err(about(column, "it must be a time, or empty")),
        }
    }

    /// `None` unless there is exactly one way to read it: 01/02/2026 has two.
    pub fn time(&self, column: &str) -> Option<Time> {
        let text = self.value(column)?.replace(" UTC", "").replace(" +", "+");
        let is_plausible = |moment: &Time| PLAUSIBLE_SECONDS.contains(&moment.0);
        if let Some(moment) = text.parse().ok().map(Time).filter(is_plausible).or_else(|| audit::moment(&text).ok()) {
            return Some(moment).filter(is_plausible);
        }
        let formats = DATES.iter().flat_map(|date| TIMES.map(|time| format!("{date}{time}")));
        let readings =
            formats.filter_map(|format| Offset::UTC.to_timestamp(DateTime::strptime(format, &text).ok()?).ok());
        let mut readings = readings.map(|moment| Time(moment.as_second())).filter(is_plausible);
        readings.next().filter(|first| readings.all(|other| other == *first))
    }

    /// Separated by white space, which MySQL writes as `\n`. No URI of ours has a backslash.
    pub fn redirect_uris(&self, column: &str) -> Result<Vec<RedirectUri>, Invalid> {
        let text = self.value(column).unwrap_or_default();
        let text = ["\\n", "\\r", "\\t", "\\\n"].iter().fold(text, |text, escape| text.replace(escape, " "));
        let parse =
            |(uri, number): (&str, usize)| uri.parse().map_err(|cause| about(column, format!("URI {number}: {cause}")));
        text.split_whitespace().zip(1..).map(parse).collect()
    }

    pub fn credential(&self, column: &'static str) -> Result<Option<Credential>, Invalid> {
        let Some(text) = self.exact(column)? else { return Ok(None) };
        let word = text.trim_matches(['[', ']', '<', '>']).to_ascii_lowercase();
        if ["filtered", "redacted", "hidden"].contains(&&*word) || text.contains("***") || text.contains('…') {
            return Err(about(column, "it has been masked, and the mask would become the credential"));
        }
        if text.contains(|c: char| c.is_control() || c.is_whitespace()) {
            return Err(about(column, "it has white space or a control character within it"));
        }
        Ok(Some(Credential { column, text }))
    }
}

fn is_null(text: &str, spellings: &[&str]) -> bool {
    text.is_empty() || spellings.iter().any(|null| text.eq_ignore_ascii_case(null))
}

fn about(column: &str, cause: impl std::fmt::Display) -> Invalid {
    Invalid(format!("{column}: {cause}"))
}
