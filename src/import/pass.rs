//! One run over the source, account by account. It decides the same whether or not it writes.

use super::{
    options::Options,
    report::{Progress, Report},
    source::{Rows, Source},
};
use crate::{
    context::Context,
    manage::{
        Manager, Result,
        accounts::{self, AccountChange},
    },
    model::{AccountId, AccountStatus, AuditEvent, Paging},
    store::imports::{ApplicationMark, ImportBatch, Imported, Mark},
};

/// How many records are looked up in one call.
pub const CHUNK: usize = 100;

pub struct Pass<'a> {
    pub cx: &'a Context,
    pub source: &'a Source,
    pub options: &'a Options,
    pub report: Report,
    batch: ImportBatch,
    progress: Progress,
    show: &'a dyn Fn(Progress),
}

/// The account that the pass has come to.
pub struct Target<'a> {
    pub id: &'a AccountId,
    pub rows: &'a Rows,
    pub operator: Manager,
    /// There is nothing in it to look up.
    pub is_new: bool,
}

impl<'a> Pass<'a> {
    pub fn new(
        cx: &'a Context,
        source: &'a Source,
        options: &'a Options,
        writing: bool,
        show: &'a dyn Fn(Progress),
    ) -> Self {
        let report = Report { written: writing, ..source.report.clone() };
        let progress = Progress { writing, done: 0, total: source.size() };
        Self { cx, source, options, report, batch: ImportBatch::default(), progress, show }
    }

    pub async fn run(mut self) -> Result<Report> {
        for (id, rows) in &self.source.accounts {
            let end = self.progress.done + rows.size();
            self.account(id, rows).await?;
            self.advance(end.saturating_sub(self.progress.done));
        }
        self.flush().await?;
        if self.source.spans_accounts {
            self.absent_accounts().await?;
        }
        self.report.problems.sort();
        Ok(self.report)
    }

    async fn account(&mut self, id: &AccountId, rows: &Rows) -> Result<()> {
        let status = self.cx.store.account(id).await?.map(|account| account.status);
        let target = Target { id, rows, operator: Manager::operator(id.clone(), "import"), is_new: status.is_none() };
        match status {
            Some(AccountStatus::Deleting | AccountStatus::Deleted) => {
                self.report.notes.push(format!("the account {id} was deleted in gatepass, so its rows are left out"));
                self.report.applications.withheld += rows.applications.len();
                self.report.users.withheld += rows.users.len();
                self.report.refresh_tokens.withheld += rows.grants.iter().map(|grant| grant.live.len()).sum::<usize>();
                return Ok(());
            }
            None if rows.size() == 0 => return Ok(()),
            None => {
                self.report.accounts_created.push(id.clone());
                if self.progress.writing {
                    accounts::create(self.cx, &target.operator, &AccountChange::default()).await?;
                }
            }
            Some(_) => {}
        }
        let applications = self.applications(&target).await?;
        let users = self.users(&target).await?;
        match self.source.tokens_file {
            Some(_) => self.grants(&target, &applications, &users).await,
            None => Ok(()),
        }
    }

    /// An account whose last application has gone is in no row.
    async fn absent_accounts(&mut self) -> Result<()> {
        let mut after = None;
        loop {
            let page = accounts::list(self.cx, &Paging::full(after)).await?;
            for account in page.items.iter().filter(|account| !self.source.accounts.contains_key(&account.id)) {
                let marks: Vec<ApplicationMark> = self.cx.store.import_marks(&account.id).await?;
                self.list_gone(&account.id, &marks).await?;
            }
            after = page.next;
            if after.is_none() {
                return Ok(());
            }
        }
    }

    pub async fn marks<M: Mark>(&self, target: &Target<'_>) -> Result<Vec<M>> {
        Ok(if target.is_new { Vec::new() } else { self.cx.store.import_marks(target.id).await? })
    }

    pub async fn save(&mut self, target: &Target<'_>, change: Imported<'_>, events: &[AuditEvent]) -> Result<()> {
        if self.progress.writing {
            self.cx.store.import(&mut self.batch, target.id, change, events).await?;
        }
        Ok(())
    }

    pub async fn flush(&mut self) -> Result<()> {
        Ok(self.cx.store.flush_import(&mut self.batch).await?)
    }

    pub fn advance(&mut self, rows: usize) {
        self.progress.done += rows;
        (self.show)(self.progress);
    }
}
