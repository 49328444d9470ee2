//! The borrowing record, and the addresses of bytes in borrowed volumes. `spec/pruning.md` lays them out.

use super::record::{self, Tag};
use super::{limits, put_step, read_count, read_step, squeeze};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// An offset from here on is an **address**: a volume's number, and an offset in that volume.
pub const FIRST_ADDRESS: u64 = 1 << 62;
const OFFSET_BITS: u32 = 42;
/// A longer volume cannot be borrowed, since a record that starts in it may go on past its end.
pub const LONGEST_BORROWED: u64 = 1 << (OFFSET_BITS - 1);
const HIGHEST_NUMBER: u64 = 999_999;
const ZSTD_LEVEL: i32 = 3;

pub const fn address(number: u64, offset: u64) -> u64 {
    FIRST_ADDRESS + (number << OFFSET_BITS) + offset
}

/// The volume's number and the offset in it, if `offset` is an address.
pub fn volume_at(offset: u64) -> Option<(u64, u64)> {
    let fields = offset.checked_sub(FIRST_ADDRESS)?;
    Some((fields >> OFFSET_BITS, fields % (1 << OFFSET_BITS)))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BorrowedVolume {
    pub number: u64,
    pub len: u64,
}

/// A parity group with its parity records, all in borrowed volumes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BorrowedGroup {
    /// Where it starts in the borrowed volumes, end to end.
    pub position: u64,
    pub len: u64,
    /// Its offset in the archive that it was written for, which is the one that its parity gives.
    pub origin: u64,
}

/// The volumes from before a prune that still hold blocks. It is never sealed, so a repair needs no key.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Borrowing {
    /// By rising number.
    pub volumes: Vec<BorrowedVolume>,
    /// By rising position.
    pub groups: Vec<BorrowedGroup>,
}

impl Borrowing {
    /// The length of all the volumes.
    pub fn len(&self) -> u64 {
        self.volumes.iter().map(|volume| volume.len).sum()
    }

    pub fn to_record(&self) -> Result<Vec<u8>> {
        let mut fields = Vec::new();
        put_varint(&mut fields, self.volumes.len() as u64);
        let mut next = 0;
        for volume in &self.volumes {
            put_varint(&mut fields, volume.number - next);
            put_varint(&mut fields, volume.len);
            next = volume.number + 1;
        }
        put_varint(&mut fields, self.groups.len() as u64);
        let (mut end, mut origin_end) = (0, 0);
        for group in &self.groups {
            put_varint(&mut fields, group.position - end);
            put_varint(&mut fields, group.len);
            put_step(&mut fields, origin_end, group.origin);
            (end, origin_end) = (group.position + group.len, group.origin + group.len);
        }
        record::build(Tag::BORROWING, |out| squeeze::put(out, &fields, ZSTD_LEVEL))
    }

    pub fn parse(body: &[u8], memory: u64) -> Result<Self> {
        let fields = squeeze::read_whole(body, limits::CATALOG_BYTES.lowered(memory))?;
        let mut cursor = Cursor::new(&fields);
        let impossible = || Error::damaged("describes an impossible volume or group");
        let mut borrowing = Self::default();
        let mut next = 0_u64;
        for _ in 0..read_count(&mut cursor)? {
            let number = next.saturating_add(cursor.varint()?);
            let len = cursor.varint()?;
            if number > HIGHEST_NUMBER || !(1..=LONGEST_BORROWED).contains(&len) {
                return Err(impossible());
            }
            borrowing.volumes.push(BorrowedVolume { number, len });
            next = number + 1;
        }

        let total = borrowing.len();
        let (mut end, mut origin_end) = (0_u64, 0);
        for _ in 0..read_count(&mut cursor)? {
            let position = end.saturating_add(cursor.varint()?);
            let len = cursor.varint()?;
            let origin = read_step(&mut cursor, origin_end)?;
            end = position.saturating_add(len);
            if len == 0 || end > total || origin > limits::SERIAL_NUMBER.most {
                return Err(impossible());
            }
            origin_end = origin + len;
            borrowing.groups.push(BorrowedGroup {
                position,
                len,
                origin,
            });
        }
        cursor.finish().map(|()| borrowing)
    }
}
