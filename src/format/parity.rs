//! The fields of parity records, as `spec/parity.md` lays them out.

use super::record::{self, FRAME_LEN, Tag};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// The code works on this many bytes of a shard at a time, so shard sizes are multiples of it.
pub const SHARD_UNIT: usize = 64;
pub const MAX_WIDTH: usize = 4096;
/// The field has this many elements, and the width and the data shards take one each.
pub const FIELD_SIZE: usize = 1 << 16;

const MAX_SHARD_SIZE: usize = 1 << 20;
const MAX_OFFSET: u64 = 1 << 60;
/// Any group may have this many bytes across the code's width. Only a longer group may have more.
const USUAL_WIDTH_BYTES: u64 = 16 << 20;
/// One in this many parity records is enough to rebuild the checksum table.
const TABLE_REDUNDANCY: usize = 6;

/// A run of an archive's bytes, and the shape of the parity that covers it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ParityGroup {
    pub offset: u64,
    pub len: u64,
    pub percent: u8,
    pub shard_size: usize,
    pub parity_count: usize,
    /// How many parity shards the code defines. The first `parity_count` of them are stored.
    pub width: usize,
    /// In a snapshot's last group, the length of the index record that ends it. Otherwise 0.
    pub last_index_len: u64,
    /// The CRC of the table of the data shards' CRCs.
    pub table_crc: u32,
}

impl ParityGroup {
    /// Three sets of shards: the parity that survives, those that it rebuilds, and the encoder's.
    pub fn memory_to_mend(self) -> u64 {
        3 * self.width as u64 * (self.shard_size + self.table_shard_size()) as u64
    }

    pub const fn end(&self) -> u64 {
        self.offset + self.len
    }

    pub const fn ends_snapshot(&self) -> bool {
        self.last_index_len > 0
    }

    pub const fn data_count(&self) -> usize {
        self.len.div_ceil(self.shard_size as u64) as usize
    }

    /// Where data shard `index` starts within the group.
    pub const fn shard_start(&self, index: usize) -> u64 {
        index as u64 * self.shard_size as u64
    }

    /// The length of data shard `index`. Only the last may be short.
    pub fn shard_len(&self, index: usize) -> usize {
        (self.len - self.shard_start(index)).min(self.shard_size as u64) as usize
    }

    /// How many shards the checksum table is cut into, and so how many records rebuild it.
    pub fn table_shard_count(&self) -> usize {
        (self.parity_count / TABLE_REDUNDANCY).max(1)
    }

    pub fn table_shard_size(&self) -> usize {
        (size_of::<u32>() * self.data_count())
            .div_ceil(self.table_shard_count())
            .next_multiple_of(SHARD_UNIT)
    }

    fn put(&self, out: &mut Vec<u8>) {
        out.push(self.percent);
        put_varint(out, self.offset);
        put_varint(out, self.len);
        put_varint(out, self.shard_size as u64);
        put_varint(out, self.parity_count as u64);
        put_varint(out, self.width as u64);
        put_varint(out, self.last_index_len);
        out.extend(self.table_crc.to_le_bytes());
    }

    fn read(cursor: &mut Cursor<'_>) -> Result<Self> {
        let group = Self {
            percent: cursor.byte()?,
            offset: cursor.varint()?,
            len: cursor.varint()?,
            shard_size: cursor.at_most(MAX_SHARD_SIZE)?,
            parity_count: cursor.at_most(MAX_WIDTH)?,
            width: cursor.at_most(MAX_WIDTH)?,
            last_index_len: cursor.varint()?,
            table_crc: u32::from_le_bytes(cursor.array()?),
        };
        if !group.is_possible() {
            return Err(Error::damaged("describes an impossible group"));
        }
        Ok(group)
    }

    fn is_possible(&self) -> bool {
        let longest = (FIELD_SIZE - self.width) as u64 * self.shard_size as u64;
        let width_bytes = self.width as u64 * self.shard_size as u64;
        let index_lens = FRAME_LEN as u64..=self.len.min(u32::MAX.into());

        (1..=100).contains(&self.percent)
            && self.offset <= MAX_OFFSET
            && (1..=longest).contains(&self.len)
            && self.shard_size.is_multiple_of(SHARD_UNIT)
            && self.width.is_power_of_two()
            && (1..=self.width).contains(&self.parity_count)
            && width_bytes <= USUAL_WIDTH_BYTES.max(2 * self.len)
            && (self.last_index_len == 0 || index_lens.contains(&self.last_index_len))
    }
}

/// One parity shard of a group, and one of its checksum table.
pub struct ParityRecord<'a> {
    pub number: usize,
    pub group: ParityGroup,
    pub table_shard: &'a [u8],
    pub shard: &'a [u8],
}

impl<'a> ParityRecord<'a> {
    pub fn to_record(&self) -> Result<Vec<u8>> {
        record::build(Tag::PARITY, |out| {
            out.extend((self.number as u16).to_le_bytes());
            self.group.put(out);
            out.extend_from_slice(self.table_shard);
            out.extend_from_slice(self.shard);
            Ok(())
        })
    }

    pub fn parse(body: &'a [u8]) -> Result<Self> {
        let mut cursor = Cursor::new(body);
        let number = u16::from_le_bytes(cursor.array()?).into();
        let group = ParityGroup::read(&mut cursor)?;
        if number >= group.parity_count {
            return Err(Error::damaged("its number is past its group's count"));
        }

        let table_shard = cursor.bytes(group.table_shard_size())?;
        let shard = cursor.bytes(group.shard_size)?;
        cursor.finish()?;
        Ok(Self {
            number,
            group,
            table_shard,
            shard,
        })
    }
}
