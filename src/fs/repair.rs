//! Mending an archive from its parity into a new file, in one call.

use std::io::{self, Read, Seek};
use std::path::Path;

use super::{InputFile, Output, Replaceable, check_replaceable};
use crate::archive::{Mending, Recorder, TemporaryFile, Verifier, mend};
use crate::error::At;
use crate::text::Size;
use crate::{Error, ErrorKind, Outcome, ReadOptions, Reader, Result};

/// The choices for [`repair`].
#[derive(Clone, Debug, Default)]
pub struct RepairOptions {
    read: ReadOptions,
    force: bool,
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
}

/// Writes `archive` to `new` with its damage mended from its parity, and then verifies that.
/// `-` is standard input or output.
///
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
    let recorder = Recorder::attach(&mut options.read.monitor);
    let input = InputFile::open_binary(archive)?;
    check_replaceable(
        new,
        Replaceable::Archive,
        "the damaged archive comes first: hpa repair ARCHIVE new.hpa",
    )?;
    let output =
        Output::create_binary(new, options.force, input.identity().as_slice(), &*recorder)?;
    let input = input.spooled(&[])?;

    let mending = if output.is_own_file() {
        let mending = mend(&input.file, &output, &options.read).at(&input.name)?;
        check(&output.file, &mending, &input.name, &options.read)?;
        mending
    } else {
        // It is read again to be checked. If it is encrypted, these are its sealed bytes.
        let mut copy = TemporaryFile::new(false).at("a temporary file")?;
        let mending = mend(&input.file, &mut copy, &options.read).at(&input.name)?;
        check(&mut copy, &mending, &input.name, &options.read)?;
        copy.rewind()?;
        io::copy(&mut copy, &mut &output)?;
        mending
    };
    output.keep()?;
    recorder.finish(mending.output_bytes)
}

/// Tells the monitor what was mended in the archive called `name`, and what is still damaged.
fn check(
    mended: impl Read + Seek,
    mending: &Mending,
    name: &str,
    options: &ReadOptions,
) -> Result<()> {
    let monitor = &options.monitor;
    let reader = match Reader::for_checking(mended, options.clone()) {
        Ok(reader) => Ok(Some(reader)),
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

    match reader {
        Ok(Some(mut reader)) => {
            let mut verifier = Verifier::new(monitor.clone());
            reader.report_all_damage(name, &mut verifier)?;
        }
        Ok(None) => monitor.note(&format!(
            "{name} is encrypted, so only CRCs were checked; with its key, 'hpa verify' checks \
             and names the members"
        )),
        Err(damage) => monitor.fail(damage.at(name)),
    }
    Ok(())
}
