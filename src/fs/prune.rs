//! Dropping snapshots, and freeing the space that only they needed.
//!
//! Nothing is deleted until its replacement has been read back and is durable. A file is replaced by a
//! rename. Volumes get a new archive after them, which borrows those that are still of use.

use std::io;
use std::path::Path;
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::archive_output::options_for;
use super::growing::{FoundArchive, GrowingArchive, GrowingVolumes};
use super::locked::LockedArchive;
use super::time_zone::local_zone;
use crate::context::{Monitor, Recorder, now};
use crate::error::{At, Hint};
use crate::io::{Appender, SharedStorage};
use crate::os;
use crate::plan::Level;
use crate::read::Tolerance;
use crate::snapshots::{Pruned, Pruning};
use crate::storage::{NewVolumes, directory_of};
use crate::text::Size;
use crate::{Archive, Error, ErrorKind, FileStorage, ReadOptions, Result, Retention, WriteOptions};

/// The choices for [`prune`]. The defaults are those of `hpa prune`.
#[derive(Clone, Debug, Default)]
pub struct PruneOptions {
    read: ReadOptions,
    level: Option<u8>,
    is_dry_run: bool,
}

impl PruneOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The keys and limits with which to open the archive, and the [`Monitor`].
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    /// The level for blocks that are coded again. The default is about the one that they have.
    #[must_use]
    pub fn level(self, level: u8) -> Self {
        Self {
            level: Some(level),
            ..self
        }
    }

    /// Whether to change nothing, and only say what would be kept and about what would be freed.
    #[must_use]
    pub fn dry_run(self, is_dry_run: bool) -> Self {
        Self { is_dry_run, ..self }
    }
}

/// Drops the snapshots of `archive` that `retention` does not keep, and frees their space, as
/// `hpa prune` does. The others keep their numbers and times. Days are those of the system's time zone.
///
/// It may leave some bytes of what is dropped. To erase something for certain, use
/// [`RepackOptions::exclude`](crate::RepackOptions::exclude).
///
/// ```
/// use hpa::{AddOptions, Archive, PruneOptions, Retention};
/// # let scratch = tempfile::tempdir()?;
/// # let notes = scratch.path().join("notes.txt");
/// # let archive = scratch.path().join("notes.hpa");
/// for text in ["Monday", "Tuesday", "Wednesday"] {
///     std::fs::write(&notes, text)?;
///     hpa::add(&archive, [&notes], AddOptions::new())?.strict()?;
/// }
///
/// hpa::prune(&archive, &Retention::new().keep_last(2), PruneOptions::new())?.outcome.strict()?;
///
/// let snapshots = Archive::open(&archive)?.snapshots();
/// assert_eq!(Vec::from_iter(snapshots.iter().map(|snapshot| snapshot.number)), [2, 3]);
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If `retention` has no rule or cannot be applied, `archive` cannot be opened, anything that is to be
/// copied is damaged, another writer comes first, or writing fails. Every snapshot that was to be kept
/// then still opens.
pub fn prune(
    archive: impl AsRef<Path>,
    retention: &Retention,
    options: PruneOptions,
) -> Result<Pruned> {
    prune_path(archive.as_ref(), retention, options)
}

fn prune_path(path: &Path, retention: &Retention, mut options: PruneOptions) -> Result<Pruned> {
    options.level.map(Level::new).transpose()?;
    if options.read.chooses_snapshot() {
        return Err(Error::invalid("a prune must see all the snapshots"));
    }
    let zone = if retention.goes_by_time() {
        local_zone()?
    } else {
        TimeZone::UTC
    };
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let context = &options.read.new_context();
    let mut growing = FoundArchive::at(path, context)?.open(None, options.is_dry_run, context)?;
    let old = growing.last_snapshot(&options.read.with_history(), &*recorder)?;
    let name = growing.name();

    let verdicts = retention
        .or_now(now())
        .apply(&old.snapshots(), &zone)
        .at(name)?;
    let kept = verdicts.iter().filter(|verdict| verdict.is_kept());
    let kept = Vec::from_iter(kept.map(|verdict| verdict.number));
    let job = PruneJob {
        kept: (kept.len() < verdicts.len()).then_some(kept),
        old,
        options: &options,
        name,
        monitor: &*recorder,
    };
    let sizes = match &growing {
        GrowingArchive::File(file) => job.on_file(file),
        GrowingArchive::Volumes(volumes) => job.on_volumes(volumes),
    }?;
    Ok(Pruned {
        verdicts,
        freed_bytes: sizes.deleted.saturating_sub(sizes.written),
        grown_bytes: sizes.written.saturating_sub(sizes.deleted),
        written_bytes: sizes.written,
        dead_bytes: sizes.dead,
        outcome: recorder.finish(if options.is_dry_run { 0 } else { sizes.written })?,
    })
}

#[derive(Default)]
struct PruneSizes {
    deleted: u64,
    written: u64,
    dead: u64,
}

