//! Turning the bytes of one group into its parity records.

use std::sync::Arc;

use super::code::ShardEncoder;
use crate::Result;
use crate::context::Pool;
use crate::format::parity::{ParityGroup, ParityRecord};

/// Makes the table of the CRCs of a group's shards, as its bytes arrive.
pub struct TableBuilder {
    shard_size: usize,
    table: Vec<u8>,
    /// The CRC of the `filled` bytes that the current shard has so far.
    hasher: crc32fast::Hasher,
    filled: usize,
}

impl TableBuilder {
    pub fn new(shard_size: usize) -> Self {
        Self {
            shard_size,
            table: Vec::new(),
            hasher: crc32fast::Hasher::new(),
            filled: 0,
        }
    }

    pub fn push(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (taken, rest) = bytes.split_at(bytes.len().min(self.shard_size - self.filled));
            self.hasher.update(taken);
            self.filled += taken.len();
            bytes = rest;

            if self.filled == self.shard_size {
                self.end_shard();
            }
        }
    }

    fn end_shard(&mut self) {
        let crc = std::mem::take(&mut self.hasher).finalize();
        self.table.extend(crc.to_le_bytes());
        self.filled = 0;
    }

    pub fn finish(mut self) -> Vec<u8> {
        if self.filled > 0 {
            self.end_shard();
        }
        self.table
    }
}

/// Takes a group's bytes in order. Its length and its count of parity need be known only at the end.
pub struct GroupEncoder {
    shards: ShardEncoder,
    table: TableBuilder,
    pool: Arc<Pool>,
}

impl GroupEncoder {
    pub fn new(width: usize, shard_size: usize, pool: Arc<Pool>) -> Self {
        Self {
            shards: ShardEncoder::new(width, shard_size, pool.clone()),
            table: TableBuilder::new(shard_size),
            pool,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.table.push(bytes);
        self.shards.push(bytes)
    }

    /// `group` describes the bytes that were pushed. Its table's CRC is filled in here.
    pub fn finish(self, mut group: ParityGroup) -> Result<GroupParity> {
        let table = self.table.finish();
        group.table_crc = crc32fast::hash(&table);
        let shards = self.shards.finish(group.parity_count)?;

        let mut table_encoder = ShardEncoder::new(group.width, group.table_shard_size(), self.pool);
        table_encoder.push(&table)?;
        Ok(GroupParity {
            group,
            table_shards: table_encoder.finish(group.parity_count)?,
            shards,
        })
    }
}

/// All the parity of one group.
pub struct GroupParity {
    pub group: ParityGroup,
    table_shards: Vec<u8>,
    shards: Vec<u8>,
}

impl GroupParity {
    /// Its records, framed and in order.
    pub fn records(&self) -> impl Iterator<Item = Result<Vec<u8>>> {
        let table_shards = self.table_shards.chunks(self.group.table_shard_size());
        let shards = self.shards.chunks(self.group.shard_size);
        let pairs = table_shards.zip(shards).enumerate();
        pairs.map(|(number, (table_shard, shard))| {
            let record = ParityRecord {
                number,
                group: self.group,
                table_shard,
                shard,
            };
            record.to_record()
        })
    }
}
