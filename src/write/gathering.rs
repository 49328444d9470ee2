//! Repeating a snapshot's catalog records side by side at its end.
//!
//! They lie scattered among the blocks, so a remote reader would need a request for each.

use crate::Result;
use crate::format::checkpoint::gather;

/// With fewer records, a request for each is no burden.
const LEAST_RECORDS: usize = 5;
/// More than this is not held in memory.
const MOST_BYTES: usize = 64 << 20;
/// A smaller snapshot is soon fetched whole.
const LEAST_STORED_BYTES: u64 = 1 << 20;
/// The copies may take this many parts in a million of the snapshot: the first figure for each batch
/// of the usual size, up to the second. A backup is opened so often that it may always have the second.
const PARTS_FOR_A_BATCH: u64 = 200;
const MOST_PARTS: u64 = 40_000;
const BYTES_OF_A_BATCH: u64 = 16 << 20;
/// Or they may take this small a part of what the blocks hold, for data that compresses to nearly nothing.
const SHARE_OF_CONTENTS: u64 = 20_000;

/// The gathered records of one snapshot so far.
#[derive(Default)]
pub struct Gathering {
    records: Vec<Vec<u8>>,
    len: usize,
}

impl Gathering {
    /// Takes a framed catalog or removal record.
    pub fn add(&mut self, original: &[u8]) -> Result<()> {
        self.len = self.len.saturating_add(original.len());
        if self.len > MOST_BYTES {
            self.records = Vec::new();
        } else {
            self.records.push(gather(original)?);
        }
        Ok(())
    }

    /// All of them if they are worth their room, and else none. The snapshot takes `stored_len` bytes,
    /// and its blocks hold `raw_len`.
    pub fn finish(self, stored_len: u64, raw_len: u64, is_backup: bool) -> Vec<Vec<u8>> {
        let count = self.records.len();
        let parts = if is_backup {
            MOST_PARTS
        } else {
            MOST_PARTS.min(raw_len / BYTES_OF_A_BATCH * PARTS_FOR_A_BATCH)
        };
        let mut room = raw_len / SHARE_OF_CONTENTS;
        if stored_len >= LEAST_STORED_BYTES {
            room = room.max(stored_len / 1000 * parts / 1000);
        }
        if count < LEAST_RECORDS || self.len as u64 > room {
            return Vec::new();
        }
        self.records
    }
}
