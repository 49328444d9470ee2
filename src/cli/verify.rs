//! `hpa verify`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Limits, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::Ui;
use crate::catalog::Links;
use crate::context::Monitor;
use crate::error::At;
use crate::fs::opening::OpenedPipe;
use crate::fs::{ArchiveInput, opening};
use crate::read::{Tolerance, Verifier};
use crate::storage::VolumeLayout;
use crate::text::counted;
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
        let options = self.limits.options(ui);
        let context = options.new_context();
        let input = ArchiveInput::open(&self.archive, &context)?;
        let options = self
            .snapshot
            .applied_to(self.unlocking.unlock(options, ui)?);
        let name = &input.name;
        let mut verifier = Verifier::reporting(&**ui, name);

        let mut id = None;
        let mut tail = None;
        let mut snapshot = None;
        let mut unused = None;
        let mut borrows = false;
        let pipe = if input.is_pipe() {
            Some(opening::open_pipe(input.feed()?, name, &options, &context))
        } else {
            None
        };
        let storage = match pipe {
            None => Some(input.storage(&context)?),
            Some(Ok(OpenedPipe::Copied(copy))) => Some(copy),
            Some(Ok(OpenedPipe::Streaming(pipe))) => {
                verifier.check_pipe(|sink| pipe.read(&options, &context, Links::Linked, sink))?;
                None
            }
            Some(Err(error)) => verifier.check_pipe(|_| Err(error)).map(|()| None)?,
        };
        if let Some(storage) = &storage {
            match opening::open_storage(storage, name, &options, &context, Tolerance::Checking) {
                Ok(archive) => {
                    tail = archive.opened.records.tail;
                    if tail.is_some() && input.is_being_changed(archive.reading().file().len) {
                        ui.note(&format!("{name}: another command is writing to it"));
                        verifier = verifier.excusing_tail();
                    } else if options.chooses_snapshot() {
                        verifier = verifier.excusing_tail();
                    }
                    verifier.check(archive.reading()).at(name)?;
                    id = archive.archive_id();
                    let borrowed = &archive.opened.records.borrowing;
                    borrows = !borrowed.volumes.is_empty();
                    unused = input.layout().map(|layout| layout.unused(borrowed));
                    snapshot = Some(archive.opened.history().last_number());
                }
                Err(error) if is_mendable(&error, &input, &options) => ui.fail(error),
                Err(error) => return Err(error),
            }
        }

        if let Some(unused) = unused.filter(|unused| !unused.is_empty() && !ui.has_failed()) {
            ui.fact("unused_volumes", unused.count());
            ui.note(&format!(
                "{name}: interrupted writes or an earlier archive have left {}, from {} on; \
                delete none by hand, since the next 'hpa prune' does",
                counted(unused.count(), "unused volume"),
                unused.name_of(unused.first_number())
            ));
        }

        if let (Some(layout), true) = (input.layout(), borrows)
            && let Some(number) = layout.set.first_out_of_reach()
        {
            let cause = format!(
                "a volume before {} is missing, by which a reader on a web server finds the later ones; \
                that one may get an old snapshot, unless its URL names the last volume",
                layout.set.name_of(number)
            );
            ui.warn(Error::damaged(cause).at(name));
        }

        let done = ui.done();
        ui.fact("snapshot", snapshot);
        ui.fact("archive_id", id.map(|id| id.to_string()));
        ui.fact("damaged_members", verifier.failed);
        if ui.has_failed() {
            let found = verifier.seen;
            let intact = found - verifier.failed;
            let outlook = outlook(&input, &options);
            ui.fact(
                "repairable",
                outlook.map(|found| found == RepairOutlook::Whole),
            );
            let advice = advice(name, outlook, tail.is_some());
            ui.summary(format_args!(
                "{name} failed: {intact} of the {found} members found are intact; {advice}"
            ));
            return Ok(());
        }

        let id = id
            .map(|id| format!(", archive ID {id}"))
            .unwrap_or_default();
        match snapshot.filter(|_| {
            tail.is_some() || input.layout().and_then(VolumeLayout::unfinished).is_some()
        }) {
            Some(number) => {
                ui.summary(format_args!(
                    "{name} is intact up to snapshot {number}: {done}{id}"
                ));
            }
            None => ui.summary(format_args!("{name} is whole: {done}{id}")),
        }
        Ok(())
    }
}

/// Whether parity can mend a file that does not even open, as when all its key records are lost.
fn is_mendable(error: &Error, input: &ArchiveInput, options: &ReadOptions) -> bool {
    error.kind() == ErrorKind::Damaged && outlook(input, options) == Some(RepairOutlook::Whole)
}

/// What a repair would achieve, unless the archive cannot be read again.
fn outlook(input: &ArchiveInput, options: &ReadOptions) -> Option<RepairOutlook> {
    let storage = (!input.is_pipe()).then(|| input.storage_with_tail(&options.new_context()))?;
    RepairOutlook::of_storage(&storage.ok()?, options).ok()
}

/// What to do about the damaged archive `name`, by the `outlook` of a trial repair if there was one.
fn advice(name: &str, outlook: Option<RepairOutlook>, has_tail: bool) -> String {
    let salvage = "'hpa extract --salvage' restores what survives";
    let repair = format!("'hpa repair {name} NEW'");
    match outlook {
        Some(RepairOutlook::Whole) => format!("a repair can mend all of it: run {repair}"),
        _ if has_tail => {
            format!("{salvage}, and the next 'hpa add' finishes the end or moves it aside")
        }
        Some(RepairOutlook::Partial) => format!("{repair} can mend some of it, and then {salvage}"),
        Some(RepairOutlook::PastMending) => {
            format!("that is too much for its parity, but {salvage}")
        }
        Some(RepairOutlook::Unchanged) => format!("its parity holds the same fault, but {salvage}"),
        Some(RepairOutlook::NoParity) => format!("no parity is there to mend it, but {salvage}"),
        None => format!("'hpa repair' may mend it if it has parity, and {salvage}"),
    }
}
