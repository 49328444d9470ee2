//! Packing files and directories into an archive.
//!
//! [`pack`] makes the output file. [`Sources`] fills any writer: it runs the walk, and hands what
//! that finds to the packer, which reads each file.

mod adjustments;
mod clashes;
mod exclusions;
mod options;
mod packer;
mod reading;
mod sources;
mod stamp;
mod stream;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub use adjustments::Adjustments;
pub use options::PackOptions;
pub use packer::{LastSnapshot, Mounts};
pub use sources::Sources;

use super::archive_output::{OutputRequest, OwnFiles};
use crate::context::{Context, Recorder};
use crate::error::WritingJob;
use crate::os::Identity;
use crate::{Outcome, Result, Writer};

/// Packs the files and directories at `paths` into a new `archive`, as `hpa create` does.
///
/// The archive appears under its name only once it is whole, and is never packed into itself. An
/// `archive` of `-` is standard output. Among `paths`, `-` is a file like any other; see
/// [`PackOptions::stdin`].
///
/// A file that changes, vanishes or cannot be read is a warning in the [`Outcome`], and the rest
/// is packed.
///
/// ```
/// # let scratch = tempfile::tempdir()?;
/// # let notes = scratch.path().join("notes");
/// # let archive = scratch.path().join("notes.hpa");
/// std::fs::create_dir(&notes)?;
/// std::fs::write(notes.join("a.txt"), "phases and trials")?;
///
/// let outcome = hpa::pack(&archive, [&notes], hpa::PackOptions::new())?;
/// for warning in outcome.warnings() {
///     eprintln!("{warning}");
/// }
/// assert_eq!(outcome.members(), 2);
/// assert_eq!(outcome.output_bytes(), archive.metadata()?.len());
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If one of `paths` or a list is not there, `archive` exists and may not be replaced, an option
/// is out of range, or writing fails. No new file is then left behind.
pub fn pack(
    archive: impl AsRef<Path>,
    paths: impl IntoIterator<Item = impl AsRef<Path>>,
    options: PackOptions,
) -> Result<Outcome> {
    let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().into()).collect();
    pack_paths(archive.as_ref(), &paths, options, None)
}

/// [`pack`] without its type parameters, so that it is compiled once. The file `lock` is left out.
pub(super) fn pack_paths(
    archive: &Path,
    paths: &[PathBuf],
    mut options: PackOptions,
    lock: Option<Identity>,
) -> Result<Outcome> {
    let recorder = Recorder::attach(&mut options.write.context.monitor);
    let sources = Sources::open(paths, &options.sources)?;
    let mut write = options.write.within(options.max_memory);
    let context = &Context::new(&write.context);
    let request = OutputRequest {
        path: archive,
        job: WritingJob::Pack,
        force: options.force,
        volume_size: options.volume_size,
        inputs: sources.identities(),
        input: None,
    };

    if options.sources.is_dry_run {
        let own_files = request.rehearse(context)?;
        // A dry run makes no key.
        write.take_encryption();
        let mut writer = Writer::new(io::sink(), write)?;
        let read_bytes = sources.pack_into(&mut writer, None, &own_files)?;
        return Ok(recorder.finish(0)?.of_snapshot(1, read_bytes));
    }

    let output = request.create(context)?;
    let mut own_files = output.own_files();
    own_files.identities.extend(lock);
    let mut writer = output.start(&output, write)?;
    let read_bytes = sources.pack_into(&mut writer, None, &own_files)?;
    let (_, archive_len) = writer.finish_with_len()?;

    output.keep()?;
    Ok(recorder.finish(archive_len)?.of_snapshot(1, read_bytes))
}

impl<W: Write> Writer<W> {
    /// Adds `directory` under the name `path`, with all that is in it, as [`pack`] would. With a
    /// `path` of `.`, what is in it lies at the top of the archive.
    ///
    /// The writer's own file must lie elsewhere, or what has been written so far is added too.
    ///
    /// ```
    /// use hpa::{Archive, MemoryStorage, WriteOptions, Writer};
    /// # let scratch = tempfile::tempdir()?;
    /// # let notes = scratch.path();
    /// std::fs::write(notes.join("a.txt"), "phases")?;
    ///
    /// let mut writer = Writer::new(Vec::new(), WriteOptions::new())?;
    /// writer.add_directory("v1/notes", notes)?.strict()?;
    ///
    /// let archive = Archive::new(MemoryStorage::from(writer.finish()?))?;
    /// assert_eq!(archive.read("v1/notes/a.txt")?, b"phases");
    /// # Ok::<(), hpa::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `directory` is none, `path` has a `..` in it, or writing fails. A file that cannot be read
    /// is a warning in the [`Outcome`].
    pub fn add_directory(
        &mut self,
        path: impl AsRef<[u8]>,
        directory: impl AsRef<Path>,
    ) -> Result<Outcome> {
        let sources = Sources::of_directory(path.as_ref(), directory.as_ref())?;
        self.recorded(|writer| {
            sources
                .pack_into(writer, None, &OwnFiles::default())
                .map(drop)
        })
    }
}
