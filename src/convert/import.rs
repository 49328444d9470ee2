//! Converting a tar, zip or 7z into an archive.

use std::io::{self, BufReader, Read, Write};
use std::path::Path;

use super::encoding::NameEncoding;
use super::intake::{Intake, IntakeOptions};
use super::recognise::{START_LEN, SourceKind};
use super::wrapping::Unwrapped;
use super::{seekable, tar};
use crate::context::{Context, Metered, Recorder};
use crate::error::{At, Hint, WritingJob};
use crate::fs::{InputFile, OutputRequest};
use crate::io::StorageReader;
use crate::{Error, Outcome, ReadOptions, Result, Timestamp, WriteOptions, Writer, os};

/// The name for a nameless member of a 7z that itself has no name.
const STREAM_NAME: &[u8] = b"stdin";
/// Zip and 7z are read with many seeks, each of which empties the buffer, so it is small.
const SEEKING_BUFFER: usize = 16 << 10;

/// The choices for [`import`]. The defaults are those of `hpa import`.
#[derive(Clone, Debug, Default)]
pub struct ImportOptions {
    source: IntakeOptions,
    write: WriteOptions,
    coding_memory: Option<u64>,
    force: bool,
    volume_size: Option<u64>,
}

impl ImportOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The limits on the source, and the monitor. Set both limits for a source from a stranger.
    #[must_use]
    pub fn read_options(mut self, options: ReadOptions) -> Self {
        self.source.read = options;
        self
    }

    /// How the archive is coded.
    #[must_use]
    pub fn write_options(mut self, options: WriteOptions) -> Self {
        self.write = options;
        self
    }

    /// Codes on as few threads as it takes to stay within about this many bytes.
    #[must_use]
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.coding_memory = Some(bytes);
        self
    }

    /// Decodes the names that the source does not mark as UTF-8. Without it, such a name is CP437
    /// in a zip, and keeps its bytes in a tar.
    #[must_use]
    pub fn name_encoding(mut self, encoding: NameEncoding) -> Self {
        self.source.name_encoding = Some(encoding);
        self
    }

    /// Clears owners, and clamps times to `latest`. A zip's times that name no zone are taken as UTC.
    #[must_use]
    pub fn reproducible(mut self, latest: Timestamp) -> Self {
        self.source.adjustments.latest_time = Some(latest);
        self
    }

    /// As [`PackOptions::prefix`](crate::PackOptions::prefix).
    #[must_use]
    pub fn prefix(mut self, directory: impl AsRef<[u8]>) -> Self {
        self.source.adjustments.prefix = directory.as_ref().to_vec();
        self
    }

    /// As [`PackOptions::xattrs`](crate::PackOptions::xattrs).
    #[must_use]
    pub fn xattrs(mut self, xattrs: bool) -> Self {
        self.source.adjustments.drops_xattrs = !xattrs;
        self
    }

    /// As [`PackOptions::normalize_modes`](crate::PackOptions::normalize_modes).
    #[must_use]
    pub fn normalize_modes(mut self, normalize: bool) -> Self {
        self.source.adjustments.normalizes_modes = normalize;
        self
    }

    /// Whether to replace an existing archive.
    #[must_use]
    pub fn force(mut self, force: bool) -> Self {
        self.force = force;
        self
    }

    /// Writes volumes of this many bytes, at least 64, in place of one file: `NAME.000001` and so on.
    /// A bucket gets volumes of 64 MiB unless told.
    #[must_use]
    pub fn volume_size(mut self, bytes: u64) -> Self {
        self.volume_size = Some(bytes);
        self
    }
}

/// Converts a tar, zip or 7z into an archive, as `hpa import` does.
///
/// The source is recognised by its content. A tar may be plain or in gzip, bzip2, xz or zstd. A path
/// of `-` is standard input or output. Whatever an archive cannot hold, such as a zip's comment, is
/// named in the [`Outcome`]'s warnings.
///
/// ```
/// use hpa::{ImportOptions, Reader, WriteOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # let source = scratch.path().join("backup.tar");
/// # let archive = scratch.path().join("backup.hpa");
/// # let mut header = tar::Header::new_ustar();
/// # header.set_size(6);
/// # let mut builder = tar::Builder::new(std::fs::File::create(&source)?);
/// # builder.append_data(&mut header, "notes.txt", &b"phases"[..])?;
/// # builder.finish()?;
/// let options = ImportOptions::new().write_options(WriteOptions::new().level(3));
/// hpa::import(&source, &archive, options)?.strict()?;
///
/// let reader = Reader::new(std::fs::File::open(&archive)?)?;
/// assert_eq!(reader.members()[0].path, b"notes.txt");
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// After an error, no archive is left and none is replaced. Its [`kind`](Error::kind) is:
///
/// - `Invalid` if the source is no tar, zip or 7z, or the options make no sense;
/// - `Damaged` if it is cut short or corrupt;
/// - `Unsupported` if it is encrypted, is one volume of several, or uses an unknown method;
/// - `Limit` if it is past a limit of the [`ReadOptions`] or of the format;
/// - `Io` if reading or writing fails, or the archive exists and [`force`](ImportOptions::force) is
///   not set.
pub fn import(
    source: impl AsRef<Path>,
    archive: impl AsRef<Path>,
    options: ImportOptions,
) -> Result<Outcome> {
    import_paths(source.as_ref(), archive.as_ref(), options)
}

