//! Adding files to an archive, as its next snapshot.

use std::io;
use std::path::{Path, PathBuf};

use super::locked::LockedArchive;
use super::pack::{Sources, Stamps, pack};
use crate::context::{Context, Monitor, Recorder};
use crate::error::Hint;
use crate::text::{Escaped, counted};
use crate::{Error, Outcome, PackOptions, ReadOptions, Result};

/// The choices for [`add`]. The defaults are those of `hpa add`.
#[derive(Clone, Debug, Default)]
pub struct AddOptions {
    pub(crate) pack: PackOptions,
    pub(crate) read: ReadOptions,
    sync: bool,
    checksum: bool,
}

impl AddOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to also record what is gone below the paths. A file that is still there stays in the
    /// archive, even if it is excluded now or cannot be read.
    #[must_use]
    pub fn sync(self, sync: bool) -> Self {
        Self { sync, ..self }
    }

    /// Whether to read every file, even where its size, times and inode are those recorded.
    #[must_use]
    pub fn checksum(self, checksum: bool) -> Self {
        Self { checksum, ..self }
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
/// at the same time waits for the first. The [`Outcome`] counts the members that were added, and
/// the bytes by which the archive grew.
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
    let archive = archive.as_ref();
    let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().into()).collect();
    match archive.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound && archive != Path::new("-") => {
            create(archive, &paths, options)
        }
        _ => append(archive, &paths, options),
    }
}

fn create(archive: &Path, paths: &[PathBuf], options: AddOptions) -> Result<Outcome> {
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
    options
        .pack
        .write
        .context
        .monitor
        .note(&format!("{name}: is not there yet; creating it"));
    pack(archive, paths, options.pack.force(false))
}

fn append(path: &Path, paths: &[PathBuf], options: AddOptions) -> Result<Outcome> {
    let PackOptions {
        sources: source_options,
        mut write,
        max_memory,
        ..
    } = options.pack;
    let recorder = Recorder::attach(&mut write.context.monitor);
    let sources = Sources::open(paths, &source_options)?;

    let locked = LockedArchive::open(path, &Context::new(&write.context))?;
    if sources.identities().contains(&locked.identity) {
        return Err(Error::invalid("cannot be added to itself").at(&locked.name));
    }
    let last = locked.last_snapshot(path, &options.read, &*recorder)?;
    let write = write
        .for_archive_opened_by(&options.read.keys)
        .within(max_memory);

    let growth =
        locked.append_snapshot(last, write, source_options.reproducible, |base, writer| {
            let roots = options.sync.then(|| sources.roots());
            let stamps = if options.checksum {
                Stamps::Ignored
            } else {
                Stamps::Trusted
            };
            sources.pack_into(writer, Some((base, stamps)), &[locked.identity])?;

            let Some(roots) = roots else {
                return Ok(());
            };
            let gone = base.unseen().into_iter().filter(|name| roots.is_gone(name));
            let gone: Vec<Vec<u8>> = gone.map(<[u8]>::to_vec).collect();
            base.remove(writer, &gone)?;
            if !gone.is_empty() {
                recorder.note(&format!(
                    "recorded {} as gone",
                    counted(gone.len(), "member")
                ));
            }
            Ok(())
        })?;
    recorder.finish(growth)
}
