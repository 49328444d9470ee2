//! Dealing with an unfinished snapshot at the end of an archive.
//!
//! A copy that was cut looks just like a crash, and may hold the only trace of a finished snapshot.
//! So no byte of a tail that is found is ever destroyed.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::file::LockedArchive;
use crate::context::Monitor;
use crate::error::At;
use crate::os::{self, Access, Directory};
use crate::snapshots::MissingFooter;
use crate::text::{Escaped, Size};
use crate::{Error, Result};

/// Writes the `footer`, or the part of it that is not there yet.
pub fn finish(
    mut archive: &LockedArchive,
    path: &Path,
    footer: &MissingFooter,
    monitor: &dyn Monitor,
) -> Result<()> {
    let mut present = Vec::new();
    let mut file = &archive.file;
    file.seek(SeekFrom::Start(footer.offset))
        .at(&archive.name)?;
    file.read_to_end(&mut present).at(&archive.name)?;
    if !footer.bytes.starts_with(&present) {
        set_aside(archive, path, footer.offset, monitor)?;
        present.clear();
    }

    archive.sync()?;
    archive.write_all(&footer.bytes[present.len()..])?;
    archive.sync()?;
    monitor.note(&format!(
        "{}: its last snapshot lacked only its footer, and is finished now",
        archive.name
    ));
    Ok(())
}

/// Moves the bytes from `start` on to a new file beside the archive, `ARCHIVE.tail`.
pub fn set_aside(
    archive: &LockedArchive,
    path: &Path,
    start: u64,
    monitor: &dyn Monitor,
) -> Result<()> {
    let name = &archive.name;
    let purpose = format!("{name}: moving its unfinished snapshot to {name}.tail");
    let by_hand = |error: Error| {
        error.advise(format_args!(
            "it starts at byte {start}; save it elsewhere and cut it off with 'truncate -s {start}'"
        ))
    };
    let (new_name, len) = copy_beside(archive, path, start)
        .at(&purpose)
        .map_err(by_hand)?;
    archive.file.set_len(start).at(&purpose)?;
    archive.sync()?;
    monitor.note(&format!(
        "{name}: ended in {} of an unfinished snapshot; moved to {}",
        Size(len),
        Escaped(&new_name)
    ));
    Ok(())
}

/// Returns the copy's name and length. It is open to nobody who cannot read the archive.
fn copy_beside(archive: &LockedArchive, path: &Path, start: u64) -> io::Result<(Vec<u8>, u64)> {
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    let directory = Directory::open(parent.unwrap_or(Path::new(".")))?;
    let (mut temporary, mut copy) = Access::of_file(&archive.file)?.new_file(&directory)?;

    let mut file = &archive.file;
    file.seek(SeekFrom::Start(start))?;
    let len = io::copy(&mut file, &mut copy)?;
    os::sync(&copy)?;
    os::close(copy)?;

    // An earlier tail is not replaced either.
    let first_name = [
        path.file_name().unwrap_or_default().as_encoded_bytes(),
        b".tail",
    ]
    .concat();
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
    Ok((name, len))
}
