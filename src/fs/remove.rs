//! Taking members out of an archive, as its next snapshot.

use std::collections::BTreeSet;
use std::path::Path;

use super::locked::LockedArchive;
use crate::catalog::{Globs, Selection};
use crate::context::{Monitor, Recorder};
use crate::{Error, Outcome, ReadOptions, Result, WriteOptions};

/// Appends a snapshot to `archive` without the members that `globs` match, as `hpa remove` does.
/// A glob that matches a directory takes all that is in it.
///
/// This frees no space and erases nothing: earlier snapshots keep the members until
/// [`repack`](crate::repack) leaves those out. The [`Outcome`] counts the members that were removed.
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
    let globs: Vec<Vec<u8>> = globs
        .into_iter()
        .map(|glob| glob.as_ref().to_vec())
        .collect();
    remove_matches(archive.as_ref(), &globs, options)
}

fn remove_matches(path: &Path, globs: &[Vec<u8>], mut options: ReadOptions) -> Result<Outcome> {
    // An empty selection would mean every member.
    if globs.is_empty() {
        return Err(Error::invalid("no glob says what to remove"));
    }
    let recorder = Recorder::attach(&mut options.context.monitor);
    let locked = LockedArchive::open(path, &options.new_context())?;
    let last = locked.last_snapshot(path, &options, &*recorder)?;

    let selection = Selection::new(
        Globs::new(globs.iter().map(Vec::as_slice)),
        Globs::default(),
    );
    let mut paths = BTreeSet::new();
    for index in selection.choose(last.members(), &locked.name, &*recorder)? {
        let member = &last.members()[index];
        recorder.member(member);
        paths.insert(member.path.clone());
    }

    let mut write = WriteOptions::new();
    write.context.cancel_together(&mut options.context);
    let growth = locked.append_snapshot(last, write, None, |base, writer| {
        base.remove(writer, &Vec::from_iter(paths))
    })?;
    recorder.finish(growth)
}