struct PruneJob<'a> {
    old: Archive,
    /// The numbers of the snapshots that stay, unless all do.
    kept: Option<Vec<u64>>,
    options: &'a PruneOptions,
    name: &'a str,
    monitor: &'a dyn Monitor,
}

impl PruneJob<'_> {
    fn on_file(&self, file: &LockedArchive) -> Result<PruneSizes> {
        let Some(kept) = &self.kept else {
            if !self.options.is_dry_run {
                file.remove_unfinished_replacement();
            }
            return Ok(PruneSizes::default());
        };
        let pruning =
            Pruning::plan(self.old.clone(), kept, false).map_err(|error| self.unchanged(error))?;
        let mut sizes = PruneSizes {
            deleted: self.old.opened.archive_len(),
            written: pruning.estimated_len(),
            dead: pruning.dead_bytes(),
        };
        if !self.options.is_dry_run {
            file.replace(sizes.deleted, self.monitor, |output| {
                let mut write = || {
                    sizes.written =
                        pruning.write(output, self.write_options(), self.options.level)?;
                    self.read_back(
                        &pruning,
                        Arc::new(FileStorage::new(output.file.try_clone()?)),
                    )
                };
                write().map_err(|error| self.unchanged(error))
            })?;
        }
        Ok(sizes)
    }

    fn on_volumes(&self, volumes: &GrowingVolumes) -> Result<PruneSizes> {
        let (layout, opened) = (&volumes.layout, &self.old.opened);
        // They may be all that is left of a snapshot, and not just of an interrupted write.
        if let Some(cut) = layout
            .unfinished()
            .filter(|cut| opened.is_damaged(cut, self.old.reading().storage))
        {
            return Err(self.unchanged(cut.cause.clone()));
        }
        let mut sizes = PruneSizes::default();
        let mut unused = layout.unused(&opened.records.borrowing);

        if let Some(kept) = &self.kept {
            let set = &layout.set;
            let pruning = Pruning::plan(self.old.clone(), kept, set.has_own_numbering())
                .map_err(|error| self.unchanged(error))?;
            (sizes.written, sizes.dead) = (pruning.estimated_len(), pruning.dead_bytes());
            if !self.options.is_dry_run {
                self.check_room(volumes, sizes.written)?;
                let size = volumes.next_volume_size(&self.old)?;
                let new = Arc::new(NewVolumes::new(
                    set.clone(),
                    self.name.into(),
                    pruning.volume_size(size),
                    None,
                ));
                let mut write = || {
                    let options =
                        options_for(&new, self.write_options())?.followed_by_volumes(size);
                    sizes.written =
                        pruning.write(Appender::new(&new), options, self.options.level)?;
                    self.read_back(&pruning, new.clone())
                };
                write().map_err(|error| self.unchanged(error))?;
                new.commit()?;
            }
            let first_new = set.next_number();
            unused = set.unused(
                &[&pruning.borrowed_volumes()[..], &[first_new]].concat(),
                first_new,
            );
            // Some stay only so that a reader that cannot list finds the others.
            sizes.dead += set
                .bytes()
                .saturating_sub(unused.bytes() + pruning.borrowed_len());
        }

        sizes.deleted = unused.bytes();
        if !self.options.is_dry_run && !unused.is_empty() {
            unused.remove().map_err(|error| {
                let cause = "is pruned, but not all its unused volumes could be deleted; the next prune will try again";
                Error::new(error.kind(), cause).at(self.name).after(error)
            })?;
        }
        Ok(sizes)
    }

    /// Volumes that have been written stay even if the disk then fills, and would keep it full.
    fn check_room(&self, volumes: &GrowingVolumes, len: u64) -> Result<()> {
        let free = volumes
            .site
            .path_of("")
            .and_then(|path| os::free_room(directory_of(&path)));
        let Some(free) = free.filter(|&free| free < len) else {
            return Ok(());
        };
        let cause = format!(
            "this prune has to write about {} before it deletes, and only {} are free",
            Size(len),
            Size(free)
        );
        let error = Error::new(ErrorKind::Io(io::ErrorKind::StorageFull), cause);
        Err(self.unchanged(error.advise("dropping fewer snapshots at a time may take less")))
    }

    fn write_options(&self) -> WriteOptions {
        let mut options = WriteOptions::new();
        options.context = self.options.read.context.clone();
        options
    }

    fn read_back(&self, pruning: &Pruning, written: SharedStorage) -> Result<()> {
        let options = self.options.read.with_history().monitor(Arc::new(()));
        pruning.check(&Archive::load(
            written,
            &options,
            &options.new_context(),
            Tolerance::Strict,
        )?)
    }

    /// For an `error` that came before anything was replaced.
    fn unchanged(&self, error: Error) -> Error {
        let is_damage = error.kind() == ErrorKind::Damaged;
        let error = error.at(self.name).advise("no snapshot was dropped");
        if is_damage {
            error.hint(Hint::VerifyNamesLosses)
        } else {
            error
        }
    }
}
