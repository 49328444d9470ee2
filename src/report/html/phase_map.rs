//! The data of the phase map, which `phase_map.js` draws.

use std::collections::HashMap;
use std::io::{self, Write};

use serde::Serialize;

use super::page;
use crate::report::totals::{self, Content, StoredCost};
use crate::report::{Listed, listing};
use crate::{BlockStats, Stats};

#[derive(Serialize)]
struct PhaseMap<'a> {
    name: &'a str,
    archive_bytes: u64,
    raw_bytes: u64,
    unused_bytes: u64,
    contents: Vec<Content>,
    costs: Vec<StoredCost>,
    chains: Vec<ChainRow<'a>>,
    blocks: Vec<BlockRow>,
    members: Vec<MemberRow>,
}

#[derive(Serialize)]
struct ChainRow<'a> {
    chain: &'a str,
    is_recompressed: bool,
    phases: u64,
    won: u64,
    stored: u64,
}

#[derive(Serialize)]
struct BlockRow {
    number: u64,
    raw_bytes: u64,
    stored_bytes: u64,
    repeat_bytes: u64,
    phases: Vec<PhaseRow>,
}

/// The number of its chain; its bytes of the block; its offset and length; and the bytes of its
/// header, table and payload. Arrays keep a page of 100,000 phases small.
type PhaseRow = [u64; 7];

/// Its name, type, size and blocks.
#[derive(Serialize)]
struct MemberRow(String, &'static str, u64, Vec<u64>);

/// The page of `list --stats`. `is_whole` says that the stats cover every block.
pub fn phase_map(
    out: &mut dyn Write,
    name: &str,
    stats: &Stats,
    listed: &[Listed<'_>],
    is_whole: bool,
) -> io::Result<()> {
    let mut chains = Vec::new();
    let mut chain_numbers = HashMap::new();
    for (chain, total) in totals::by_chain(stats) {
        chain_numbers.insert(chain, chains.len() as u64);
        chains.push(ChainRow {
            chain,
            is_recompressed: total.sum.recompressed_by.is_some(),
            phases: total.phases,
            won: total.sum.block_bytes,
            stored: total.sum.stored_bytes(),
        });
    }

    let blocks = stats.blocks.iter();
    let data = PhaseMap {
        name,
        archive_bytes: stats.archive_bytes,
        raw_bytes: stats.raw_bytes,
        unused_bytes: totals::over_blocks(stats, |block| block.unused_bytes),
        contents: if is_whole {
            totals::contents(stats)
        } else {
            Vec::new()
        },
        costs: totals::costs(stats, is_whole),
        chains,
        blocks: blocks
            .map(|block| block_row(block, &chain_numbers))
            .collect(),
        members: listed.iter().map(member_row).collect(),
    };
    let body = include_str!("phase_map.html");
    page::write(out, body, include_str!("phase_map.js"), &data)
}

fn block_row(block: &BlockStats, chain_numbers: &HashMap<&str, u64>) -> BlockRow {
    let phases = block.phases.iter().map(|phase| {
        [
            chain_numbers[&*phase.chain],
            phase.block_bytes,
            phase.offset,
            phase.raw_bytes,
            phase.header_bytes,
            phase.table_bytes,
            phase.payload_bytes,
        ]
    });
    BlockRow {
        number: block.number,
        raw_bytes: block.raw_bytes,
        stored_bytes: block.stored_bytes(),
        repeat_bytes: block.repeat_bytes,
        phases: phases.collect(),
    }
}

fn member_row(listed: &Listed<'_>) -> MemberRow {
    let member = listed.member;
    let blocks = listed.blocks().iter().map(|block| block.0).collect();
    MemberRow(
        listing::name(member),
        member.kind.name(),
        member.size,
        blocks,
    )
}
