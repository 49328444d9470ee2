//! `list --stats`: where the bytes went.

use std::collections::HashMap;
use std::io::{self, Write};

use super::table::{HEADING, Table, WIDTH, shortened};
use super::{Listed, bits_per_byte, listing, percent};
use crate::text::{Size, counted, grouped};
use crate::{BlockStats, PhaseStats, Stats};

const SHOWN_BLOCKS: usize = 64;
const SHOWN_MEMBERS: usize = 4;
const SHOWN_PHASES: usize = 20;

/// Phases added up.
#[derive(Default)]
pub struct Total {
    pub phases: u64,
    pub sum: PhaseStats,
}

impl Total {
    fn add(mut self, phase: &PhaseStats) -> Self {
        self.phases += 1;
        self.sum.raw_bytes += phase.raw_bytes;
        self.sum.block_bytes += phase.block_bytes;
        self.sum.header_bytes += phase.header_bytes;
        self.sum.table_bytes += phase.table_bytes;
        self.sum.payload_bytes += phase.payload_bytes;
        self
    }

    pub fn of<'a>(phases: impl IntoIterator<Item = &'a PhaseStats>) -> Self {
        phases.into_iter().fold(Self::default(), Self::add)
    }
}

/// The total of each chain, the one that won most bytes first.
pub fn by_chain(stats: &Stats) -> Vec<(&str, Total)> {
    let mut totals: HashMap<&str, Total> = HashMap::new();
    for phase in stats.blocks.iter().flat_map(|block| &block.phases) {
        let total = totals.entry(&phase.chain).or_default();
        *total = std::mem::take(total).add(phase);
    }
    let mut totals: Vec<_> = totals.into_iter().collect();
    totals.sort_by_key(|(chain, total)| (std::cmp::Reverse(total.sum.block_bytes), *chain));
    totals
}

