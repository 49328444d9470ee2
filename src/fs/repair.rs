//! Mending an archive from its parity into a new file, in one call.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::numbered_volumes::NumberedVolumes;
use super::{ArchiveInput, Output, OutputRequest};
use crate::context::{Context, Monitor, PatchedStorage, Recorder};
use crate::error::{At, Hint, Message, WritingJob};
use crate::io::{Appender, NeverIdle, SharedStorage, StorageReader, VolumeMap};
use crate::read::{Tolerance, Verifier};
use crate::records::{Mending, RecordFile, borrowing_of, mend, mend_borrowed};
use crate::storage::DEFAULT_VOLUME_SIZE;
use crate::text::Size;
use crate::{Archive, Error, ErrorKind, Outcome, ReadOptions, Result};

/// The choices for [`repair`].
#[derive(Clone, Debug, Default)]
pub struct RepairOptions {
    read: ReadOptions,
    force: bool,
    volume_size: Option<u64>,
}

impl RepairOptions {
    /// The defaults of `hpa repair`.
    pub fn new() -> Self {
        Self::default()
    }

    /// The limits, the monitor and any key. A key serves only to check the result.
    #[must_use]
    pub fn read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    /// Whether to replace an existing archive. The damaged one is never replaced.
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
}

/// Writes `archive` to `new` with its damage mended from its parity, and then verifies that.
/// `-` is standard input or output.
///
/// Volumes that a prune has left older ones among are written as volumes, with the same numbers.
/// An encrypted archive needs no key. Without one, the result is checked only by its CRCs.
///
/// ```
/// use hpa::{Member, MemberKind, RepairOptions, WriteOptions, Writer};
///
/// let mut writer = Writer::new(Vec::new(), WriteOptions::new().parity(5))?;
/// writer.add(&Member::new("a.txt", MemberKind::File), &b"phases and trials"[..])?;
/// let whole = writer.finish()?;
///
/// let folder = tempfile::tempdir()?;
/// let damaged = folder.path().join("damaged.hpa");
/// let mended = folder.path().join("mended.hpa");
/// std::fs::write(&damaged, &whole[1000..])?;
///
/// hpa::repair(&damaged, &mended, RepairOptions::new())?.strict()?;
/// assert!(std::fs::read(&mended)? == whole);
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// `Damaged` if `new` is not whole. It is kept all the same, with what could be mended, and the
/// monitor is told of each member that is lost. After any other error nothing is written: if a file
/// cannot be read or written, `archive` is none, a limit is passed, or a key is given and wrong.
pub fn repair(
    archive: impl AsRef<Path>,
    new: impl AsRef<Path>,
    options: RepairOptions,
) -> Result<Outcome> {
    repair_paths(archive.as_ref(), new.as_ref(), options)
}

/// [`repair`] without its type parameters, so that it is compiled once.
fn repair_paths(archive: &Path, new: &Path, mut options: RepairOptions) -> Result<Outcome> {
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let context = &options.read.new_context();
    let input = ArchiveInput::open(archive, context)?;
    let request = OutputRequest {
        path: new,
        job: WritingJob::Repair,
        force: options.force,
        volume_size: options.volume_size,
        inputs: &input.identities(),
        input: Some(&input),
    };
    // A pipe is read only once the output is known to be possible.
    let early_output = input
        .layout()
        .is_none()
        .then(|| request.create(context))
        .transpose()?;
    let damaged = input.storage_with_tail(context)?;
    for damage in damaged.volumes().map(VolumeMap::damage).unwrap_or_default() {
        recorder.note(&damage.at(&input.name).to_string());
    }

    if let Some(first) = damaged.volumes().and_then(VolumeMap::first_after_others) {
        let own: SharedStorage = Arc::new(PatchedStorage::new(damaged.clone(), context.scratch));
        let mut mending = mend(&damaged, Appender::new(&own), context).at(&input.name)?;
        let borrowing = borrowing_of(RecordFile::new(&own, context)?).at(&input.name)?;
        if !borrowing.volumes.is_empty() {
            let name = Output::name_of(new);
            let mut volumes = NumberedVolumes::new(new, &borrowing, context).at(&name)?;
            mend_borrowed(
                RecordFile::new(&damaged, context)?,
                &borrowing,
                &mut volumes,
                &mut mending,
            )
            .at(&input.name)?;
            let size = options
                .volume_size
                .or(input.layout().and_then(|layout| layout.set.evident_size()));
            volumes.finish(&own, first, size.unwrap_or(DEFAULT_VOLUME_SIZE), context)?;
            recorder.note(&format!(
                "{name}: is in volumes, which must keep their numbers since a prune refers to them"
            ));
            let mended = ArchiveInput::open(new, context)?.storage(context)?;
            check(mended, &mending, &input.name, &options.read, context)?;
            return recorder.finish(mending.output_bytes);
        }
    }

    let output = early_output.map_or_else(|| request.create(context), Ok)?;
    let mending = if let Some(mended) = output.written()? {
        let mending = mend(&damaged, &output, context).at(&input.name)?;
        check(mended, &mending, &input.name, &options.read, context)?;
        mending
    } else {
        // It is read again to be checked. If it is encrypted, these are its sealed bytes.
        let copy: SharedStorage = Arc::new(PatchedStorage::new(damaged.clone(), context.scratch));
        let mending = mend(&damaged, Appender::new(&copy), context).at(&input.name)?;
        check(copy.clone(), &mending, &input.name, &options.read, context)?;
        let mut mended = NeverIdle(StorageReader::new(copy, 0));
        io::copy(&mut context.reading(&mut mended, || Ok(())), &mut &output)?;
        mending
    };
    output.keep()?;
    recorder.finish(mending.output_bytes)
}

/// Tells the monitor what was mended in the archive called `name`, and what is still damaged.
fn check(
    mended: SharedStorage,
    mending: &Mending,
    name: &str,
    options: &ReadOptions,
    context: &Context,
) -> Result<()> {
    let monitor = &*context.monitor;
    let opened = match Archive::load(mended, options, context, Tolerance::Checking) {
        Ok(archive) => Ok(Some(archive)),
        Err(error) if error.kind() == ErrorKind::Key && !options.keys.expects_encryption() => {
            Ok(None)
        }
        Err(error) if error.kind() == ErrorKind::Damaged => Err(error),
        Err(error) => return Err(error.at(name)),
    };

    if mending.changed {
        let rebuilt = Size(mending.rebuilt_bytes);
        monitor.note(&match mending.rebuilt_bytes {
            0 => format!("{name}: its data was intact, and what follows that was written anew"),
            _ => format!("{name}: rebuilt {rebuilt} from its parity"),
        });
    }
    if mending.has_parity {
        for damage in &mending.damage {
            monitor.fail(damage.clone().at(name));
        }
    } else if !mending.damage.is_empty() {
        let cause = "is damaged, and has no parity, or none that is left";
        monitor.fail(Error::damaged(cause).at(name));
    }

    match opened {
        Ok(Some(archive)) => Verifier::reporting(monitor, name)
            .check(archive.reading())
            .at(name)?,
        Ok(None) => {
            let note = Message::new(format!("{name} is encrypted, so only CRCs were checked"));
            monitor.note_with_hints(&note.hint(Hint::VerifyWithKey));
        }
        Err(damage) => monitor.fail(damage.at(name)),
    }
    Ok(())
}
