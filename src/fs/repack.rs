//! Rewriting an archive with only its last snapshots.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::{ArchiveInput, Output, OutputRequest, opening};
use crate::catalog::{Globs, History};
use crate::context::{Context, Monitor, Recorder};
use crate::error::{At, WritingJob};
use crate::read::Tolerance;
use crate::snapshots::repack_into;
use crate::storage::VolumeLayout;
use crate::text::Escaped;
use crate::{Error, ErrorKind, Outcome, ReadOptions, Result, WriteOptions};

/// The choices for [`repack`]. The defaults are those of `hpa repack`.
#[derive(Clone, Debug, Default)]
pub struct RepackOptions {
    keep: Option<u64>,
    excluded: Vec<Vec<u8>>,
    force: bool,
    volume_size: Option<u64>,
    decrypt: bool,
    max_memory: Option<u64>,
    pub(crate) read: ReadOptions,
    pub(crate) write: WriteOptions,
}

impl RepackOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps only the last `snapshots`, which must be at least one. The default is all.
    #[must_use]
    pub fn keep(self, snapshots: u64) -> Self {
        Self {
            keep: Some(snapshots),
            ..self
        }
    }

    /// Leaves the members that `glob` matches out of every snapshot, with all that is in them. Call it
    /// again for more. One that matches nothing is a warning.
    #[must_use]
    pub fn exclude(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.excluded.push(glob.as_ref().to_vec());
        self
    }

    /// Whether to replace a new archive that exists already. The old one is never replaced.
    #[must_use]
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Writes volumes of this many bytes, at least 64, in place of one file: `NAME.000001` and so on.
    /// A bucket gets volumes of 64 MiB unless told.
    #[must_use]
    pub fn volume_size(mut self, bytes: u64) -> Self {
        self.volume_size = Some(bytes);
        self
    }

    /// Whether to leave the old archive's key behind. The new archive is then in the clear, unless the
    /// write options encrypt it.
    #[must_use]
    pub fn decrypt(self, decrypt: bool) -> Self {
        Self { decrypt, ..self }
    }

    /// Codes on as many threads as fit in this many bytes, and refuses to start if none does.
    #[must_use]
    pub fn max_memory(self, bytes: u64) -> Self {
        Self {
            max_memory: Some(bytes),
            ..self
        }
    }

    /// The keys and limits with which to open the old archive. Later snapshots than the one that
    /// they choose are left out.
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    /// The level and the rest of the coding, and the [`Monitor`](crate::Monitor). The old archive's parity and
    /// encryption are kept unless these choose others.
    #[must_use]
    pub fn write_options(self, write: WriteOptions) -> Self {
        Self { write, ..self }
    }
}

/// Writes the snapshots of `archive` to a `new` one, without what no kept snapshot needs, as
/// `hpa repack` does. They keep their times, and are numbered from 1 again.
///
/// Every file is checked against its SHA-256 on the way. `-` is standard input or output.
///
/// ```
/// use hpa::{AddOptions, Reader, RepackOptions};
/// # let scratch = tempfile::tempdir()?;
/// # let notes = scratch.path().join("notes.txt");
/// # let archive = scratch.path().join("notes.hpa");
/// # let new = scratch.path().join("new.hpa");
/// for text in ["Monday", "Tuesday", "Wednesday"] {
///     std::fs::write(&notes, text)?;
///     hpa::add(&archive, [&notes], AddOptions::new())?.strict()?;
/// }
///
/// hpa::repack(&archive, &new, RepackOptions::new().keep(2))?.strict()?;
///
/// assert_eq!(Reader::new(std::fs::File::open(&new)?)?.snapshots().len(), 2);
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If `archive` cannot be opened, anything that is to be kept is damaged, `new` exists and may not
/// be replaced, an option is out of range, or writing fails. No new file is then left behind.
pub fn repack(
    archive: impl AsRef<Path>,
    new: impl AsRef<Path>,
    options: RepackOptions,
) -> Result<Outcome> {
    repack_paths(archive.as_ref(), new.as_ref(), options)
}

