//! Listing the versions of files. Only the catalog is read, since it has the checksums.

use std::path::Path;

use super::{ArchiveInput, opening};
use crate::catalog::GlobTexts;
use crate::context::Recorder;
use crate::read::Tolerance;
use crate::snapshots::versions_in;
use crate::{Outcome, ReadOptions, Result, Snapshot, Version};

/// The choices for [`history`]. The defaults are those of `hpa history`.
#[derive(Clone, Debug, Default)]
pub struct HistoryOptions {
    excluded: Vec<Vec<u8>>,
    read: ReadOptions,
}

impl HistoryOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Leaves out the paths that `glob` matches.
    #[must_use]
    pub fn exclude(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.excluded.push(glob.as_ref().to_vec());
        self
    }

    /// The last snapshot to look at, the keys, the limit on memory, and the [`Monitor`](crate::Monitor).
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }
}

/// What [`history`] found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "look at `versions()`"]
pub struct VersionList {
    versions: Vec<Version>,
    snapshots: Vec<Snapshot>,
    outcome: Outcome,
}

impl VersionList {
    /// The versions, by their first snapshot and then by path.
    pub fn versions(&self) -> &[Version] {
        &self.versions
    }

    /// The snapshots that were looked at, by rising number.
    pub fn snapshots(&self) -> &[Snapshot] {
        &self.snapshots
    }

    /// The warnings, such as that of a glob that matched nothing.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }
}

/// Lists each version of the paths that `globs` match, and of all that is in them, as `hpa history`
/// does. With no glob, it lists every path. No block is read.
///
/// A version ends when the kind or the contents change, or the path is gone. A change of only the
/// time, mode, owner or xattrs does not end it.
///
/// ```
/// use hpa::{AddOptions, HistoryOptions};
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// for text in ["phases", "phases", "phases and trials"] {
///     std::fs::write("a.txt", text)?;
///     hpa::add("notes.hpa", ["a.txt"], AddOptions::new())?.strict()?;
/// }
///
/// let found = hpa::history("notes.hpa", ["*.txt"], HistoryOptions::new())?;
/// let [old, new] = found.versions() else { panic!() };
/// assert_eq!((old.first, old.last, old.member.size()), (1, 2, 6));
/// assert_eq!((new.first, new.last, new.member.size()), (3, 3, 17));
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If the archive cannot be opened or its catalog is damaged, or no glob matches.
pub fn history(
    archive: impl AsRef<Path>,
    globs: impl IntoIterator<Item = impl AsRef<[u8]>>,
    mut options: HistoryOptions,
) -> Result<VersionList> {
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let found = find_versions(archive.as_ref(), globs, options)?;
    Ok(VersionList {
        outcome: recorder.finish(0)?,
        ..found
    })
}

/// As [`history`], but warnings and damage go only to the monitor, and what is left is listed.
pub fn find_versions(
    archive: &Path,
    globs: impl IntoIterator<Item = impl AsRef<[u8]>>,
    options: HistoryOptions,
) -> Result<VersionList> {
    let globs = GlobTexts {
        wanted: Vec::from_iter(globs.into_iter().map(|glob| glob.as_ref().to_vec())),
        excluded: options.excluded,
    };
    let context = options.read.new_context();
    let input = ArchiveInput::open(archive, &context)?;
    let archive = opening::open(
        &input,
        &options.read.with_history(),
        &context,
        Tolerance::Lenient,
    )?;
    archive.opened.report_problems(&input.name);

    Ok(VersionList {
        versions: versions_in(&archive, &input.name, &globs.selection())?,
        snapshots: archive.snapshots(),
        outcome: Outcome::default(),
    })
}
