//! Index records: where the other records lie.

use std::ops::Range;

use super::ends::{FOOTER_LEN, Footer};
use super::record::{self, FRAME_LEN, Frame, Tag};
use super::{borrowing, limits};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// hpa writes an index record in the middle of a snapshot once it would have this many entries, so
/// that an endless stream takes bounded memory. The one before a footer always has fewer.
pub const ENTRIES_OF_INTERIM_INDEX: usize = 1 << 16;

/// Where one record lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub tag: Tag,
    pub offset: u64,
    /// The length of the stored body.
    pub len: u32,
}

impl Place {
    /// How an index lists the footer of an earlier snapshot: as if it were a record of its length.
    pub const fn of_footer(offset: u64) -> Self {
        Self {
            tag: Tag::FOOTER,
            offset,
            len: (FOOTER_LEN - FRAME_LEN) as u32,
        }
    }

    /// The footer that would follow the index record at this place.
    pub const fn footer_after(self) -> Footer {
        Footer {
            index_offset: self.offset,
            archive_len: self.end() + FOOTER_LEN as u64,
        }
    }

    /// All that the record takes, with its frame.
    pub const fn bytes(self) -> Range<u64> {
        self.offset..self.end()
    }

    pub const fn end(self) -> u64 {
        self.offset + FRAME_LEN as u64 + self.len as u64
    }
}

impl Frame {
    /// The place of the record that starts with this frame at `offset`.
    pub const fn place(self, offset: u64) -> Place {
        Place {
            tag: self.tag,
            offset,
            len: self.len,
        }
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match borrowing::volume_at(self.offset) {
            Some((number, offset)) => write!(
                formatter,
                "the {} at byte {offset} of volume {number}",
                self.tag
            ),
            None => write!(formatter, "the {} at byte {}", self.tag, self.offset),
        }
    }
}

/// The records that lie back to back just before this index record.
///
/// The first of them is the previous index record, unless it follows the header.
pub fn build(places: &[Place]) -> Result<Vec<u8>> {
    record::build(Tag::INDEX, |out| {
        put_varint(out, places.len() as u64);
        for place in places {
            out.push(place.tag.0);
            put_varint(out, place.len.into());
        }
        Ok(())
    })
}

/// A bound on the length of an index record with this many entries.
pub const fn longest_record(entries: usize) -> usize {
    // An entry has at most six bytes, and at most one byte in four is a marker's last.
    FRAME_LEN + 8 * (entries + 1)
}

/// Reads the index record that lies at `offset`.
pub fn parse(body: &[u8], offset: u64) -> Result<Vec<Place>> {
    let mut cursor = Cursor::new(body);
    let mut places = Vec::new();
    for _ in 0..limits::INDEX_ENTRIES.read(&mut cursor)? {
        places.push(Place {
            tag: Tag(cursor.byte()?),
            offset: 0,
            len: limits::RECORD_BYTES.read(&mut cursor)? as u32,
        });
    }
    cursor.finish()?;

    // The entries give only lengths, so the offsets are found by stepping back from the index.
    let mut next = offset;
    for place in places.iter_mut().rev() {
        next = next
            .checked_sub(FRAME_LEN as u64 + u64::from(place.len))
            .ok_or_else(|| Error::damaged("lists more than the archive holds"))?;
        place.offset = next;
    }
    Ok(places)
}