fn repack_paths(archive: &Path, new: &Path, mut options: RepackOptions) -> Result<Outcome> {
    if options.keep == Some(0) {
        return Err(Error::invalid("at least one snapshot must be kept"));
    }
    let recorder = Recorder::attach(&mut options.write.context.monitor);
    options
        .read
        .context
        .cancel_together(&mut options.write.context);
    let recording = Context {
        monitor: recorder.clone(),
        ..options.read.new_context()
    };
    let input = ArchiveInput::open(archive, &recording)?;
    let request = OutputRequest {
        path: new,
        job: WritingJob::Repack,
        force: options.force,
        volume_size: options.volume_size,
        inputs: &input.identities(),
        input: Some(&input),
    };
    let output = request.create(&Context::new(&options.write.context))?;

    // The writer alone reports progress.
    let name = input.name.clone();
    let read = options.read.with_history().monitor(Arc::new(()));
    let context = read
        .new_context()
        .for_contents(options.write.is_encrypted());
    let old = opening::open(&input, &read, &context, Tolerance::Strict)?;
    if let Some(tail) = old.opened.records.tail {
        recorder.warn(tail.problem().at(&name));
    }
    if let Some(unfinished) = input.layout().and_then(VolumeLayout::unfinished) {
        recorder.warn(unfinished.problem().at(&name));
    }

    let mut inherited = old.reading().continuation().at(&name)?;
    if options.decrypt {
        inherited.key = None;
    }
    let snapshots = old.snapshots();
    let dropped = (snapshots.len() as u64).saturating_sub(options.keep.unwrap_or(u64::MAX));
    let kept = &snapshots[dropped as usize..];
    let write = options
        .write
        .inheriting(&inherited)
        .first_taken_at(kept[0].taken())
        .within(options.max_memory);
    let mut writer = output.start(&output, write)?;
    let excluded = excluded_members(old.opened.history(), &options.excluded, &name, &*recorder);
    repack_into(&old, &mut writer, kept, &excluded).at(&name)?;
    let (_, archive_len) = writer.finish_with_len()?;

    output.keep()?;
    // Whoever now puts the new archive in the place of the old one would lose a snapshot.
    if !read.chooses_snapshot() && input.is_being_changed(old.reading().file().len) {
        let cause = format!(
            "another command has been writing to it, and {} lacks what that adds",
            Output::name_of(new)
        );
        recorder.warn(Error::new(ErrorKind::Changed, cause).at(&name));
    }
    recorder.finish(archive_len)
}

/// Whether `globs` match each member. Whoever erases a secret must hear if that has not worked, so
/// `monitor` is warned of a glob that matches nothing, and told of contents that stay under another name.
fn excluded_members(
    history: &History,
    globs: &[Vec<u8>],
    name: &str,
    monitor: &dyn Monitor,
) -> Vec<bool> {
    let mut excluded = vec![false; history.len()];
    for text in globs {
        let glob = Globs::new([&text[..]]);
        let matching =
            (0..history.len()).filter(|&index| glob.match_anywhere(&history[index].path));
        if matching.map(|index| excluded[index] = true).count() == 0 {
            let cause = format!(
                "no member of any snapshot matches {}, so that erases nothing",
                Escaped(text)
            );
            monitor.warn(Error::invalid(cause).at(name));
        }
    }

    let contents = |index: usize| history[index].sha256.filter(|_| history[index].size > 0);
    let erased = (0..history.len()).filter(|&index| excluded[index]);
    let erased =
        HashMap::<_, _>::from_iter(erased.filter_map(|index| Some((contents(index)?, index))));
    let staying = (0..history.len()).filter(|&index| !excluded[index]);
    let copies =
        staying.filter_map(|index| Some((&history[index].path, *erased.get(&contents(index)?)?)));
    for (path, original) in BTreeMap::from_iter(copies) {
        let (path, original) = (Escaped(path), Escaped(&history[original].path));
        monitor.note(&format!(
            "{name}: {path} has had the same contents as {original}, and is not excluded"
        ));
    }
    excluded
}
