//! Dividing a snapshot into groups as it is written, and choosing the shape of each one's parity.
//!
//! One code covers a whole group, so any shard can stand in for any other: one long hole and many
//! small ones draw on the same parity.

use std::sync::Arc;

use super::encoder::{GroupEncoder, GroupParity};
use crate::Result;
use crate::context::Pool;
use crate::format::parity::{FIELD_SIZE, MAX_WIDTH, ParityGroup, SHARD_UNIT};

/// A flipped bit costs a whole shard, and each shard costs 24 bytes of checksum table.
const SHARD_SIZE: usize = 4096;
/// A short snapshot gets shards down to this size, so that it still has several hundred.
const SMALLEST_SHARD_SIZE: usize = 512;
const MOST_SMALL_SHARDS: u64 = 1024;

/// A group's first bytes are held back, up to this many, until its shard size can be chosen.
const HELD_BYTES: usize = 8 << 20;

/// Every group can lose a run of this many bytes, however short it is.
const SECTOR_SIZE: usize = 4096;
/// A run of damage spoils a shard in part at each of its ends, and the checksum table needs some
/// records to survive. These pay for both.
const SPARE_SHARDS: usize = 4;
/// In a snapshot of several groups, each has at least this part of a full group's parity. Otherwise
/// a short last group would be a weak place in a large archive.
const LEAST_PART_OF_FULL: usize = 8;

/// Follows the bytes of a snapshot as they are written.
pub struct GroupWriter {
    percent: u8,
    offset: u64,
    len: u64,
    is_first: bool,
    bytes: GroupBytes,
    pool: Arc<Pool>,
}

enum GroupBytes {
    Held(Vec<u8>),
    Encoding {
        shard_size: usize,
        encoder: Box<GroupEncoder>,
    },
}

impl GroupWriter {
    /// Starts the first group of a snapshot, at `offset`. `percent` is from 1 to 100.
    pub const fn new(percent: u8, offset: u64, pool: Arc<Pool>) -> Self {
        Self {
            percent,
            offset,
            len: 0,
            is_first: true,
            bytes: GroupBytes::Held(Vec::new()),
            pool,
        }
    }

    pub const fn percent(&self) -> u8 {
        self.percent
    }

    /// Starts the group that comes after this one's parity records, at `offset`.
    pub const fn start_next(&mut self, offset: u64) {
        self.offset = offset;
        self.len = 0;
        self.is_first = false;
    }

    /// Whether a record of `len` bytes can join the group. In a new group any record can.
    pub fn has_room_for(&self, len: usize) -> bool {
        match self.bytes {
            GroupBytes::Held(_) => true,
            GroupBytes::Encoding { shard_size, .. } => {
                self.len + len as u64 <= self.most_shards() as u64 * shard_size as u64
            }
        }
    }

    /// Adds a record that there is room for.
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.len += record.len() as u64;
        let least_size = self.len.div_ceil(self.most_shards() as u64) as usize;
        match &mut self.bytes {
            GroupBytes::Encoding { encoder, .. } => encoder.push(record)?,
            GroupBytes::Held(held) if self.len <= HELD_BYTES as u64 => {
                held.extend_from_slice(record);
            }
            GroupBytes::Held(held) => {
                let shard_size = least_size.next_multiple_of(SHARD_UNIT).max(SHARD_SIZE);
                let mut encoder =
                    Box::new(GroupEncoder::new(MAX_WIDTH, shard_size, self.pool.clone()));
                encoder.push(held)?;
                encoder.push(record)?;
                self.bytes = GroupBytes::Encoding {
                    shard_size,
                    encoder,
                };
            }
        }
        Ok(())
    }

    /// Ends the group. If it is its snapshot's last, it ends in an index record of `last_index_len`
    /// bytes; otherwise that is 0.
    pub fn close(&mut self, last_index_len: u64) -> Result<GroupParity> {
        let is_alone = self.is_first && last_index_len > 0;
        let mut group = ParityGroup {
            offset: self.offset,
            len: self.len,
            percent: self.percent,
            last_index_len,
            ..ParityGroup::default()
        };

        match std::mem::replace(&mut self.bytes, GroupBytes::Held(Vec::new())) {
            GroupBytes::Encoding {
                shard_size,
                encoder,
            } => {
                group.shard_size = shard_size;
                group.parity_count = self.parity_count(&group, is_alone);
                group.width = MAX_WIDTH;
                encoder.finish(group)
            }
            GroupBytes::Held(held) => {
                group.shard_size = if is_alone {
                    small_shard_size(self.len)
                } else {
                    SHARD_SIZE
                };
                group.parity_count = self.parity_count(&group, is_alone);
                group.width = group.parity_count.next_power_of_two();

                let mut encoder =
                    GroupEncoder::new(group.width, group.shard_size, self.pool.clone());
                encoder.push(&held)?;
                encoder.finish(group)
            }
        }
    }

    /// The data shards of a full group: as many as the field and the code's width allow.
    fn most_shards(&self) -> usize {
        let by_width = (MAX_WIDTH - SPARE_SHARDS) * 100 / usize::from(self.percent);
        by_width.min(FIELD_SIZE - MAX_WIDTH)
    }

    fn parity_count(&self, group: &ParityGroup, is_alone: bool) -> usize {
        let share_of = |shards: usize| (shards * usize::from(self.percent)).div_ceil(100);
        let mut count = share_of(group.data_count()).max(SECTOR_SIZE.div_ceil(group.shard_size));
        if !is_alone {
            count = count.max(share_of(self.most_shards()) / LEAST_PART_OF_FULL);
        }
        count + SPARE_SHARDS
    }
}

fn small_shard_size(len: u64) -> usize {
    let size = len.div_ceil(MOST_SMALL_SHARDS).next_power_of_two() as usize;
    size.clamp(SMALLEST_SHARD_SIZE, SHARD_SIZE)
}
