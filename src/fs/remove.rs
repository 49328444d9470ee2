//! Taking members out of an archive, as its next snapshot.

use std::collections::BTreeSet;
use std::path::Path;

use super::growing::FoundArchive;
use crate::catalog::{Globs, Selection};
use crate::context::{Monitor, Recorder, now};
use crate::format::snapshot::SnapshotTime;
use crate::{Error, Outcome, ReadOptions, Result, WriteOptions};

/// The choices for [`remove_with_options`].
#[derive(Clone, Debug, Default)]
pub struct RemoveOptions {
    read: ReadOptions,
    is_dry_run: bool,
}

impl RemoveOptions {
    /// The defaults of `hpa remove`.
    pub fn new() -> Self {
        Self::default()
    }

    /// The keys and limits with which to open the archive, and the [`Monitor`].
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    /// Whether to write nothing, and only tell the [`Monitor`] each [`Action`](crate::Action).
    #[must_use]
    pub fn dry_run(self, is_dry_run: bool) -> Self {
        Self { is_dry_run, ..self }
    }
}

/// Appends a snapshot to `archive` without the members that `globs` match, as `hpa remove` does.
/// A glob that matches a directory takes all that is in it.
///
/// This frees no space and erases nothing: earlier snapshots keep the members until
/// [`prune`](crate::prune) or [`repack`](crate::repack) leaves those out. The [`Outcome`] counts the members that were removed.
///
/// ```
/// use hpa::{PackOptions, ReadOptions, Reader};
/// # let scratch = tempfile::tempdir()?;
/// # let archive = scratch.path().join("notes.hpa");
/// # std::fs::write(scratch.path().join("a.txt"), "phases")?;
/// # std::fs::write(scratch.path().join("a.tmp"), "trials")?;
/// hpa::pack(&archive, ["a.txt", "a.tmp"], PackOptions::new().directory(scratch.path()))?.strict()?;
///
/// hpa::remove(&archive, ["*.tmp"], ReadOptions::new())?.strict()?;
///
/// let reader = Reader::new(std::fs::File::open(&archive)?)?;
/// let counts: Vec<u64> = reader.snapshots().iter().map(|snapshot| snapshot.members).collect();
/// assert_eq!(counts, [2, 1]);
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If no glob matches, `archive` cannot be opened or its catalog is damaged, or writing fails.
/// Every earlier snapshot then still opens.
pub fn remove(
    archive: impl AsRef<Path>,
    globs: impl IntoIterator<Item = impl AsRef<[u8]>>,
    options: ReadOptions,
) -> Result<Outcome> {
    remove_with_options(archive, globs, RemoveOptions::new().read_options(options))
}

/// [`remove`] with more choices.
///
/// # Errors
///
/// As [`remove`].
pub fn remove_with_options(
    archive: impl AsRef<Path>,
    globs: impl IntoIterator<Item = impl AsRef<[u8]>>,
    options: RemoveOptions,
) -> Result<Outcome> {
    let globs: Vec<Vec<u8>> = globs
        .into_iter()
        .map(|glob| glob.as_ref().to_vec())
        .collect();
    remove_matches(archive.as_ref(), &globs, options)
}

fn remove_matches(path: &Path, globs: &[Vec<u8>], options: RemoveOptions) -> Result<Outcome> {
    let (mut options, is_dry_run) = (options.read, options.is_dry_run);
    // An empty selection would mean every member.
    if globs.is_empty() {
        return Err(Error::invalid("no glob says what to remove"));
    }
    let recorder = Recorder::attach(&mut options.context.monitor);
    let context = &options.new_context();
    let mut archive = FoundArchive::at(path, context)?.open(None, is_dry_run, context)?;
    let last = archive.last_snapshot(&options, &*recorder)?;

    let selection = Selection::new(
        Globs::new(globs.iter().map(Vec::as_slice)),
        Globs::default(),
    );
    let mut paths = BTreeSet::new();
    for index in selection.choose(last.members(), archive.name(), &*recorder)? {
        let member = &last.members()[index];
        recorder.member(member);
        paths.insert(member.path.clone());
    }

    let mut write = WriteOptions::new().monitor(recorder.clone());
    write.context.cancel_together(&mut options.context);
    let appended =
        archive.append_snapshot(last, write, SnapshotTime::at(now()), |base, writer| {
            base.remove(writer, &Vec::from_iter(paths))
        })?;
    Ok(recorder
        .finish(appended.bytes)?
        .of_snapshot(appended.number, 0))
}
