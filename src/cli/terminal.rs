//! What the commands read from and show to the person, or the script, that runs them.

use std::{
    borrow::Cow,
    fmt,
    io::{self, IsTerminal, Read, Write},
};

use comfy_table::{Table, presets::NOTHING};
use serde::{
    Deserializer, Serialize, Serializer,
    de::{MapAccess, Visitor},
};
use serde_json::Value;

use super::Result;
use crate::model::{Secret, printable};

/// Far more than any token or password.
const MAX_INPUT_BYTES: u64 = 64 * 1024;
/// Lists of records, which do not fit into a cell. Their commands show them to a person in other ways.
const NESTED_LISTS: [&str; 4] = ["secrets", "hours", "jwks", "keys"];

#[derive(Clone, Copy, clap::Args)]
#[command(next_help_heading = "For scripts")]
pub struct Terminal {
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Do not ask before destroying something
    #[arg(long, short, global = true)]
    yes: bool,
}

/// Named values in the order in which they are shown. The names are the keys of the JSON.
#[derive(Default)]
pub struct Record(Vec<(String, Value)>);

impl Record {
    /// The fields of one of the views, in their order.
    pub fn of(view: &impl Serialize) -> Result<Self> {
        Ok(serde_json::Deserializer::from_str(&serde_json::to_string(view)?).deserialize_map(Self::default())?)
    }

    pub fn of_each(views: impl IntoIterator<Item = impl Serialize>) -> Result<Vec<Self>> {
        views.into_iter().map(|view| Self::of(&view)).collect()
    }

    pub fn and(mut self, more: Self) -> Self {
        self.0.extend(more.0);
        self
    }

    pub fn with(mut self, name: &str, value: impl Serialize) -> Self {
        self.0.push((name.to_owned(), serde_json::json!(value)));
        self
    }

    /// Leaves the name out where there is no value.
    pub fn with_some(self, name: &str, value: Option<impl Serialize>) -> Self {
        value.into_iter().fold(self, |record, value| record.with(name, value))
    }

    fn cell(&self, name: &str) -> String {
        self.0.iter().find(|(own, _)| own == name).map(|(_, value)| cell(value)).unwrap_or_default()
    }
}

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

/// Not by way of a `Value`, which sorts its keys.
impl<'de> Visitor<'de> for Record {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut fields: A) -> Result<Self, A::Error> {
        while let Some(field) = fields.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}

/// Whoever was reading standard output has stopped.
#[derive(Debug, thiserror::Error)]
#[error("standard output is a closed pipe")]
pub struct ClosedPipe;

impl Terminal {
    pub fn show(self, record: &Record) -> Result {
        if self.json {
            return print_json(record);
        }
        let rows = record.0.iter().filter(|(name, _)| !NESTED_LISTS.contains(&name.as_str()));
        print_table(rows.map(|(name, value)| vec![name.replace('_', " "), cell(value)]))
    }

    /// For a record with a secret or link that cannot be shown again. Even a closed pipe is then an error, and
    /// `if_lost` says what was done and how to get another.
    pub fn show_once(self, record: &Record, if_lost: &str) -> Result {
        self.show(record).map_err(|error| format!("{error}. {if_lost}").into())
    }

    /// The table has only these columns. The JSON has all of each record.
    pub fn list(self, records: &[Record], columns: &[&str]) -> Result {
        if self.json {
            return print_json(&records);
        }
        let header = columns.iter().map(|name| name.replace('_', " ").to_uppercase()).collect();
        let rows = records.iter().map(|record| columns.iter().map(|name| record.cell(name)).collect());
        print_table([header].into_iter().chain(rows))
    }

    /// For a command whose result a person needs only a sentence of.
    pub fn done(self, sentence: &str, record: &Record) -> Result {
        if self.json { print_json(record) } else { print(&printable(sentence)) }
    }

    /// A remark for a person, kept out of what a script reads.
    pub fn remark(self, text: &str) {
        if !self.json {
            tell(&format!("\n{text}"));
        }
    }

    /// Fails unless the operator agrees. `consequence` is a sentence that says what will be destroyed.
    pub fn confirm(self, consequence: &str) -> Result {
        if self.yes {
            return Ok(());
        }
        let consequence = printable(consequence);
        if !io::stdin().is_terminal() {
            return Err(format!("{consequence} Add --yes to go ahead.").into());
        }
        write!(io::stderr(), "{consequence} Go ahead? [y/N] ")?;
        let mut answer = String::new();
        io::stdin().read_line(&mut answer)?;
        match answer.trim().to_lowercase().as_str() {
            "y" | "yes" => Ok(()),
            _ => Err("nothing was changed".into()),
        }
    }
}

/// Standard input, without the byte order mark and final line break that editors and shells add.
pub fn read_secret(what: &str) -> Result<Secret> {
    if io::stdin().is_terminal() {
        tell(&format!("Paste the {what}, then press Enter and Ctrl-D."));
    }
    let mut bytes = Vec::new();
    io::stdin().take(MAX_INPUT_BYTES).read_to_end(&mut bytes)?;
    let (text, _, malformed) = encoding_rs::UTF_8.decode(&bytes);
    match text.trim_end_matches(['\r', '\n']) {
        _ if malformed => Err(format!("the {what} on standard input is not UTF-8 text").into()),
        "" => Err(format!("standard input is empty; pipe the {what} into this command").into()),
        text => Ok(text.into()),
    }
}

/// Unlike `println!`, this does not panic when standard output is closed.
pub fn print(text: &str) -> Result {
    let mut stdout = io::stdout();
    writeln!(stdout, "{text}").and_then(|()| stdout.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => ClosedPipe.into(),
        _ => format!("cannot write to standard output: {error}").into(),
    })
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
pub fn tell(text: &str) {
    let lines: Vec<_> = text.lines().map(printable).collect();
    let _ = writeln!(io::stderr(), "{}", lines.join("\n"));
}

/// JSON lets through some characters that steer a terminal. Escaped, they mean the same to a parser.
pub fn print_json(value: &impl Serialize) -> Result {
    let mut escaped = String::new();
    for c in serde_json::to_string_pretty(value)?.chars() {
        match printable(c.encode_utf8(&mut [0; 4])) {
            Cow::Owned(_) if c != '\n' => escaped += &format!("\\u{:04x}", u32::from(c)),
            _ => escaped.push(c),
        }
    }
    print(&escaped)
}

fn print_table(rows: impl Iterator<Item = Vec<String>>) -> Result {
    let mut table = Table::new();
    table.load_style(NOTHING).add_rows(rows);
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    print(&table.trim_fmt())
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => "-".to_owned(),
        Value::Bool(yes) => if *yes { "yes" } else { "no" }.to_owned(),
        Value::Number(number) => number.to_string(),
        Value::String(text) => printable(text).into_owned(),
        Value::Array(items) if items.is_empty() => "-".to_owned(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(" "),
        Value::Object(entries) if entries.is_empty() => "-".to_owned(),
        Value::Object(entries) => {
            let entries = entries.iter().map(|(name, value)| format!("{} {}", printable(name), cell(value)));
            entries.collect::<Vec<_>>().join(", ")
        }
    }
}
