//! Adding files to an archive, as its next snapshot.

mod missing;

use std::io;
use std::path::{Path, PathBuf};

use super::growing::FoundArchive;
use super::lock::TurnToCreate;
use super::output_name::note_if_remote;
use super::pack::{LastSnapshot, Mounts, Sources, pack_paths};
use crate::context::{Context, Recorder, now};
use crate::error::{At, Hint};
use crate::format::snapshot::SnapshotTime;
use crate::os::Identity;
use crate::text::Escaped;
use crate::{Error, ErrorKind, Outcome, PackOptions, ReadOptions, Result, Timestamp};

/// The choices for [`add`]. The defaults are those of `hpa add`.
#[derive(Clone, Debug, Default)]
pub struct AddOptions {
    pub(crate) pack: PackOptions,
    pub(crate) read: ReadOptions,
    sync: bool,
    checksum: bool,
    time: Option<Timestamp>,
}

impl AddOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to also record what is gone below the paths. A file that is still there stays in the
    /// archive, even if it is excluded now or cannot be read. So does, with a warning, what was in a
    /// path that is empty now or on a file system that is no longer mounted.
    #[must_use]
    pub fn sync(self, sync: bool) -> Self {
        Self { sync, ..self }
    }

    /// Whether to read every file, even where its size, times and inode are those recorded.
    #[must_use]
    pub fn checksum(self, checksum: bool) -> Self {
        Self { checksum, ..self }
    }

    /// Gives the snapshot this time, in whole seconds, in place of the clock's.
    #[must_use]
    pub fn time(self, time: Timestamp) -> Self {
        Self {
            time: Some(time.in_whole_seconds()),
            ..self
        }
    }

    fn taken(&self) -> SnapshotTime {
        let clamp = self.pack.sources.adjustments.latest_time;
        SnapshotTime {
            time: self.time.or(clamp).or(now()),
            is_clamped: self.time.is_none() && clamp.is_some(),
        }
    }

    /// Which files to take, how to code them, and the [`Monitor`](crate::Monitor).
    #[must_use]
    pub fn pack_options(self, pack: PackOptions) -> Self {
        Self { pack, ..self }
    }

    /// The keys and limits with which to open the archive.
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }
}

/// Appends a snapshot to `archive` with what is new or changed at `paths`, as `hpa add` does.
///
/// An archive that is not there yet is created. No earlier byte of one changes, and a second call
/// at the same time waits for the first, or in a bucket one of the two fails. The [`Outcome`] counts each
/// [`Action`](crate::Action), the members that were added, and the bytes by which the archive grew.
///
/// ```
/// use hpa::{AddOptions, ReadOptions, Reader};
/// # let scratch = tempfile::tempdir()?;
/// # let notes = scratch.path().join("notes.txt");
/// # let archive = scratch.path().join("notes.hpa");
///
/// for text in ["Monday", "Tuesday"] {
///     std::fs::write(&notes, text)?;
///     hpa::add(&archive, [&notes], AddOptions::new())?.strict()?;
/// }
///
/// let file = std::fs::File::open(&archive)?;
/// let first = Reader::with_options(&file, ReadOptions::new().snapshot(1))?;
/// assert_eq!(first.members()[0].size(), 6);
/// assert_eq!(Reader::new(&file)?.snapshots().len(), 2);
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If one of `paths` is not there, `archive` cannot be opened or its catalog is damaged, an option
/// is out of range, or writing fails. Every earlier snapshot then still opens.
pub fn add(
    archive: impl AsRef<Path>,
    paths: impl IntoIterator<Item = impl AsRef<Path>>,
    mut options: AddOptions,
) -> Result<Outcome> {
    options
        .read
        .context
        .cancel_together(&mut options.pack.write.context);
    // There is one archive, so settings for reading it hold for writing too.
    let settings = options.read.context.remote_settings.iter().cloned();
    options
        .pack
        .write
        .context
        .remote_settings
        .splice(..0, settings);
    let archive = archive.as_ref();
    let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().into()).collect();
    add_paths(archive, &paths, options)
}

