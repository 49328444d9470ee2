//! Dealing with what follows the last whole snapshot of an archive.
//!
//! A copy that was cut looks just like a crash, and may hold the only trace of a finished snapshot.
//! So no byte of a tail that is found is ever destroyed.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};

use super::file::LockedArchive;
use crate::context::Monitor;
use crate::error::{At, Hint};
use crate::io::StorageReader;
use crate::os::{self, Access, Directory};
use crate::records::{Tail, TailKind};
use crate::snapshots::NewEnd;
use crate::storage::directory_of;
use crate::text::{Escaped, Size};
use crate::{Error, Result};

const IF_APPEND_ONLY: &str = "if the file is append-only, lift that for one run ('chattr -a')";

/// Gives the archive its new `end`. The bytes that it has in that place are moved aside.
pub fn finish(mut archive: &LockedArchive, end: &NewEnd, monitor: &dyn Monitor) -> Result<()> {
    let name = &archive.name;
    let has_other_bytes = archive.storage.size().at(name)? > end.offset;
    let moved_to = has_other_bytes.then(|| move_aside(archive, end.offset));
    let moved_to = moved_to.transpose()?;

    archive.sync()?;
    io::copy(&mut StorageReader::new(&end.bytes, 0), &mut archive)?;
    archive.sync()?;
    match moved_to {
        None => monitor.note(&format!(
            "{name}: its last snapshot lacked only its end, and is finished now"
        )),
        Some(moved_to) => {
            let cause = format!(
                "its end was damaged from byte {} on, and is mended; the old bytes were moved to {}",
                end.offset,
                Escaped(&moved_to)
            );
            monitor.warn(Error::damaged(cause).at(name));
        }
    }
    Ok(())
}

/// Takes a `tail` that cannot be finished off the archive.
pub fn set_aside(archive: &LockedArchive, tail: Tail, monitor: &dyn Monitor) -> Result<()> {
    let moved_to = move_aside(archive, tail.start)?;
    let problem = tail.cause().at(&archive.name);
    let problem = problem.advise(format_args!("it was moved to {}", Escaped(&moved_to)));
    monitor.warn(match tail.kind {
        TailKind::Stray => problem,
        _ => problem.hint(Hint::SalvageTail),
    });
    Ok(())
}

/// Says what [`finish`] would, or without an `end` what [`set_aside`] would, and changes nothing.
pub fn foretell(
    archive: &LockedArchive,
    tail: Tail,
    end: Option<&NewEnd>,
    monitor: &dyn Monitor,
) -> Result<()> {
    let name = &archive.name;
    if end.is_some_and(|end| end.offset >= tail.start + tail.len) {
        monitor.note(&format!(
            "{name}: its last snapshot lacks only its end, and would be finished first"
        ));
        return Ok(());
    }

    // An append-only file cannot be opened in this way.
    let opened = File::options().write(true).open(&archive.path);
    opened.map_err(|error| Error::from(error).at(name).advise(IF_APPEND_ONLY))?;
    monitor.warn(match end {
        Some(_) => Error::damaged("its end is damaged, and would be mended first").at(name),
        None => (tail.cause().at(name)).advise("it would be moved aside first"),
    });
    Ok(())
}

/// Moves the bytes from `start` on to a new file beside the archive, and returns the name of that.
fn move_aside(archive: &LockedArchive, start: u64) -> Result<Vec<u8>> {
    let len = archive.storage.size().at(&archive.name)?;
    let step = format!("moving its last {} aside", Size(len - start));
    let failed = |error: io::Error| Error::from(error).within(&step).at(&archive.name);

    // Asking first spares an archive that cannot be cut one more copy of its tail each night.
    archive
        .file
        .set_len(len)
        .map_err(|error| failed(error).advise(IF_APPEND_ONLY))?;
    let name = copy_beside(archive, start).map_err(|error| {
        failed(error).advise(format_args!(
            "save them elsewhere, and cut them off with 'truncate -s {start}'"
        ))
    })?;
    archive.file.set_len(start).map_err(failed)?;
    archive.sync().map(|()| name)
}

/// Makes `ARCHIVE.tail`, which is open to nobody who cannot read the archive.
fn copy_beside(archive: &LockedArchive, start: u64) -> io::Result<Vec<u8>> {
    let directory = Directory::open(directory_of(&archive.path))?;
    let (mut temporary, mut copy) = Access::of_file(&archive.file)?.new_file(&directory)?;

    let mut file = &archive.file;
    os::Retrying(file).seek(SeekFrom::Start(start))?;
    io::copy(&mut file, &mut copy)?;
    os::sync(&copy)?;
    os::close(copy)?;

    // An earlier tail is not replaced either.
    let own_name = archive.path.file_name().unwrap_or_default();
    let first_name = [own_name.as_encoded_bytes(), b".tail"].concat();
    let mut name = first_name.clone();
    for number in 2_u64.. {
        match temporary.keep_as(&name, false) {
            Ok(()) => break,
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                name = [&first_name[..], format!(".{number}").as_bytes()].concat();
            }
            Err(error) => return Err(error),
        }
    }
    directory.sync()?;
    Ok(name)
}