/// What each part of the archive costs. `whole` says that the stats cover every block.
pub fn costs(stats: &Stats, whole: bool) -> [(&'static str, u64); 6] {
    let phases = Total::of(stats.blocks.iter().flat_map(|block| &block.phases)).sum;
    let other = stats.container_bytes.saturating_sub(stats.checksum_bytes + stats.name_bytes);
    [
        ("payloads", phases.payload_bytes),
        ("tables", phases.table_bytes),
        (
            "headers of blocks and phases, with routes",
            phases.header_bytes + stats.blocks.iter().map(|block| block.header_bytes).sum::<u64>(),
        ),
        ("checksums", stats.checksum_bytes),
        ("names, modes, owners and times", stats.name_bytes),
        (if whole { "frames, index and trees" } else { "other blocks, frames, index and trees" }, other),
    ]
}

pub fn write(
    out: &mut dyn Write,
    stats: &Stats,
    listed: &[Listed<'_>],
    all: bool,
    whole: bool,
) -> io::Result<()> {
    let shown = &stats.blocks[..if all { stats.blocks.len() } else { stats.blocks.len().min(SHOWN_BLOCKS) }];
    let mut members: HashMap<u64, Vec<&Listed<'_>>> =
        shown.iter().map(|block| (block.number, Vec::new())).collect();
    for listed in listed {
        listed
            .blocks()
            .iter()
            .for_each(|block| members.get_mut(&block.0).into_iter().for_each(|members| members.push(listed)));
    }
    for block in shown {
        write_block(out, block, members.remove(&block.number).unwrap_or_default(), all)?;
    }
    if shown.len() < stats.blocks.len() {
        writeln!(out, "{}; --all shows them\n", counted(stats.blocks.len() - shown.len(), "more block"))?;
    }
    write_summary(out, stats, listed.len(), whole)
}

fn write_block(
    out: &mut dyn Write,
    block: &BlockStats,
    mut members: Vec<&Listed<'_>>,
    all: bool,
) -> io::Result<()> {
    let (raw, stored) = (block.raw_bytes, block.stored_bytes());
    writeln!(
        out,
        "{HEADING}block {}{HEADING:#}: {} in {} ({:.1}%), {}, {} of header",
        block.number,
        Size(raw),
        Size(stored),
        percent(stored, raw),
        counted(block.phases.len(), "phase"),
        Size(block.header_bytes)
    )?;
    let hidden = if all || members.len() <= SHOWN_MEMBERS + 1 { 0 } else { members.len() - SHOWN_MEMBERS };
    if hidden > 0 {
        members.sort_by_key(|listed| std::cmp::Reverse(listed.member.size));
    }
    for Listed { member, .. } in &members[..members.len() - hidden] {
        writeln!(out, "  {:>9}  {}", Size(member.size), shortened(&listing::name(member), WIDTH - 13))?;
    }
    if hidden > 0 {
        writeln!(out, "  {:>9}  and {}", "", counted(hidden, "smaller member"))?;
    }

    let mut table =
        Table::new(&["offset", "length", "chain<", "header", "table", "payload", "overhead", "bits/B"]);
    let mut row = |offset: String, chain: &str, phase: &PhaseStats| {
        let overhead = format!("{:.2}%", percent(phase.overhead_bytes(), phase.raw_bytes));
        let bits = format!("{:.2}", bits_per_byte(phase.stored_bytes(), phase.raw_bytes));
        table.row([
            &offset,
            &Size(phase.raw_bytes),
            &chain,
            &phase.header_bytes,
            &phase.table_bytes,
            &Size(phase.payload_bytes),
            &overhead,
            &bits,
        ]);
    };
    let (shown, rest) =
        block.phases.split_at(if all { block.phases.len() } else { block.phases.len().min(SHOWN_PHASES) });
    let mut previous = None;
    for phase in shown {
        // The phases under one transform start at one place in the block, so all but the first show
        // their place in its stream.
        let starts_anew = previous.replace(phase.block_offset) != Some(phase.block_offset);
        row(
            if starts_anew { phase.block_offset.to_string() } else { format!("+{}", phase.offset) },
            &phase.chain,
            phase,
        );
    }
    if !rest.is_empty() {
        row(String::new(), &counted(rest.len(), "more phase"), &Total::of(rest).sum);
    }
    table.write(out, 2)?;
    writeln!(out)
}

fn write_summary(out: &mut dyn Write, stats: &Stats, members: usize, whole: bool) -> io::Result<()> {
    let coded: u64 = stats.blocks.iter().map(|block| block.raw_bytes).sum();
    let mut chains = Table::new(&["chain<", "phases", "won", "share", "stored", "overhead", "bits/B"]);
    for (chain, Total { phases, sum }) in by_chain(stats) {
        let (share, bits) =
            (percent(sum.block_bytes, coded), bits_per_byte(sum.stored_bytes(), sum.block_bytes));
        let (won, stored, overhead) =
            (Size(sum.block_bytes), Size(sum.stored_bytes()), Size(sum.overhead_bytes()));
        chains.row([
            &chain,
            &grouped(phases),
            &won,
            &format!("{share:.1}%"),
            &stored,
            &overhead,
            &format!("{bits:.2}"),
        ]);
    }
    if !stats.blocks.is_empty() {
        writeln!(out, "{HEADING}chains{HEADING:#}")?;
        chains.write(out, 2)?;
        writeln!(out)?;
    }
    let (raw, stored) = (stats.raw_bytes, stats.archive_bytes);
    write!(
        out,
        "{HEADING}archive{HEADING:#}: {} in {} ({:.1}%)",
        Size(raw),
        Size(stored),
        percent(stored, raw)
    )?;
    writeln!(
        out,
        ", {} and {}{}",
        counted(members, "member"),
        counted(stats.blocks.len(), "block"),
        if whole { "" } else { " selected" }
    )?;
    if whole && raw > coded {
        writeln!(out, "  {} of identical files and holes take no room", Size(raw - coded))?;
    }
    let mut parts = Table::new(&["part<", "bytes", "share"]);
    for (part, bytes) in costs(stats, whole).into_iter().chain([("total", stored)]) {
        parts.row([&part, &grouped(bytes), &format!("{:.2}%", percent(bytes, stored))]);
    }
    parts.write(out, 2)
}
