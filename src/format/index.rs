//! Index records: where the other records lie.

use super::limits;
use super::record::{self, FRAME_LEN, Tag};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// Where one record lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub tag: Tag,
    pub offset: u64,
    /// The length of the stored body.
    pub len: u32,
}

impl Place {
    pub const fn end(self) -> u64 {
        self.offset + FRAME_LEN as u64 + self.len as u64
    }
}

impl std::fmt::Display for Place {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "the {} at byte {}", self.tag, self.offset)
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
    let mut next = offset;
    for place in places.iter_mut().rev() {
        next = next
            .checked_sub(place.end())
            .ok_or_else(|| Error::damaged("lists more than the archive holds"))?;
        place.offset = next;
    }
    Ok(places)
}