/// [`add`] without its type parameters, so that it is compiled once.
fn add_paths(archive: &Path, paths: &[PathBuf], mut options: AddOptions) -> Result<Outcome> {
    let context = Context::new(&options.pack.write.context);
    let volume_size = options.pack.volume_size;
    let mut found = FoundArchive::at(archive, &context)?;
    let mut turn = None;
    if found.is_missing(volume_size) && found.is_local() && !options.pack.sources.is_dry_run {
        turn = TurnToCreate::wait(archive, &context)?;
        found = FoundArchive::at(archive, &context)?;
    }
    if found.is_missing(volume_size) {
        options.pack.volume_size = volume_size.or(found.unfinished_volume_size());
        let lock = turn.as_ref().map(|turn| turn.identity);
        return create(archive, paths, options, lock).map_err(|error| match error.kind() {
            ErrorKind::Io(io::ErrorKind::AlreadyExists) if !found.is_local() => {
                let cause =
                    "another command has written its first snapshot, so this one has added nothing";
                Error::new(ErrorKind::Changed, cause)
                    .at(Escaped::path(archive))
                    .advise("run it again")
            }
            _ => error,
        });
    }
    drop(turn);
    append(archive, found, paths, options)
}

fn create(
    archive: &Path,
    paths: &[PathBuf],
    options: AddOptions,
    lock: Option<Identity>,
) -> Result<Outcome> {
    let name = Escaped::path(archive);
    if options.read.keys.expected_id.is_some() {
        return Err(Error::invalid("is not there, and a new one would have another ID").at(name));
    }
    // Whoever gives a key expects an encrypted archive, and must not get one in the clear.
    if options.read.keys.check_clear_is_expected().is_err() && !options.pack.write.is_encrypted() {
        let cause =
            Error::invalid("is not there, and a key alone does not say how to encrypt a new one");
        return Err(cause.at(name).hint(Hint::CreateFirst));
    }
    let taken = options.taken();
    let mut pack = options.pack.force(false);
    if !pack.sources.is_dry_run {
        let monitor = &pack.write.context.monitor;
        monitor.note(&format!("{name}: is not there yet; creating it"));
    }
    pack.write = pack.write.first_taken_at(taken);
    pack_paths(archive, paths, pack, lock)
}

fn append(
    path: &Path,
    found: FoundArchive<'_>,
    paths: &[PathBuf],
    options: AddOptions,
) -> Result<Outcome> {
    let PackOptions {
        sources: source_options,
        mut write,
        max_memory,
        volume_size,
        ..
    } = options.pack.clone();
    let recorder = Recorder::attach(&mut write.context.monitor);
    let sources = Sources::open(paths, &source_options)?;

    let context = Context::new(&write.context);
    let mut archive = found.open(volume_size, source_options.is_dry_run, &context)?;
    let (name, own_files) = (&archive.name().to_owned(), archive.own_files());
    if own_files
        .identities
        .iter()
        .any(|own| sources.identities().contains(own))
    {
        return Err(Error::invalid("cannot be added to itself").at(name));
    }
    note_if_remote(path, &*recorder);
    let last = archive.last_snapshot(&options.read, &*recorder)?;
    if let Some(encryption) = write.take_encryption() {
        let key = last.reading().continuation().at(name)?.key;
        let doubt =
            encryption.check_is_in_use(key.as_ref().map(|(key, _)| key), &options.read.keys);
        if let Some(doubt) = doubt.at(name)? {
            context.monitor.warn(doubt.at(name));
        }
    }
    write.checks_remote_blocks = options.checksum;
    let write = write.within(max_memory);

    let mut read_bytes = 0;
    let appended = archive.append_snapshot(last, write, options.taken(), |base, writer| {
        let mut roots = sources.roots();
        let mut mounts = Mounts::default();
        missing::check_mounts(&mut mounts, base, &mut roots, &*recorder);
        let last = LastSnapshot {
            base,
            trusts_stamps: !options.checksum,
            is_sync: options.sync,
            mounts: &mounts,
        };
        read_bytes = sources.pack_into(writer, Some(last), &own_files)?;
        // A disk may go while it is being read.
        missing::check_mounts(&mut mounts, base, &mut roots, &*recorder);
        if options.sync {
            let gone = missing::gone(base, &mut roots, &mounts, &*recorder);
            base.remove(writer, &gone)?;
        }
        Ok(())
    })?;
    let outcome = recorder.finish(appended.bytes)?;
    Ok(outcome.of_snapshot(appended.number, read_bytes))
}
