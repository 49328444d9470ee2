//! Counting where an archive's bytes went.

use std::io::{Read, Seek};

use super::fetch::stored_len;
use super::reader::Reader;
use crate::Result;
use crate::archive::encryption::SEAL_LEN;
use crate::archive::stats::{BlockStats, Stats, Usage};
use crate::format::BlockId;
use crate::format::member::Digest;
use crate::format::record::Tag;

const CRC_LEN: u64 = 4;

impl<R: Read + Seek> Reader<R> {
    /// Where every byte of the archive went. It reads all blocks but decodes none, so it needs no filter.
    ///
    /// # Errors
    ///
    /// If a block's record is damaged or past a limit.
    pub fn stats(&mut self) -> Result<Stats> {
        self.stats_of(self.records.blocks.iter().map(|(id, _)| *id).collect())
    }

    /// The stats of some blocks. The others count as part of the container.
    pub(crate) fn stats_of(&mut self, blocks: Vec<BlockId>) -> Result<Stats> {
        let usage = Usage::of(self.members());
        let mut stats = self.container_stats();
        stats.raw_bytes = usage.file_bytes;
        stats.hole_bytes = usage.hole_bytes;

        let monitor = self.options().monitor.clone();
        monitor.expect(stored_len(&self.records, &blocks));
        for id in blocks {
            let coded = self.coded_block(id);
            let mut block = BlockStats::new(id, &coded.parse()?, coded.body_len());
            let usage = usage.of_block(id);
            block.repeat_bytes = usage.repeat_bytes;
            block.unused_bytes = block.raw_bytes.saturating_sub(usage.used_bytes);

            stats.container_bytes -= block.stored_bytes();
            stats.blocks.push(block);
            monitor.advance(coded.body_len());
        }
        Ok(stats)
    }

    /// Stats in which all of the archive is container, with the parts of that which the index shows.
    fn container_stats(&self) -> Stats {
        let digest_bytes = self.catalog.digest_count * size_of::<Digest>() as u64;
        let mut stats = Stats {
            archive_bytes: self.archive_len(),
            container_bytes: self.archive_len(),
            // The header and the last footer have a CRC too.
            checksum_bytes: digest_bytes + CRC_LEN * (self.records.len() as u64 + 2),
            ..Stats::default()
        };

        let sealed = self.file.sealed.as_ref();
        let blocks = self.records.blocks.iter().map(|(_, place)| place);
        for &place in blocks.chain(&self.records.others) {
            let len = u64::from(place.len);
            let is_sealed = sealed.is_some_and(|sealed| sealed.contains(place));
            let for_encryption = match place.tag {
                Tag::KEY | Tag::MANIFEST => len,
                _ if is_sealed => len.min(SEAL_LEN as u64),
                _ => 0,
            };

            stats.encryption_bytes += for_encryption;
            if place.tag == Tag::PARITY {
                stats.parity_bytes += len;
            } else if place.tag.is_catalog() {
                stats.name_bytes += len - for_encryption;
            }
        }
        stats.name_bytes = stats.name_bytes.saturating_sub(digest_bytes);
        stats
    }
}
