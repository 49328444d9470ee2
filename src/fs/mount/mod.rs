//! Showing an archive as a read-only file system, through FUSE.
//!
//! [`tree`] puts the members into directories, [`view`] says what each of them shows, [`requests`]
//! answers the kernel from that, and [`session`] mounts and unmounts. Where all snapshots are shown,
//! [`folders`] is the top and [`open_snapshots`] holds a few views; [`files`] hides that from the requests.

mod files;
mod folders;
mod open_snapshots;
mod requests;
mod session;
mod tree;
mod view;

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use files::MountedFiles;
use folders::{SnapshotFolders, TOP};
use open_snapshots::{OpenSnapshots, SnapshotSource};
use session::Mountable;
pub use session::{Mount, Unmounter};
use view::{MountedArchive, TreeRoot};

use crate::context::Recorder;
use crate::error::At;
use crate::fs::{ArchiveInput, opening};
use crate::os::{self, Owners};
use crate::read::Tolerance;
use crate::text::Escaped;
use crate::{Error, ReadOptions, Result};

/// The kernel keeps what was read, so a mount needs less of a cache than other callers.
const CACHE_MEMORY: u64 = 64 << 20;

/// The choices for [`mount`]. The defaults are those of `hpa mount`.
#[derive(Clone, Debug, Default)]
pub struct MountOptions {
    all_snapshots: bool,
    owners: Owners,
    read: ReadOptions,
}

impl MountOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to show a folder for each snapshot, named by its number, and `latest`, a symlink to
    /// the highest. With [`ReadOptions::snapshot`], those up to that one are shown.
    ///
    /// A snapshot is opened when something in its folder is first needed. If that fails, the folder
    /// gives `EIO`, and the monitor is told why.
    ///
    /// ```no_run
    /// let options = hpa::MountOptions::new().all_snapshots(true);
    /// let mount = hpa::mount("backup.hpa", "/mnt/backup", options)?;
    /// let then = std::fs::read("/mnt/backup/7/notes/a.txt")?;
    /// let now = std::fs::read("/mnt/backup/latest/notes/a.txt")?;
    /// # Ok::<(), hpa::Error>(())
    /// ```
    #[must_use]
    pub fn all_snapshots(mut self, all: bool) -> Self {
        self.all_snapshots = all;
        self
    }

    /// As [`UnpackOptions::numeric_owner`](crate::UnpackOptions::numeric_owner).
    #[must_use]
    pub fn numeric_owner(mut self, numeric: bool) -> Self {
        self.owners.numeric = numeric;
        self
    }

    /// As [`UnpackOptions::same_owner`](crate::UnpackOptions::same_owner).
    #[must_use]
    pub fn same_owner(mut self, same: bool) -> Self {
        self.owners.ignored = !same;
        self
    }

    /// The snapshot, the threads, the limits, and the [`Monitor`](crate::Monitor).
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }
}

/// Shows `archive` in `directory` as a read-only file system, as `hpa mount` does. It needs FUSE,
/// and this crate's `mount` feature.
///
/// The tree is the one that [`unpack`](crate::unpack) would make, but set-id bits and devices have
/// no effect, and only this user can enter it. Reading a damaged file fails with `EIO`.
///
/// ```no_run
/// let mount = hpa::mount("backup.hpa", "/mnt/backup", hpa::MountOptions::new())?;
/// let notes = std::fs::read_to_string("/mnt/backup/notes/a.txt")?;
/// mount.unmount()?.strict()?;
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If `directory` is not one, the archive cannot be opened or is past a limit, or FUSE is missing.
pub fn mount(
    archive: impl AsRef<Path>,
    directory: impl AsRef<Path>,
    options: MountOptions,
) -> Result<Mount> {
    let directory = directory.as_ref();
    prepare(archive.as_ref(), directory, options)?.mount(directory)
}

/// All of [`mount`] that may take long, and leaves nothing to undo.
pub fn prepare(archive: &Path, directory: &Path, mut options: MountOptions) -> Result<Mountable> {
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let context = options.read.new_context();
    let input = ArchiveInput::open(archive, &context)?;
    check_directory(directory).at(Escaped::path(directory))?;

    options.read.cache_memory.get_or_insert(CACHE_MEMORY);
    let storage = input.storage(&context)?;
    let name = input.name;
    let archive =
        opening::open_storage(&storage, &name, &options.read, &context, Tolerance::Lenient)?;
    archive.opened.report_problems(&name);

    let files = if options.all_snapshots {
        let open = OpenSnapshots::new(SnapshotSource {
            storage,
            name: name.clone(),
            options: options.read,
            context: context.clone(),
            owners: options.owners,
            known_damage: archive.opened.damage.clone(),
        });
        MountedFiles::AllSnapshots(Box::new(SnapshotFolders::new(archive.snapshots(), open)))
    } else {
        let root = TreeRoot {
            number: TOP,
            time: SystemTime::now(),
        };
        let view = MountedArchive::new(archive.clone(), options.owners, root, &context);
        MountedFiles::OneSnapshot(Arc::new(view.at(&name)?))
    };
    for member in archive.members() {
        context.monitor.member(member);
    }
    Ok(Mountable::new(files, name, recorder))
}

fn check_directory(directory: &Path) -> Result<()> {
    let metadata = os::metadata(directory).map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => Error::from(error).advise("make the directory first"),
        std::io::ErrorKind::NotConnected => {
            Error::from(error).advise("an earlier mount was killed; 'fusermount3 -u' clears it")
        }
        _ => error.into(),
    })?;
    if !metadata.is_dir() {
        return Err(Error::invalid("is not a directory"));
    }
    Ok(())
}
