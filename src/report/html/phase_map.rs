//! The data of the page of `list --stats`, which `phase_map.js` and `treemap.js` draw.

use std::collections::HashMap;
use std::io::{self, Write};

use serde::Serialize;

use super::page;
use crate::report::own_share::ShownBlocks;
use crate::report::totals::{self, Content, StoredCost};
use crate::report::{Listed, StatsReport, file_bytes, listing};
use crate::{BlockStats, MemberStats};

#[derive(Serialize)]
struct PhaseMap<'a> {
    name: &'a str,
    is_whole: bool,
    stored_bytes: u64,
    raw_bytes: u64,
    unused_bytes: u64,
    earlier_snapshot_bytes: u64,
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

/// Its name, type, size and blocks; its stored bytes, and those of them in the catalog; its bytes
/// that are repeats; and its shares.
#[derive(Serialize)]
struct MemberRow(
    String,
    &'static str,
    u64,
    Vec<u64>,
    u64,
    u64,
    u64,
    Vec<ShareRow>,
);

/// The place of its block; its first phase, and the one after its last; its bytes and stored bytes.
type ShareRow = [u64; 5];

/// The page of `list --stats`.
pub fn phase_map(out: &mut dyn Write, name: &str, report: StatsReport<'_>) -> io::Result<()> {
    let stats = report.stats;
    let shown = ShownBlocks::of(report);
    let own_blocks = &shown.blocks;
    let mut chains = Vec::new();
    let mut chain_numbers = HashMap::new();
    for (chain, total) in totals::by_chain(own_blocks) {
        chain_numbers.insert(chain, chains.len() as u64);
        chains.push(ChainRow {
            chain,
            is_recompressed: total.sum.recompressed_by.is_some(),
            phases: total.phases,
            won: total.sum.block_bytes,
            stored: total.sum.stored_bytes(),
        });
    }

    let blocks = own_blocks.iter();
    let data = PhaseMap {
        name,
        is_whole: report.is_whole,
        stored_bytes: report.stored_bytes(),
        raw_bytes: file_bytes(report.listed),
        unused_bytes: totals::over_blocks(own_blocks, |block| block.unused_bytes),
        earlier_snapshot_bytes: if report.is_whole {
            stats.earlier_snapshot_bytes
        } else {
            0
        },
        contents: totals::contents(report),
        costs: totals::costs(report, own_blocks),
        chains,
        blocks: blocks
            .map(|block| block_row(block, &chain_numbers))
            .collect(),
        members: report
            .listed
            .iter()
            .map(|listed| member_row(listed, &shown))
            .collect(),
    };
    let body = include_str!("phase_map.html");
    let script = concat!(
        include_str!("phase_map.js"),
        include_str!("treemap_tree.js"),
        include_str!("treemap.js")
    );
    page::write(out, body, script, &data)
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

fn member_row(listed: &Listed<'_>, shown: &ShownBlocks<'_>) -> MemberRow {
    let member = listed.member;
    let none = MemberStats::default();
    let stats = listed.stats.unwrap_or(&none);
    let shares = stats.shares.iter().map(|share| {
        let (block, first_phase) = shown.place_of(share);
        let [block, start, end] =
            [block, first_phase, first_phase + share.phases.len()].map(|place| place as u64);
        [block, start, end, share.block_bytes, share.stored_bytes]
    });
    MemberRow(
        listing::name(member),
        member.kind.name(),
        member.size,
        listed.blocks().iter().map(|block| block.0).collect(),
        stats.stored_bytes,
        stats.catalog_bytes,
        stats.repeat_bytes,
        shares.collect(),
    )
}
