//! Finding which data shards of a group are still in a damaged file, and where.

use std::collections::HashMap;
use std::ops::Range;

use super::rolling::RollingCrc;
use crate::Result;
use crate::format::parity::ParityGroup;
use crate::records::RecordFile;

/// The search reads this many bytes at a time, beyond its two shards.
const WINDOW: usize = 1 << 20;

/// The CRCs of two shards in a row. One CRC alone would match by chance every 70 KB of a search
/// for a full group's shards.
type CrcPair = (u32, u32);

/// The search for one group's shards.
pub struct ShardSearch<'a> {
    group: ParityGroup,
    /// The CRC of each data shard.
    table: &'a [u32],
    /// The part of the file that can hold them. Those of different groups do not overlap, which keeps
    /// the work on any file linear.
    region: Range<u64>,
    /// Where each shard was found.
    pub positions: Vec<Option<u64>>,
    pub missing: usize,
}

impl<'a> ShardSearch<'a> {
    pub fn new(group: ParityGroup, table: &'a [u32], region: Range<u64>) -> Self {
        Self {
            group,
            table,
            region,
            positions: vec![None; table.len()],
            missing: table.len(),
        }
    }

    /// Looks for each missing shard where it would be if the group ended at byte `end` of the file.
    pub fn try_ending_at(&mut self, file: RecordFile<'_>, end: u64) -> Result<()> {
        for index in 0..self.table.len() {
            let len = self.group.shard_len(index);
            let Some(position) = end.checked_sub(self.group.len - self.group.shard_start(index))
            else {
                continue;
            };
            let is_inside =
                position >= self.region.start && position + len as u64 <= self.region.end;
            if self.positions[index].is_none()
                && is_inside
                && crc32fast::hash(&file.bytes(position, len)?) == self.table[index]
            {
                self.found(index, position);
            }
        }
        Ok(())
    }

    /// Looks for missing shards at every byte of the region, until no more than `enough` are missing.
    pub fn try_everywhere(&mut self, file: RecordFile<'_>, enough: usize) -> Result<()> {
        let size = self.group.shard_size;
        let mut start = self.region.start;
        let fits = |start: u64, end: u64| start + 2 * size as u64 <= end;
        if self.missing <= enough || !fits(start, self.region.end) {
            return Ok(());
        }

        let mut wanted = self.missing_pairs();
        let rolling = RollingCrc::new(size);
        while self.missing > enough && fits(start, self.region.end) {
            file.context.check_cancelled()?;
            let len = (self.region.end - start).min((WINDOW + 2 * size) as u64);
            let bytes = file.bytes(start, len as usize)?;
            let mut from = 0;
            while let Some((at, pair)) = next_pair(&bytes, from, size, &rolling, &wanted) {
                for index in wanted.remove(&pair).unwrap_or_default() {
                    self.found(index, start + at as u64);
                    self.found(index + 1, start + (at + size) as u64);
                }
                from = at + size;
            }
            start += WINDOW as u64;
        }
        Ok(())
    }

    /// The first shard of each two missing ones in a row. Equal bytes make several share a pair.
    fn missing_pairs(&self) -> HashMap<CrcPair, Vec<usize>, foldhash::fast::RandomState> {
        let mut pairs: HashMap<CrcPair, Vec<usize>, _> = HashMap::default();
        for (index, positions) in self.positions.windows(2).enumerate() {
            if positions == [None, None] && self.group.shard_len(index + 1) == self.group.shard_size
            {
                let pair = (self.table[index], self.table[index + 1]);
                pairs.entry(pair).or_default().push(index);
            }
        }
        pairs
    }

    fn found(&mut self, index: usize, position: u64) {
        if self.positions[index].is_none() {
            self.positions[index] = Some(position);
            self.missing -= 1;
        }
    }
}

/// The first place in `bytes`, at or after `from`, where two shards of `size` have a `wanted` pair.
fn next_pair(
    bytes: &[u8],
    from: usize,
    size: usize,
    rolling: &RollingCrc,
    wanted: &HashMap<CrcPair, Vec<usize>, foldhash::fast::RandomState>,
) -> Option<(usize, CrcPair)> {
    let (first, second) = bytes.get(from..from + 2 * size)?.split_at(size);
    let mut pair = (crc32fast::hash(first), crc32fast::hash(second));
    let mut at = from;

    while !wanted.contains_key(&pair) {
        let entering = *bytes.get(at + 2 * size)?;
        let between = bytes[at + size];
        pair.0 = rolling.slide(pair.0, bytes[at], between);
        pair.1 = rolling.slide(pair.1, between, entering);
        at += 1;
    }
    Some((at, pair))
}
