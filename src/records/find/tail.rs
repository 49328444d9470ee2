//! Finding the last whole snapshot of a file that does not end in a footer.
//!
//! An `add` that is killed leaves such a tail, and so does a copy that is cut short.

use memchr::memmem;

use crate::format::ends::{FOOTER_LEN, FOOTER_MAGIC, Footer, HEADER_LEN, Header};
use crate::format::index::Place;
use crate::format::record::{FRAME_LEN, Frame, MARKER, Tag};
use crate::records::RecordFile;
use crate::text::Size;
use crate::{Error, Result};

/// The file is searched backwards this many bytes at a time.
const WINDOW: u64 = 1 << 20;

/// The bytes after the last whole footer.
#[derive(Clone, Copy, Debug)]
pub struct Tail {
    pub start: u64,
    pub len: u64,
    /// The tail's last record, if it is whole and an index, and at most a footer's bytes follow it.
    pub last_index: Option<Place>,
    /// It ends in a footer's worth of zeros, as a power cut may leave.
    ends_in_zeros: bool,
}

impl Tail {
    /// Whether the snapshot has all its bytes, so that its footer was altered rather than cut.
    pub fn is_altered(self) -> bool {
        let end = self.start + self.len;
        let has_all_bytes = |index: Place| index.end() + FOOTER_LEN as u64 == end;
        self.last_index.is_some_and(has_all_bytes) && !self.ends_in_zeros
    }

    /// What a reader says that leaves the tail out.
    pub fn problem(self) -> Error {
        self.cause().advise("it is left out")
    }

    pub fn cause(self) -> Error {
        let cause = if self.is_altered() {
            "has an altered footer"
        } else {
            "is unfinished or cut short"
        };
        Error::damaged(format!(
            "the last snapshot ({} from byte {}) {cause}",
            Size(self.len),
            self.start
        ))
    }
}

/// The tail, if the file has a whole footer and what follows that began as another snapshot.
pub fn find(file: RecordFile<'_>, header: Header) -> Result<Option<Tail>> {
    let Some(start) = end_of_last_footer(file)? else {
        return Ok(None);
    };
    let first_bytes = file.bytes(start, FRAME_LEN)?;
    let first_tag = if header.encrypted {
        Tag::SEALED
    } else {
        Tag::SNAPSHOT
    };
    let snapshot_start = MARKER.into_iter().chain([first_tag.0]);
    let starts_as_snapshot = first_bytes
        .iter()
        .zip(snapshot_start)
        .all(|(&found, wanted)| found == wanted);
    // After a power cut, a file system may show zeros for bytes that never reached the disk.
    if !starts_as_snapshot && first_bytes != [0; FRAME_LEN] {
        return Ok(None);
    }
    Ok(Some(Tail {
        start,
        len: file.len - start,
        last_index: last_index(file, start)?,
        ends_in_zeros: file.bytes(file.len - FOOTER_LEN as u64, FOOTER_LEN)? == [0; FOOTER_LEN],
    }))
}

fn end_of_last_footer(file: RecordFile<'_>) -> Result<Option<u64>> {
    let mut window_end = file.len;
    while window_end > HEADER_LEN as u64 {
        file.context.check_cancelled()?;
        let window_start = window_end.saturating_sub(WINDOW);
        let bytes = file.bytes(
            window_start,
            (window_end - window_start) as usize + FOOTER_LEN,
        )?;
        for at in memmem::rfind_iter(&bytes, &FOOTER_MAGIC) {
            let end = window_start + (at + FOOTER_LEN) as u64;
            let footer = bytes
                .get(at..at + FOOTER_LEN)
                .map(|footer| Footer::parse(footer, end));
            if let Some(Ok(footer)) = footer
                && follows_its_index(file, footer)?
            {
                return Ok(Some(end));
            }
        }
        window_end = window_start;
    }
    Ok(None)
}

/// A member's contents can imitate a footer, but not the index record before it: markers are escaped.
fn follows_its_index(file: RecordFile<'_>, footer: Footer) -> Result<bool> {
    Ok(place_at(file, footer.index_offset)?.is_some_and(|index| {
        index.tag == Tag::INDEX && index.end() + FOOTER_LEN as u64 == footer.archive_len
    }))
}

/// Steps from frame to frame through the tail.
fn last_index(file: RecordFile<'_>, start: u64) -> Result<Option<Place>> {
    let Some(mut last) = place_at(file, start)? else {
        return Ok(None);
    };
    while let Some(next) = place_at(file, last.end())? {
        file.context.check_cancelled()?;
        last = next;
    }
    let is_last = file
        .len
        .checked_sub(last.end())
        .is_some_and(|after| after <= FOOTER_LEN as u64);
    Ok((last.tag == Tag::INDEX && is_last && file.body(last).is_ok()).then_some(last))
}

/// The record whose frame is at `offset`, if one is. A failed read must not pass for there being
/// none, or a finished snapshot would count as a tail.
fn place_at(file: RecordFile<'_>, offset: u64) -> Result<Option<Place>> {
    let frame = Frame::parse(&file.bytes(offset, FRAME_LEN)?);
    Ok(frame.ok().map(|frame| frame.place(offset)))
}
