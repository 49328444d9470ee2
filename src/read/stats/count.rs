//! Counting where an archive's bytes went.

use std::collections::BTreeSet;

use super::charges;
use super::cost_map::CostMap;
use super::figures::{BlockStats, Stats};
use super::phases;
use super::regions::Tracer;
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
    reading.with_all_records(|reading| {
        let blocks = reading.opened.records.table.blocks.iter();
        let indices = Vec::from_iter(0..reading.opened.members().len());
        count(reading, &indices, blocks.map(|(id, _)| *id).collect())
    })
}

/// The stats of some members, and of the blocks that hold them. The others count as part of the container.
pub fn of_members(reading: Reading<'_>, indices: &[usize]) -> Result<Stats> {
    let mut indices = indices.to_vec();
    indices.sort_unstable();
    indices.dedup();

    let mut blocks = BTreeSet::new();
    for &index in &indices {
        reading.opened.member(index)?;
        blocks.extend(reading.opened.holder(index).blocks());
    }
    reading.with_all_records(|reading| count(reading, &indices, Vec::from_iter(blocks)))
}

/// `indices` rise.
fn count(reading: Reading<'_>, indices: &[usize], blocks: Vec<BlockId>) -> Result<Stats> {
    let opened = reading.opened;
    let context = &opened.context;
    let usage = Usage::of(opened.members());
    let mut stats = container_stats(opened);
    stats.raw_bytes = usage.file_bytes;
    stats.hole_bytes = usage.hole_bytes;
    (stats.members, stats.earlier_snapshot_bytes) = charges::for_catalog(opened, &stats, indices);

    context.monitor.expect(reading.blocks().stored_len(&blocks));
    reading.blocks().will_fetch(&blocks);
    for id in blocks {
        context.check_cancelled()?;
        let coded = reading.blocks().fetch(id).open();
        let root = coded.parse()?;
        let costs = costs_of(opened, &root, coded.body_len());
        let block = BlockStats::new(id, &root, coded.body_len());
        charges::add_block(&mut stats, block, &costs, &usage);
        context.monitor.advance(coded.body_len());
    }
    Ok(stats)
}

/// What each byte costs of a block whose body takes `body_bytes`.
pub fn costs_of(opened: &Opened, root: &Node<'_>, body_bytes: u64) -> CostMap {
    let (regions, runs) = Tracer::trace(root, &opened.blocks.trees, &opened.context);
    CostMap::new(regions, &runs, body_bytes)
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
    let archive_bytes = opened.archive_len() + records.borrowing.len();
    let mut stats = Stats {
        archive_bytes,
        container_bytes: archive_bytes,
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
        } else if place.tag.is_catalog() || place.tag.is_summary() || place.tag == Tag::GATHERED {
            stats.name_bytes += len - for_encryption;
        }
    }
    stats.name_bytes = stats.name_bytes.saturating_sub(digest_bytes);
    stats
}
