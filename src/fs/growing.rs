//! The archive that a job appends a snapshot to: a locked file, or volumes.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use super::archive_input::fetched_memory;
use super::archive_output::{OwnFiles, options_for};
use super::lock::lock_file;
use super::locked::{LockedArchive, tail_of};
use super::next_snapshot::{Appended, Fill, NextSnapshot};
use super::opening;
use crate::context::{Context, Monitor};
use crate::error::{At, Hint};
use crate::format::record::{MARKER, Tag};
use crate::format::snapshot::SnapshotTime;
use crate::io::{Appender, SharedStorage, Storage, StorageReader};
use crate::os;
use crate::read::Tolerance;
use crate::snapshots::{Base, NewEnd};
use crate::storage::{DEFAULT_VOLUME_SIZE, NewVolumes, Site, VolumeLayout};
use crate::text::Escaped;
use crate::{Archive, Error, ErrorKind, ReadOptions, Result, WriteOptions, Writer};

/// A parity record and the index after it are seldom longer.
const PARITY_SEARCH: u64 = 64 << 10;

/// What lies under an archive's name, before any lock is taken.
pub struct FoundArchive<'a> {
    path: &'a Path,
    site: Option<Site>,
    layout: Option<VolumeLayout>,
}

impl<'a> FoundArchive<'a> {
    pub fn at(path: &'a Path, context: &Context) -> Result<Self> {
        let find = || -> Result<Self> {
            let site = Site::of(path, context)?;
            if let Some(remote) = site.as_ref().filter(|site| !site.is_local()) {
                remote.check_writable()?;
            }
            let layout = site.as_ref().map(Site::layout).transpose()?.flatten();
            // Other programs number files too, and the middle volumes of an archive look no different.
            let has_extension = path
                .extension()
                .is_some_and(|found| found.eq_ignore_ascii_case("hpa"));
            let layout = layout.filter(|layout| layout.is_recognised || has_extension);
            Ok(Self { path, site, layout })
        };
        find().at(Escaped::path(path))
    }

    pub fn is_local(&self) -> bool {
        self.site.as_ref().is_none_or(Site::is_local)
    }

    /// Whether nothing is there, or only what an interrupted writer of such volumes has left.
    pub fn is_missing(&self, volume_size: Option<u64>) -> bool {
        match (&self.site, &self.layout) {
            (_, Some(layout)) => {
                layout.is_only_interrupted(volume_size.unwrap_or(DEFAULT_VOLUME_SIZE))
            }
            (Some(site), None) if !site.is_local() => site.file_len.is_none(),
            _ => {
                let found = os::symlink_metadata(self.path);
                self.path != Path::new("-")
                    && found.is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
            }
        }
    }

    /// The size of the volumes that such a writer has left.
    pub fn unfinished_volume_size(&self) -> Option<u64> {
        Some(self.layout.as_ref()?.unfinished()?.last_len)
    }

    /// Waits for whoever is appending on this machine, unless this is a dry run. `volume_size` is that
    /// of the new volumes, if it is not to be the archive's.
    pub fn open(
        self,
        volume_size: Option<u64>,
        is_dry_run: bool,
        context: &Context,
    ) -> Result<GrowingArchive> {
        let name = Escaped::path(self.path).to_string();
        let is_local = self.is_local();
        match (self.site, self.layout) {
            (Some(site), Some(mut layout)) => {
                site.check_writable().at(&name)?;
                let first = site.path_of(&layout.set.suffix_of(layout.set.first_number()));
                let first = first.filter(|_| !is_dry_run);
                let lock = first
                    .map(|first| take_turn(&first, &name, context))
                    .transpose()?
                    .flatten();
                if lock.is_some() {
                    layout = layout.brought_up_to_date().at(&name)?;
                }
                Ok(GrowingArchive::Volumes(Box::new(GrowingVolumes {
                    name,
                    site,
                    layout,
                    volume_size,
                    is_dry_run,
                    _lock: lock,
                })))
            }
            (site, _) if volume_size.is_some() || !is_local => {
                site.map(|site| site.check_has_file())
                    .transpose()
                    .at(&name)?;
                let cause = Error::invalid("is a single file, so no volume can be added to it");
                Err(cause.hint(Hint::RepackIntoVolumes).at(name))
            }
            _ => LockedArchive::open(self.path, is_dry_run, context).map(GrowingArchive::File),
        }
    }
}

/// Locks the first volume, if it can be locked. Volumes are safe without that, but the second of two
/// writers would then fail where it can wait.
fn take_turn(first: &Path, name: &str, context: &Context) -> Result<Option<File>> {
    let locked = File::open(first).map_err(Error::from);
    match locked.and_then(|file| lock_file(&file, name, context).map(|()| file)) {
        Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
        locked => Ok(locked.ok()),
    }
}

pub enum GrowingArchive {
    File(LockedArchive),
    Volumes(Box<GrowingVolumes>),
}

pub struct GrowingVolumes {
    name: String,
    pub site: Site,
    pub layout: VolumeLayout,
    volume_size: Option<u64>,
    is_dry_run: bool,
    _lock: Option<File>,
}

impl GrowingArchive {
    /// What messages call it.
    pub fn name(&self) -> &str {
        match self {
            Self::File(file) => &file.name,
            Self::Volumes(volumes) => &volumes.name,
        }
    }

    pub fn own_files(&self) -> OwnFiles {
        match self {
            Self::File(file) => OwnFiles {
                identities: vec![file.identity],
                volumes: None,
            },
            Self::Volumes(volumes) => OwnFiles {
                identities: Vec::new(),
                volumes: volumes.site.folder_volumes(&volumes.site.numbered),
            },
        }
    }

