//! `gatepass import`

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::{
    Result,
    progress::ProgressLine,
    resumable,
    terminal::{Record, Terminal, print, tell},
};
use crate::{
    context::Context,
    import::{self, File, Files, Format, Options, Problem, Progress, Report, Stored, Tally},
    model::{AccountId, printable},
};

/// More than this scrolls the summary away. The JSON has them all.
const MAX_LINES_OF_A_KIND: usize = 200;

#[derive(clap::Subcommand)]
pub enum Import {
    /// Import CSV exports of Doorkeeper's tables; run it again to bring over what has changed
    Doorkeeper(Doorkeeper),
}

#[derive(clap::Args)]
pub struct Doorkeeper {
    /// The table oauth_applications
    #[arg(long, value_name = "FILE")]
    applications: PathBuf,
    /// The table oauth_access_tokens, with its revoked rows
    #[arg(long, value_name = "FILE")]
    tokens: Option<PathBuf>,
    /// Your users, with the columns id, email and, if you like, role
    #[arg(long, value_name = "FILE")]
    users: Option<PathBuf>,
    /// The account for the rows that name none in an account column; it is created if need be
    #[arg(long)]
    account: Option<AccountId>,
    /// Whether a secret or token that looks like a hash is the plain value or its SHA-256
    #[arg(long, value_name = "plain|sha256")]
    stored: Option<Stored>,
    /// The resource_owner_type that the users file holds, such as User; tokens of other types are skipped
    #[arg(long, value_name = "TYPE", requires = "tokens")]
    owner_type: Option<String>,
    /// How the files with tabs are written, where that is not clear: with quotes, or as by mysql --batch
    #[arg(long, value_name = "csv|mysql")]
    format: Option<Format>,
    /// Only report what would be done
    #[arg(long)]
    dry_run: bool,
    /// Import the rest although some rows have problems
    #[arg(long)]
    skip_problems: bool,
    /// Revoke the imported refresh tokens that are no longer in the tokens file
    #[arg(long, requires = "tokens", conflicts_with = "skip_problems")]
    revoke_missing: bool,
}

pub async fn run(Import::Doorkeeper(flags): Import, cx: &Context, terminal: Terminal) -> Result {
    let Doorkeeper {
        applications,
        tokens,
        users,
        account,
        stored,
        owner_type,
        format,
        dry_run,
        skip_problems,
        revoke_missing,
    } = flags;
    let files = Files {
        applications: open(&applications)?,
        tokens: tokens.as_deref().map(open).transpose()?,
        users: users.as_deref().map(open).transpose()?,
    };
    let options = Options { account, stored, format, owner_type, dry_run, skip_problems, revoke_missing };
    let line = ProgressLine::new();
    let outcome = import::doorkeeper(cx, files, &options, &|progress| show_progress(&line, progress)).await;
    drop(line);
    let report = outcome.map_err(resumable)?;

    // A closed pipe must not hide the problems from the exit status.
    let printed = if terminal.json { terminal.show(&record(&report)) } else { print(&summary(&report).join("\n")) };
    tell_some(report.notes.iter().map(|note| format!("note: {note}")));
    tell_some(report.problems.iter().map(Problem::to_string));
    match report.problems.len() {
        0 => printed,
        count if skip_problems => {
            tell(&format!("{} left out", counted(count, "row with a problem is", "rows with problems are")));
            printed
        }
        count => {
            let result = if report.written { "they were left out" } else { "nothing was written" };
            let problems = counted(count, "problem", "problems");
            Err(format!("{problems}, so {result}; put the files right, or add --skip-problems to import the rest")
                .into())
        }
    }
}

fn open(path: &Path) -> Result<File> {
    let name = path.display().to_string();
    let content = fs::File::open(path).map_err(|error| format!("{name}: {error}"))?;
    Ok(File { name, content: Box::new(content) })
}

fn record(report: &Report) -> Record {
    Record::default()
        .with("written", report.written)
        .with("accounts_created", &report.accounts_created)
        .with("applications", report.applications)
        .with("users", report.users)
        .with("refresh_tokens", report.refresh_tokens)
        .with("revocations", report.revocations)
        .with("rows_without_refresh_token", report.rows_without_refresh_token)
        .with("revoked_rows", report.revoked_rows)
        .with("rows_of_other_owner_types", report.rows_of_other_owner_types)
        .with("gone_applications", &report.gone_applications)
        .with("gone_users", report.gone_users)
        .with("gone_refresh_tokens", report.gone_refresh_tokens)
        .with("notes", &report.notes)
        .with("problems", &report.problems)
}

fn summary(report: &Report) -> Vec<String> {
    let mut lines =
        vec![if report.written { "Imported." } else { "Nothing was written. An import would give:" }.into()];
    let accounts = report.accounts_created.len();
    let mut line = |what: &str, parts: &[(usize, &str)]| {
        let parts = parts.iter().filter(|(count, _)| *count > 0).map(|(count, how)| format!("{count} {how}"));
        let parts: Vec<_> = parts.collect();
        lines.push(format!("  {what:<16}{}", if parts.is_empty() { "none".to_owned() } else { parts.join(", ") }));
    };
    let of = |tally: Tally| {
        vec![
            (tally.added, "added"),
            (tally.updated, "updated"),
            (tally.unchanged, "imported before"),
            (tally.withheld, "left out as ended in gatepass"),
            (tally.skipped, "left out with their application"),
        ]
    };
    let gone = "gone from the file but still here";
    line("accounts", &[(accounts, "added")]);
    line("applications", &[of(report.applications), vec![(report.gone_applications.len(), gone)]].concat());
    line("users", &[of(report.users), vec![(report.gone_users, gone)]].concat());
    let tokens = vec![(report.revocations, "revoked as in Doorkeeper"), (report.gone_refresh_tokens, gone)];
    line("refresh tokens", &[of(report.refresh_tokens), tokens].concat());
    line(
        "skipped rows",
        &[
            (report.rows_without_refresh_token, "with no refresh token"),
            (report.revoked_rows, "revoked"),
            (report.rows_of_other_owner_types, "of other owner types"),
        ],
    );
    if !report.gone_applications.is_empty() {
        lines.push("These applications have gone from Doorkeeper. `gatepass app delete` removes them here:".into());
        lines.extend(report.gone_applications.iter().map(|client_id| format!("  {client_id}")));
    }
    lines
}

fn tell_some(lines: impl ExactSizeIterator<Item = String>) {
    let more = lines.len().saturating_sub(MAX_LINES_OF_A_KIND);
    lines.take(MAX_LINES_OF_A_KIND).for_each(|line| tell(&printable(&line)));
    if more > 0 {
        tell(&format!("and {more} more, which --json lists"));
    }
}

fn counted(count: usize, one: &str, several: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { several })
}

/// On a terminal at every hundredth, and in a log at every tenth.
fn show_progress(line: &ProgressLine, Progress { writing, done, total }: Progress) {
    let steps = if line.on_terminal { 100 } else { (total / 1000).clamp(1, 10) };
    let activity = if writing { "writing" } else { "checking" };
    line.show(activity, done * steps / total.max(1), || format!("{done} of {total} records"));
}