/// [`import`] without its type parameters, so that it is compiled once.
fn import_paths(source: &Path, archive: &Path, mut options: ImportOptions) -> Result<Outcome> {
    let recorder = Recorder::attach(&mut options.source.read.context.monitor);
    options
        .source
        .read
        .context
        .cancel_together(&mut options.write.context);
    options.source.adjustments.check()?;
    let input = InputFile::open_binary(source)?;
    let inputs = input.identity();
    let request = OutputRequest {
        path: archive,
        job: WritingJob::Import,
        force: options.force,
        volume_size: options.volume_size,
        inputs: inputs.as_slice(),
        input: None,
    };
    let output = request.create(&Context {
        monitor: recorder.clone(),
        ..Context::new(&options.write.context)
    })?;

    let out: &mut dyn Write = &mut &output;
    let context = options
        .source
        .read
        .new_context()
        .for_contents(options.write.is_encrypted());
    let write = options.write.within(options.coding_memory);
    let writer = output.start(out, write)?;
    writer.announce_id(&*recorder);
    let mut intake = Intake::new(writer, &options.source, &context);
    let source_name = input.name.clone();
    let read = read_source(input, stem(source), &mut intake).at(source_name);
    // A decompressor may take a cancelled read for damage.
    context.check_cancelled().and(read)?;

    let len = intake.finish()?;
    output.keep()?;
    recorder.finish(len)
}

/// A plain tar, a zip or a 7z as an archive, all in memory.
pub fn import_bytes(source: &[u8], read: ReadOptions, write: WriteOptions) -> Result<Vec<u8>> {
    let options = ImportOptions::new().read_options(read);
    let context = options.source.read.new_context();
    let mut archive = Vec::new();
    let writer = Writer::new(&mut archive as &mut dyn Write, write)?;
    let mut intake = Intake::new(writer, &options.source, &context);

    match SourceKind::of(&source[..source.len().min(START_LEN)]) {
        SourceKind::Tar => tar::read(source, &mut intake).map(drop)?,
        kind => seekable::read(io::Cursor::new(source), kind, STREAM_NAME, &mut intake)?,
    }
    intake.finish()?;
    Ok(archive)
}

fn stem(source: &Path) -> &[u8] {
    match source.file_stem() {
        Some(stem) if source != Path::new("-") => stem.as_encoded_bytes(),
        _ => STREAM_NAME,
    }
}

fn read_source(input: InputFile, stem: &[u8], intake: &mut Intake<'_>) -> Result<()> {
    let (zeros, block) = first_block_of_data(&input, intake.context)?;
    let kind = match SourceKind::of(&block) {
        kind if zeros == 0 => kind,
        SourceKind::Empty | SourceKind::Tar => SourceKind::Tar,
        _ => SourceKind::DoubtfulTar,
    };
    let start = io::repeat(0).take(zeros).chain(io::Cursor::new(block));

    match kind {
        SourceKind::Empty => Err(Error::invalid("is empty")),
        SourceKind::Hpa => Err(Error::invalid("is an hpa archive already")),
        SourceKind::OtherArchive(what) => Err(Error::unsupported(format!(
            "is {what}, and only tar, zip and 7z can be imported; unpack it"
        ))
        .hint(Hint::UnpackAndPack)),
        SourceKind::Tar | SourceKind::Compressed => {
            let monitor = intake.context.monitor.clone();
            if let Some(len) = input.len {
                monitor.expect(len);
            }
            let stream = Metered {
                input: start.chain(os::Retrying(input.file)),
                monitor,
                cancellations: intake.context.cancellations.clone(),
            };
            match kind {
                SourceKind::Tar => tar::read(stream, intake).map(drop),
                _ => read_compressed_tar(stream, intake),
            }
        }
        _ => {
            let file = StorageReader::new(input.storage(start, intake.context)?, 0);
            let source = BufReader::with_capacity(SEEKING_BUFFER, file);
            seekable::read(source, kind, stem, intake)
        }
    }
}

/// Reads past any blocks of zeros. Returns their length, and the block after them.
fn first_block_of_data(input: &InputFile, context: &Context) -> Result<(u64, Vec<u8>)> {
    let mut zeros = 0;
    loop {
        context.check_cancelled()?;
        let mut block = Vec::with_capacity(START_LEN);
        (&input.file)
            .take(START_LEN as u64)
            .read_to_end(&mut block)?;
        if block != [0; START_LEN] {
            return Ok((zeros, block));
        }
        zeros += START_LEN as u64;
    }
}

fn read_compressed_tar(stream: impl Read + Send + 'static, intake: &mut Intake<'_>) -> Result<()> {
    let mut unwrapped = Unwrapped::new(stream, intake.context.max_memory)?;
    let ending = tar::read(&mut unwrapped, intake)?;

    match (unwrapped.trailing_bytes_at(), ending) {
        (None, _) => {}
        (Some(offset), tar::Ending::Marked) => {
            intake.lose_trailing_bytes("compressed stream", offset);
        }
        // The tar may go on in a further stream whose signature is damaged.
        (Some(offset), tar::Ending::Unmarked) => {
            return Err(Error::damaged(format!(
                "is corrupt: the tar has not ended, but no compressed stream starts at byte {offset}"
            )));
        }
    }
    Ok(())
}
