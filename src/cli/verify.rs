//! `hpa verify`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Limits, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::Ui;
use crate::catalog::Links;
use crate::context::Monitor;
use crate::error::At;
use crate::fs::{InputFile, opening};
use crate::read::{Tolerance, Verifier};
use crate::{Error, ErrorKind, ReadOptions, RepairOutlook, Result};

/// Check every byte of an archive, and every member's SHA-256
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa verify out.hpa
  hpa verify --max-memory 256M --max-size 10G upload.hpa

If it finds damage, it says whether 'hpa repair' can mend it.")]
pub struct Verify {
    /// The archive to check
    archive: PathBuf,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    limits: Limits,
}

impl Verify {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let input = InputFile::open_binary(&self.archive)?;
        let options = self
            .snapshot
            .applied_to(self.unlocking.unlock(self.limits.options(ui), ui)?);
        let name = &input.name;
        let context = options.new_context();
        let mut verifier = Verifier::reporting(&**ui, name);

        let mut id = None;
        if input.len.is_some() {
            match opening::open(&input, &options, &context, Tolerance::Checking) {
                Ok(archive) => {
                    verifier.check(archive.reading()).at(name)?;
                    id = archive.archive_id();
                }
                Err(error) if is_mendable(&error, &input, &options) => ui.fail(error),
                Err(error) => return Err(error),
            }
        } else {
            verifier.check_pipe(|sink| {
                opening::read_piped(&input, &options, &context, Links::Linked, sink)
            })?;
        }

        if ui.has_failed() {
            let found = verifier.seen;
            let whole = found - verifier.failed;
            let advice = advice(&input, &options);
            ui.summary(format_args!(
                "{name} failed: {whole} of the {found} members found are whole; {advice}"
            ));
        } else {
            let id = id
                .map(|id| format!(", archive ID {id}"))
                .unwrap_or_default();
            ui.summary(format_args!("{name} is whole: {}{id}", ui.done()));
        }
        Ok(())
    }
}

/// Whether parity can mend a file that does not even open, as when all its key records are lost.
fn is_mendable(error: &Error, input: &InputFile, options: &ReadOptions) -> bool {
    error.kind() == ErrorKind::Damaged
        && RepairOutlook::of(&input.file, options) == Ok(RepairOutlook::Whole)
}

/// What to do about a damaged archive. Finding that out takes a trial repair.
fn advice(input: &InputFile, options: &ReadOptions) -> String {
    let salvage = "'hpa extract --salvage' restores what survives";
    if input.len.is_none() {
        return format!("'hpa repair' may mend it if it has parity, and {salvage}");
    }
    let repair = format!("'hpa repair {} NEW'", input.name);
    match RepairOutlook::of(&input.file, options) {
        Ok(RepairOutlook::Whole) => format!("its parity can mend all of it: run {repair}"),
        Ok(RepairOutlook::Partial) => format!("{repair} can mend some of it, and then {salvage}"),
        Ok(RepairOutlook::PastMending) => format!("that is too much for its parity, but {salvage}"),
        Ok(RepairOutlook::Unchanged) => format!("its parity holds the same fault, but {salvage}"),
        Ok(RepairOutlook::NoParity) => format!("no parity is there to mend it, but {salvage}"),
        Err(_) => salvage.into(),
    }
}
