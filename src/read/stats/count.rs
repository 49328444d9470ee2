//! Counting where an archive's bytes went.

use super::figures::{BlockStats, Stats};
use super::phases;
use super::usage::Usage;
use crate::Result;
use crate::format::BlockId;
use crate::format::block::Node;
use crate::format::member::Digest;
use crate::format::record::Tag;
use crate::read::opened::Opened;
use crate::read::reading::Reading;
use crate::records::SEAL_LEN;

const CRC_LEN: u64 = 4;

pub fn of_all(reading: Reading<'_>) -> Result<Stats> {
    let blocks = reading.opened.records.table.blocks.iter();
    of_blocks(reading, blocks.map(|(id, _)| *id).collect())
}

/// The stats of some blocks. The others count as part of the container.
pub fn of_blocks(reading: Reading<'_>, blocks: Vec<BlockId>) -> Result<Stats> {
    let context = &reading.opened.context;
    let usage = Usage::of(reading.opened.members());
    let mut stats = container_stats(reading.opened);
    stats.raw_bytes = usage.file_bytes;
    stats.hole_bytes = usage.hole_bytes;

    context.monitor.expect(reading.blocks().stored_len(&blocks));
    for id in blocks {
        context.check_cancelled()?;
        let coded = reading.blocks().fetch(id).open();
        let mut block = BlockStats::new(id, &coded.parse()?, coded.body_len());
        let usage = usage.of_block(id);
        block.repeat_bytes = usage.repeat_bytes;
        block.unused_bytes = block.raw_bytes.saturating_sub(usage.used_bytes);

        stats.container_bytes -= block.stored_bytes();
        stats.blocks.push(block);
        context.monitor.advance(coded.body_len());
    }
    Ok(stats)
}

impl BlockStats {
    /// The stats of a parsed block, whose body takes `body_bytes`.
    pub(crate) fn new(id: BlockId, root: &Node<'_>, body_bytes: u64) -> Self {
        let mut block = Self {
            number: id.0,
            raw_bytes: root.len as u64,
            phases: phases::of(root),
            ..Self::default()
        };
        block.header_bytes = body_bytes - block.stored_bytes();
        block
    }
}

/// Stats in which all of the archive is container, with the parts of that which the index shows.
fn container_stats(opened: &Opened) -> Stats {
    let records = &opened.records;
    let digest_bytes = opened.history().digest_count * size_of::<Digest>() as u64;
    let mut stats = Stats {
        archive_bytes: opened.archive_len(),
        container_bytes: opened.archive_len(),
        // The header and the last footer have a CRC too.
        checksum_bytes: digest_bytes + CRC_LEN * (records.table.len() as u64 + 2),
        ..Stats::default()
    };

    for place in records.table.places() {
        let len = u64::from(place.len);
        let for_encryption = match place.tag {
            Tag::KEY | Tag::MANIFEST => len,
            _ if records.is_sealed(place) => len.min(SEAL_LEN as u64),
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
