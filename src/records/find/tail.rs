//! Finding the last whole snapshot of a file that does not end in a footer.
//!
//! An `add` that is killed leaves such a tail, and so does a copy that is cut short. Damage can look
//! much the same, so the tail is searched for signs that a snapshot in it was once finished.

use memchr::memmem;

use crate::format::ends::{FOOTER_LEN, FOOTER_MAGIC, Footer, HEADER_LEN, Header};
use crate::format::index::Place;
use crate::format::record::{FRAME_LEN, Frame, MARKER, Tag};
use crate::records::RecordFile;
use crate::text::Size;
use crate::{Error, Result};

/// The file is searched backwards this many bytes at a time.
const WINDOW: u64 = 1 << 20;

/// No snapshot is as short as this, so fewer bytes after a footer cannot be a finished one.
pub const SHORTER_THAN_A_SNAPSHOT: u64 = (2 * FRAME_LEN + FOOTER_LEN) as u64;

/// What a tail seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TailKind {
    /// The start of a snapshot, as a crash or a cut leaves it.
    Unfinished,
    /// A few bytes that begin no snapshot, such as a line feed.
    Stray,
    /// It holds a footer that was altered or has moved, so a snapshot in it was finished.
    Altered,
    /// Anything else.
    Foreign,
}

/// The bytes after the last whole footer, or all of a file that has none.
#[derive(Clone, Copy, Debug)]
pub struct Tail {
    pub start: u64,
    pub len: u64,
    pub kind: TailKind,
    /// The tail's last record, if it is whole and an index, and at most a footer's bytes follow it.
    pub last_index: Option<Place>,
}

impl Tail {
    /// That of `file`, unless it ends in a footer.
    pub fn of(file: RecordFile<'_>, header: Header) -> Result<Option<Self>> {
        let last_bytes = file.bytes(file.len.saturating_sub(FOOTER_LEN as u64), FOOTER_LEN)?;
        if Footer::parse(&last_bytes, file.len).is_ok() {
            return Ok(None);
        }
        let (start, has_later_footer) = end_of_last_footer(file)?;
        let len = file.len - start;
        let last = last_record(file, start.max(HEADER_LEN as u64))?;
        let index = last.filter(|&last| last.tag == Tag::INDEX && file.body(last).is_ok());

        let kind = if has_later_footer || has_altered_footer(file, index)? {
            TailKind::Altered
        } else if starts_as_snapshot(&file.bytes(start, FRAME_LEN)?, header) {
            TailKind::Unfinished
        } else if len < SHORTER_THAN_A_SNAPSHOT {
            TailKind::Stray
        } else {
            TailKind::Foreign
        };
        Ok(Some(Self {
            start,
            len,
            kind,
            last_index: index.filter(|index| file.len <= index.end() + FOOTER_LEN as u64),
        }))
    }

    /// Whether a reader may open the snapshots before it.
    pub fn follows_a_snapshot(self) -> bool {
        self.start > 0 && self.kind != TailKind::Foreign
    }

    /// What a reader says that leaves the tail out.
    pub fn problem(self) -> Error {
        self.cause().advise("it is left out")
    }

    pub fn cause(self) -> Error {
        let (what, cause) = match self.kind {
            TailKind::Unfinished => ("the last snapshot", "is unfinished or cut short"),
            TailKind::Altered => ("the end", "has a footer that was altered or has moved"),
            TailKind::Stray | TailKind::Foreign => ("the end", "is no part of any snapshot"),
        };
        let (len, start) = (Size(self.len), self.start);
        Error::damaged(format!("{what} ({len} from byte {start}) {cause}"))
    }
}

fn starts_as_snapshot(first_bytes: &[u8], header: Header) -> bool {
    let first_tag = if header.encrypted {
        Tag::SEALED
    } else {
        Tag::SNAPSHOT
    };
    let wanted = MARKER.into_iter().chain([first_tag.0]);
    let mut pairs = first_bytes.iter().zip(wanted);
    // After a power cut, a file system may show zeros for bytes that never reached the disk.
    pairs.all(|(&found, wanted)| found == wanted) || first_bytes == [0; FRAME_LEN]
}

/// Whether a footer's worth of bytes follows the `index` that no crash leaves there.
fn has_altered_footer(file: RecordFile<'_>, index: Option<Place>) -> Result<bool> {
    let Some(index) = index else {
        return Ok(false);
    };
    let after = file.bytes(index.end(), FOOTER_LEN)?;
    Ok(after.len() == FOOTER_LEN && after != [0; FOOTER_LEN] && after[0] != MARKER[0])
}

/// Where the last whole footer ends, or 0. Also whether a footer that is not whole lies after that.
fn end_of_last_footer(file: RecordFile<'_>) -> Result<(u64, bool)> {
    let mut has_later_footer = false;
    let mut window_end = file.len;
    while window_end > HEADER_LEN as u64 {
        file.context.check_cancelled()?;
        let window_start = window_end.saturating_sub(WINDOW);
        let bytes = file.bytes(
            window_start,
            (window_end - window_start) as usize + FOOTER_LEN,
        )?;
        for at in memmem::rfind_iter(&bytes, &FOOTER_MAGIC) {
            let Some(footer) = bytes.get(at..at + FOOTER_LEN).and_then(Footer::fields) else {
                continue;
            };
            let end = window_start + (at + FOOTER_LEN) as u64;
            match (footer.archive_len == end, follows_index(file, footer, end)?) {
                (true, true) => return Ok((end, has_later_footer)),
                // It is that of an archive which is stored in this one.
                (false, false) => {}
                _ => has_later_footer = true,
            }
        }
        window_end = window_start;
    }
    Ok((0, has_later_footer))
}

/// Whether an index record stands just before the `footer` that ends at byte `end`. A member's
/// contents can imitate a footer, but not that record: markers are escaped.
fn follows_index(file: RecordFile<'_>, footer: Footer, end: u64) -> Result<bool> {
    let distance = footer.archive_len.checked_sub(footer.index_offset);
    let Some(offset) = distance.and_then(|distance| end.checked_sub(distance)) else {
        return Ok(false);
    };
    Ok(place_at(file, offset)?
        .is_some_and(|index| index.tag == Tag::INDEX && index.end() + FOOTER_LEN as u64 == end))
}

/// Steps from frame to frame, as far as they go.
fn last_record(file: RecordFile<'_>, start: u64) -> Result<Option<Place>> {
    let mut last = None;
    while let Some(next) = place_at(file, last.map_or(start, Place::end))? {
        file.context.check_cancelled()?;
        last = Some(next);
    }
    Ok(last)
}

/// The record whose frame is at `offset`, if one is. A failed read must not pass for there being
/// none, or a finished snapshot would count as a tail.
fn place_at(file: RecordFile<'_>, offset: u64) -> Result<Option<Place>> {
    let frame = Frame::parse(&file.bytes(offset, FRAME_LEN)?);
    Ok(frame.ok().map(|frame| frame.place(offset)))
}
