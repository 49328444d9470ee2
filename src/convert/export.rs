//! Converting an archive into a tar or zip.

use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::Path;

use jiff::tz::TimeZone;

use super::format::ExportFormat;
use super::wrapping::Wrapping;
use super::{tar, zip};
use crate::catalog::GlobTexts;
use crate::context::Recorder;
use crate::error::At;
use crate::fs::{ArchiveInput, Output, opening};
use crate::read::Tolerance;
use crate::{Archive, Outcome, ReadOptions, Result};

/// Enough to make the cost of each system call small beside that of its bytes.
const OUTPUT_BUFFER: usize = 256 << 10;

/// The choices for [`export`]. The defaults are those of `hpa export`.
#[derive(Clone, Debug, Default)]
pub struct ExportOptions {
    format: Option<ExportFormat>,
    globs: GlobTexts,
    read: ReadOptions,
    force: bool,
    utc: bool,
}

impl ExportOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// What to write. Without it, the target's name decides, and standard output gets a plain tar.
    #[must_use]
    pub fn format(mut self, format: ExportFormat) -> Self {
        self.format = Some(format);
        self
    }

    /// Exports only the members that this or another such glob matches, and all that is in them.
    #[must_use]
    pub fn select(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.globs.wanted.push(glob.as_ref().to_vec());
        self
    }

    /// Leaves out whatever `glob` matches: in any directory, or at the top if it starts with `./`.
    #[must_use]
    pub fn exclude(mut self, glob: impl AsRef<[u8]>) -> Self {
        self.globs.excluded.push(glob.as_ref().to_vec());
        self
    }

    /// The limits on the archive, the snapshot to read, and the monitor.
    #[must_use]
    pub fn read_options(mut self, options: ReadOptions) -> Self {
        self.read = options;
        self
    }

    /// Whether to replace an existing target.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Whether a zip gets UTC in the fields that are meant for local time. Its bytes are then the
    /// same in every time zone, as those of a tar always are.
    #[must_use]
    pub fn utc(mut self, utc: bool) -> Self {
        self.utc = utc;
        self
    }
}

/// Converts an archive into a tar or zip, as `hpa export` does.
///
/// A path of `-` is standard input or output. A tar loses nothing. Whatever a zip cannot hold, such
/// as a FIFO, is named in the [`Outcome`]'s warnings.
///
/// ```
/// use hpa::{ExportOptions, Member, MemberKind, WriteOptions, Writer};
///
/// # let scratch = tempfile::tempdir()?;
/// # let archive = scratch.path().join("project.hpa");
/// # let target = scratch.path().join("docs.zip");
/// let mut writer = Writer::new(std::fs::File::create(&archive)?, WriteOptions::new())?;
/// writer.add(&Member::new("docs/usage.md", MemberKind::File), &b"# Usage"[..])?;
/// writer.add(&Member::new("src/main.rs", MemberKind::File), &b"fn main() {}"[..])?;
/// writer.finish()?;
///
/// let outcome = hpa::export(&archive, &target, ExportOptions::new().select("docs"))?;
/// assert_eq!(outcome.members(), 1);
/// assert_eq!(outcome.output_bytes(), target.metadata()?.len());
/// assert!(std::fs::read(&target)?.starts_with(b"PK"));
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// After an error, no target is left and none is replaced. Its [`kind`](crate::Error::kind) is:
///
/// - `Invalid` if the format is not known, or no glob matches;
/// - `NotAnArchive`, `Damaged`, `Unsupported` or `Limit` if the archive cannot be read;
/// - `Io` if reading or writing fails, or the target exists and [`force`](ExportOptions::force) is
///   not set.
pub fn export(
    archive: impl AsRef<Path>,
    target: impl AsRef<Path>,
    options: ExportOptions,
) -> Result<Outcome> {
    export_paths(archive.as_ref(), target.as_ref(), options)
}

/// [`export`] without its type parameters, so that it is compiled once.
fn export_paths(archive: &Path, target: &Path, mut options: ExportOptions) -> Result<Outcome> {
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let format = match options.format {
        Some(format) => format,
        None => ExportFormat::of_target(target)?,
    };

    let context = options.read.new_context();
    let input = ArchiveInput::open(archive, &context)?;
    let archive = opening::open(&input, &options.read, &context, Tolerance::Strict)?;
    let selection = options.globs.selection();
    let indices = selection.choose(archive.members(), &input.name, &*recorder)?;

    let inputs = input.identities();
    let output = Output::create_binary(target, options.force, &inputs, &*recorder)?;
    let zone = if options.utc {
        TimeZone::UTC
    } else {
        TimeZone::system()
    };
    let len = write(&archive, indices, format, zone, &output).at(&input.name)?;
    output.keep()?;
    recorder.finish(len)
}

/// Writes the members at `indices`, which rise, and returns the length of the result.
fn write(
    archive: &Archive,
    indices: Vec<usize>,
    format: ExportFormat,
    zone: TimeZone,
    output: &Output,
) -> Result<u64> {
    let mut counting = CountingWriter::new(BufWriter::with_capacity(OUTPUT_BUFFER, output));
    let out = &mut counting;

    let write_tar = |indices, out: &mut dyn Write| tar::write(archive, indices, out);
    match format {
        ExportFormat::Tar => write_tar(indices, out),
        ExportFormat::TarGzip => Wrapping::Gzip.wrap(out, |out| write_tar(indices, out)),
        ExportFormat::TarBzip2 => Wrapping::Bzip2.wrap(out, |out| write_tar(indices, out)),
        ExportFormat::TarXz => Wrapping::Xz.wrap(out, |out| write_tar(indices, out)),
        ExportFormat::TarZstd => Wrapping::Zstd.wrap(out, |out| write_tar(indices, out)),
        ExportFormat::Zip if output.is_own_file() => {
            zip::write_seeking(archive, indices, zone, out)
        }
        ExportFormat::Zip => zip::write_streaming(archive, indices, zone, out),
    }?;

    counting.flush()?;
    Ok(counting.len)
}

/// Keeps track of how long its output has become, which a pipe cannot be asked.
struct CountingWriter<W> {
    out: W,
    position: u64,
    len: u64,
}

impl<W> CountingWriter<W> {
    const fn new(out: W) -> Self {
        Self {
            out,
            position: 0,
            len: 0,
        }
    }
}

impl<W: Write> Write for CountingWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.out.write(bytes)?;
        self.position += len as u64;
        self.len = self.len.max(self.position);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

impl<W: Seek> Seek for CountingWriter<W> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.position = self.out.seek(position)?;
        Ok(self.position)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        Ok(self.position)
    }
}
