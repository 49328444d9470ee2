//! Extracting an archive in one call: opening it, choosing members, and handing them to a sink.

mod options;
mod print;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use options::UnpackOptions;
pub use print::print_contents;

use crate::archive::{Feed, Links, Pool, Recorder, Steady};
use crate::error::At;
use crate::fs::restore::{Existing, Restorer};
use crate::fs::{InputFile, Pipe, opening};
use crate::text::counted;
use crate::{Error, Outcome, Reader, Result};

/// What messages call the archive that [`unpack_stream`] reads.
const STREAM_NAME: &str = "the archive";

/// Restores the members of `archive` into `directory`, as `hpa extract` does.
///
/// The directory is made if need be, and nothing outside it is touched, whatever the members'
/// names and links. A file gets its name only once it has passed its checksum. `archive` may be a
/// pipe, and `-` is standard input.
///
/// ```
/// # use hpa::{Member, MemberKind, WriteOptions, Writer};
/// # let scratch = tempfile::tempdir()?;
/// # let archive = scratch.path().join("notes.hpa");
/// # let out = scratch.path().join("out");
/// # let mut writer = Writer::new(std::fs::File::create(&archive)?, WriteOptions::new())?;
/// # writer.add(&Member::new("notes/a.txt", MemberKind::File), &b"phases and trials"[..])?;
/// # writer.finish()?;
/// hpa::unpack(&archive, &out, hpa::UnpackOptions::new())?.strict()?;
/// assert_eq!(std::fs::read(out.join("notes/a.txt"))?, b"phases and trials");
///
/// // Nothing is replaced unless that is asked for.
/// assert!(hpa::unpack(&archive, &out, hpa::UnpackOptions::new()).is_err());
/// hpa::unpack(&archive, &out, hpa::UnpackOptions::new().force(true))?.strict()?;
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// If the archive cannot be opened or is past a limit, no glob matches, or the disk is full. Also
/// if any member is damaged or cannot be made, but then the others have been restored: the error
/// names the first such member, and a [`Monitor`](crate::Monitor) is told of each.
pub fn unpack(
    archive: impl AsRef<Path>,
    directory: impl AsRef<Path>,
    options: UnpackOptions,
) -> Result<Outcome> {
    let directory = directory.as_ref();
    let input = InputFile::open_binary(archive.as_ref())?;
    recorded(options, |options| {
        if input.len.is_none() && !options.looks_back() {
            unpack_pipe(Pipe::new(&input.file), &input.name, directory, options)
        } else {
            unpack_file(&input.spooled(&[])?, directory, options)
        }
    })
}

/// Like [`unpack`], for an archive that is read front to back, such as a download.
///
/// With a selection, `strip_components`, `skip_existing` or `salvage`, the archive is first copied
/// to a temporary file.
///
/// ```
/// use hpa::{Member, MemberKind, UnpackOptions, WriteOptions, Writer};
/// # let scratch = tempfile::tempdir()?;
/// # let out = scratch.path().join("out");
///
/// let mut writer = Writer::new(Vec::new(), WriteOptions::new())?;
/// writer.add(&Member::new("a.txt", MemberKind::File), &b"phases"[..])?;
/// let archive = writer.finish()?;
///
/// let outcome = hpa::unpack_stream(&archive[..], &out, UnpackOptions::new())?;
/// assert_eq!(outcome.content_bytes(), 6);
/// assert_eq!(std::fs::read(out.join("a.txt"))?, b"phases");
/// # Ok::<(), hpa::Error>(())
/// ```
///
/// # Errors
///
/// As [`unpack`].
pub fn unpack_stream(
    mut archive: impl Read,
    directory: impl AsRef<Path>,
    options: UnpackOptions,
) -> Result<Outcome> {
    let archive: &mut dyn Read = &mut archive;
    let directory = directory.as_ref();
    recorded(options, |options| {
        if options.looks_back() {
            unpack_file(
                &InputFile::copy_of(archive, STREAM_NAME)?,
                directory,
                options,
            )
        } else {
            unpack_pipe(Steady(archive), STREAM_NAME, directory, options)
        }
    })
}

/// Runs `work`, and collects what it tells the monitor.
fn recorded(
    mut options: UnpackOptions,
    work: impl FnOnce(&UnpackOptions) -> Result<()>,
) -> Result<Outcome> {
    let recorder = Recorder::attach(&mut options.read.monitor);
    work(&options)?;
    recorder.finish(0)
}

fn unpack_pipe(
    pipe: impl Feed,
    name: &str,
    directory: &Path,
    options: &UnpackOptions,
) -> Result<()> {
    let read = &options.read;
    let pool = Pool::new(read.threads);
    let mut restorer = Restorer::new(directory, options.restore.clone(), None, read, &pool)?;

    let delivered = opening::read_feed(pipe, name, read, Links::Linked, &pool, &mut restorer);
    delivered.and(restorer.finish())
}

fn unpack_file(input: &InputFile, directory: &Path, options: &UnpackOptions) -> Result<()> {
    let read = &options.read;
    let (mut reader, mut chosen) = open_and_choose(input, options)?;
    let pool = Pool::new(read.threads);
    let restore = options.restore.clone();
    let mut restorer = Restorer::new(directory, restore, input.identity(), read, &pool)?;

    let selected = chosen.len();
    restorer.narrow(reader.members(), &mut chosen);
    let passed_over = selected - chosen.len();
    if options.restore.existing == Existing::Skip && passed_over > 0 {
        let members = counted(passed_over, "member");
        read.monitor.note(&format!("passed over {members}"));
    } else if options.restore.strip_components > 0 && chosen.is_empty() && selected > 0 {
        let problem = Error::invalid("--strip-components leaves no member with a name");
        read.monitor.warn(problem.at(&input.name));
    }

    let delivered = reader.deliver(chosen, Links::Linked, &pool, &mut restorer);
    delivered.at(&input.name).and(restorer.finish())
}

/// Opens an archive that can seek, and finds the indices of the selected members.
fn open_and_choose<'a>(
    input: &'a InputFile,
    options: &UnpackOptions,
) -> Result<(Reader<&'a File>, Vec<usize>)> {
    let how = if options.restore.salvage {
        Reader::salvage
    } else {
        Reader::lenient
    };
    let mut reader = opening::open(input, options.read.clone(), how)?;
    reader.report_problems(&input.name);

    let monitor = &*options.read.monitor;
    let chosen = options
        .globs
        .selection()
        .choose(reader.members(), &input.name, monitor)?;
    Ok((reader, chosen))
}