    /// Opens its last snapshot, and deals with whatever follows that.
    pub fn last_snapshot(
        &mut self,
        options: &ReadOptions,
        monitor: &dyn Monitor,
    ) -> Result<Archive> {
        if options.chooses_snapshot() {
            return Err(Error::invalid(
                "a new snapshot can follow only the last one",
            ));
        }
        // Reading is no part of the progress, and what becomes of a tail is told to `monitor`.
        let options = &options.clone().monitor(Arc::new(()));
        match self {
            Self::File(file) => file.last_snapshot(options, monitor),
            Self::Volumes(volumes) => volumes.last_snapshot(options, monitor),
        }
    }

    /// Appends the snapshot after `last`, with what `fill` adds.
    pub fn append_snapshot(
        &self,
        last: Archive,
        options: WriteOptions,
        taken: SnapshotTime,
        fill: impl FnOnce(&mut Base, &mut Writer<&mut dyn Write>) -> Result<()>,
    ) -> Result<Appended> {
        let next = NextSnapshot {
            last,
            options,
            taken,
            fill,
        };
        match self {
            Self::File(file) => file.append_snapshot(next),
            Self::Volumes(volumes) => volumes.append_snapshot(next),
        }
    }
}

impl GrowingVolumes {
    /// Unfinished volumes after it are finished if their parity allows, and else stay where they are.
    fn last_snapshot(&mut self, options: &ReadOptions, monitor: &dyn Monitor) -> Result<Archive> {
        let (name, context) = (&self.name, &options.new_context());
        let storage = self.layout.storage(fetched_memory(context));
        let last = opening::open_storage(&storage, name, options, context, Tolerance::Strict)?;
        let Some(unfinished) = self.layout.unfinished() else {
            return Ok(last);
        };

        // Going on from an earlier snapshot would drop one that can still be put right, and for good.
        let refusal = || unfinished.cause.clone().hint(Hint::FindVolumes).at(name);
        if unfinished.is_damaged || unfinished.has_gap {
            return Err(refusal());
        }
        let may_be_cut = last.opened.is_damaged(unfinished, &storage);
        let all = self.layout.storage_with_tail(fetched_memory(context));
        let end = (!unfinished.begin_archive).then(|| new_end(&all, options, context));
        match end.transpose().at(name)?.flatten() {
            Some(end) if may_be_cut || end.offset < all.size()? => return Err(refusal()),
            Some(end) if self.is_dry_run => {
                monitor.note(&format!(
                    "{name}: its last snapshot lacks only its end, and would be finished first"
                ));
                return opening::open_storage(
                    &end.on(all),
                    name,
                    options,
                    context,
                    Tolerance::Strict,
                );
            }
            Some(end) => {
                let volumes = NewVolumes::new(
                    self.layout.set.clone(),
                    name.clone(),
                    unfinished.last_len,
                    None,
                );
                io::copy(
                    &mut StorageReader::new(&end.bytes, 0),
                    &mut Appender::new(&volumes),
                )?;
                volumes.commit()?;
                monitor.note(&format!(
                    "{name}: its last snapshot lacked only its end, and is finished now"
                ));
                self.layout = self.layout.clone().brought_up_to_date().at(name)?;
                return self.last_snapshot(options, monitor);
            }
            None if may_be_cut => monitor.warn(unfinished.problem().at(name)),
            None => monitor.note(&unfinished.problem().at(name).to_string()),
        }
        Ok(last)
    }

    /// The size of the volumes that follow `last`.
    pub fn next_volume_size(&self, last: &Archive) -> Result<u64> {
        let set = &self.layout.set;
        let (records, file) = (&last.opened.records, last.reading().file());
        let size = match self.volume_size {
            None => records.volumes(file).volume_size().at(&self.name)?,
            given => given,
        };
        let size = size.or(set.evident_size()).unwrap_or(DEFAULT_VOLUME_SIZE);
        self.site
            .check_volume_size(size)
            .at(&self.name)
            .map(|()| size)
    }

    fn append_snapshot(&self, mut next: NextSnapshot<impl Fill>) -> Result<Appended> {
        let size = self.next_volume_size(&next.last)?;
        let volumes = NewVolumes::new(self.layout.set.clone(), self.name.clone(), size, None);
        next.options = options_for(&volumes, next.options)?;

        if self.is_dry_run {
            let written = next.write(&mut io::sink(), &self.name, || Ok(()));
            return written.map(Appended::in_dry_run);
        }
        let appended = next.write(&mut Appender::new(&volumes), &self.name, || Ok(()))?;
        volumes.commit().map(|()| appended)
    }
}

/// The end that parity gives to the unfinished snapshot in `storage`, if any does.
fn new_end(
    storage: &SharedStorage,
    options: &ReadOptions,
    context: &Context,
) -> Result<Option<NewEnd>> {
    // Working that out reads all of the snapshot, so it is done only if that breaks off in parity.
    let len = storage.size()?;
    let last_bytes = storage.read_range(len.saturating_sub(PARITY_SEARCH)..len)?;
    let last_marker = memchr::memmem::rfind_iter(&last_bytes, &MARKER).take(2);
    let mut tags = last_marker.filter_map(|at| last_bytes.get(at + MARKER.len()));
    if !tags.any(|&tag| Tag(tag) == Tag::PARITY) {
        return Ok(None);
    }
    let tail = tail_of(storage, context);
    tail.map_or(Ok(None), |tail| NewEnd::of(tail, storage, options, context))
}
