//! Extracting an archive in one call: opening it, choosing members, and handing them to a sink.

mod choosing;
mod dry_run;
mod options;
mod print;

use std::io::Read;
use std::path::Path;

use choosing::{open_and_choose, storage_for};
pub use options::UnpackOptions;
pub use print::print_contents;

use super::opening::OpenedPipe;
use crate::catalog::Links;
use crate::context::{Context, Recorder};
use crate::error::{At, Hint};
use crate::fs::input::copy_to_scratch;
use crate::fs::restore::{Existing, Restorer};
use crate::fs::{ArchiveInput, opening};
use crate::io::{Feed, NeverIdle, SharedStorage};
use crate::os::Identity;
use crate::storage::is_url;
use crate::text::{Escaped, counted};
use crate::{Error, Outcome, Result};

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
    if is_url(directory) {
        let cause = Error::invalid("is a URL, and files are restored only on this machine");
        return Err(cause.at(Escaped::path(directory)));
    }
    recorded(options, |options, context| {
        let input = ArchiveInput::open(archive.as_ref(), context)?;
        if input.is_pipe() && !options.looks_back() {
            unpack_pipe(input.feed()?, &input.name, directory, options, context)
        } else {
            let storage = storage_for(&input, options, context)?;
            unpack_storage(
                &storage,
                &input.name,
                &input.identities(),
                directory,
                options,
                context,
            )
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
    recorded(options, |options, context| {
        if options.looks_back() {
            let storage = copy_to_scratch(NeverIdle(archive), STREAM_NAME, context)?;
            unpack_storage(&storage, STREAM_NAME, &[], directory, options, context)
        } else {
            unpack_pipe(NeverIdle(archive), STREAM_NAME, directory, options, context)
        }
    })
}

/// Runs `work`, and collects what it tells the monitor.
fn recorded(
    mut options: UnpackOptions,
    work: impl FnOnce(&UnpackOptions, &Context) -> Result<()>,
) -> Result<Outcome> {
    let recorder = Recorder::attach(&mut options.read.context.monitor);
    let context = options.read.new_context();
    context.check_cancelled()?;
    work(&options, &context)?;
    recorder.finish(0)
}

fn unpack_pipe(
    pipe: impl Feed,
    name: &str,
    directory: &Path,
    options: &UnpackOptions,
    context: &Context,
) -> Result<()> {
    let pipe = match opening::open_pipe(pipe, name, &options.read, context)? {
        OpenedPipe::Streaming(pipe) => pipe,
        OpenedPipe::Copied(copy) => {
            return unpack_storage(&copy, name, &[], directory, options, context);
        }
    };
    let mut restorer = Restorer::new(directory, options.restore.clone(), &[], context)?;
    let delivered = pipe.read(&options.read, context, Links::Linked, &mut restorer);
    delivered.and(restorer.finish())
}

/// The file with this `identity` is the archive, which no member may replace.
fn unpack_storage(
    storage: &SharedStorage,
    name: &str,
    identities: &[Identity],
    directory: &Path,
    options: &UnpackOptions,
    context: &Context,
) -> Result<()> {
    let (archive, mut chosen) = open_and_choose(storage, name, options, context)?;
    if options.is_dry_run {
        let members = Vec::from_iter(chosen.iter().map(|&index| &archive.members()[index]));
        return dry_run::rehearse(&members, directory, &options.restore, context);
    }
    let mut restorer = Restorer::new(directory, options.restore.clone(), identities, context)?;

    let selected = chosen.len();
    restorer.narrow(archive.members(), &mut chosen);
    let passed_over = selected - chosen.len();
    if options.restore.existing == Existing::Skip && passed_over > 0 {
        let members = counted(passed_over, "member");
        context.monitor.note(&format!("passed over {members}"));
    } else if options.restore.strip_components > 0 && chosen.is_empty() && selected > 0 {
        let problem = Error::invalid("")
            .hint(Hint::Stripping)
            .text(" leaves no member with a name");
        context.monitor.warn(problem.at(name));
    }

    let delivered = archive
        .reading()
        .deliver(chosen, Links::Linked, &mut restorer);
    delivered.at(name).and(restorer.finish())
}
