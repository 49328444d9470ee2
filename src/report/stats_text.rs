//! `list --stats`: where the bytes went.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::{self, Write};

use super::table::{HEADING, Table, WIDTH, shortened};
use super::totals::{self, Content, Total};
use super::{Listed, bits_per_byte, listing, percent};
use crate::text::{Size, counted, grouped};
use crate::{BlockStats, Member, PhaseStats, Stats};

/// Without `--all`, this many of each are shown, and the rest only counted.
const SHOWN_BLOCKS: usize = 64;
const SHOWN_MEMBERS: usize = 4;
const SHOWN_PHASES: usize = 20;
const SHOWN_CHAINS: usize = 20;

/// A member's line has its size and its name, each after two spaces.
const SIZE_WIDTH: usize = 9;
const NAME_WIDTH: usize = WIDTH - SIZE_WIDTH - 4;

/// Writes each block and then a summary. `is_whole` says that the stats cover every block, and
/// `all_flag` is what a user types for `shows_all`.
pub fn write(
    out: &mut dyn Write,
    stats: &Stats,
    listed: &[Listed<'_>],
    shows_all: bool,
    is_whole: bool,
    all_flag: &str,
) -> io::Result<()> {
    let (shown, hidden) = split_shown(&stats.blocks, SHOWN_BLOCKS, shows_all);
    let mut members = members_by_block(shown, listed);
    for block in shown {
        write_heading(out, block)?;
        let members = members.remove(&block.number).unwrap_or_default();
        write_members(out, members, shows_all)?;
        write_phases(out, &block.phases, shows_all)?;
    }
    if !hidden.is_empty() {
        let more = counted(hidden.len(), "more block");
        writeln!(out, "{more}; {all_flag} shows them\n")?;
    }

    if !stats.blocks.is_empty() {
        write_chains(out, stats, shows_all)?;
    }
    if is_whole {
        write_contents(out, &totals::contents(stats))?;
    }
    write_archive(out, stats, listed.len(), is_whole)
}

/// The `items` that are shown, and those that are only counted.
fn split_shown<T>(items: &[T], most: usize, shows_all: bool) -> (&[T], &[T]) {
    if shows_all {
        (items, &[])
    } else {
        items.split_at(items.len().min(most))
    }
}

/// The members that have bytes in each of `blocks`, by its number.
fn members_by_block<'a>(
    blocks: &[BlockStats],
    listed: &[Listed<'a>],
) -> HashMap<u64, Vec<&'a Member>> {
    let mut by_block = HashMap::new();
    for block in blocks {
        by_block.insert(block.number, Vec::new());
    }
    for listed in listed {
        for block in listed.blocks() {
            if let Some(members) = by_block.get_mut(&block.0) {
                members.push(listed.member);
            }
        }
    }
    by_block
}

/// "19.5 KiB in 10.9 KiB (55.7%)"
fn packed_into(raw: u64, stored: u64) -> String {
    let share = percent(stored, raw);
    format!("{} in {} ({share:.1}%)", Size(raw), Size(stored))
}

fn write_heading(out: &mut dyn Write, block: &BlockStats) -> io::Result<()> {
    write!(
        out,
        "{HEADING}block {}{HEADING:#}: {}, {}, {} of header",
        block.number,
        packed_into(block.raw_bytes, block.stored_bytes()),
        counted(block.phases.len(), "phase"),
        Size(block.header_bytes)
    )?;
    if block.repeat_bytes > 0 {
        write!(out, ", {} of repeats", Size(block.repeat_bytes))?;
    }
    writeln!(out)
}

fn write_members(
    out: &mut dyn Write,
    mut members: Vec<&Member>,
    shows_all: bool,
) -> io::Result<()> {
    // One more member takes no more room than the line that would count it.
    let shows_all = shows_all || members.len() <= SHOWN_MEMBERS + 1;
    if !shows_all {
        members.sort_by_key(|member| Reverse(member.size));
    }

    let (shown, hidden) = split_shown(&members, SHOWN_MEMBERS, shows_all);
    for member in shown {
        let name = shortened(&listing::name(member), NAME_WIDTH);
        writeln!(out, "  {:>SIZE_WIDTH$}  {name}", Size(member.size))?;
    }
    if !hidden.is_empty() {
        let smaller = counted(hidden.len(), "smaller member");
        writeln!(out, "  {:SIZE_WIDTH$}  and {smaller}", "")?;
    }
    Ok(())
}

fn write_phases(out: &mut dyn Write, phases: &[PhaseStats], shows_all: bool) -> io::Result<()> {
    let mut table = Table::new(&[
        "offset", "length", "chain<", "header", "table", "payload", "overhead", "bits/B",
    ]);
    let mut add_row = |offset: &str, chain: &str, phase: &PhaseStats| {
        let overhead = percent(phase.overhead_bytes(), phase.raw_bytes);
        let bits = bits_per_byte(phase.stored_bytes(), phase.raw_bytes);
        table.row([
            &offset,
            &Size(phase.raw_bytes),
            &chain,
            &phase.header_bytes,
            &phase.table_bytes,
            &Size(phase.payload_bytes),
            &format!("{overhead:.2}%"),
            &format!("{bits:.2}"),
        ]);
    };

    let (shown, hidden) = split_shown(phases, SHOWN_PHASES, shows_all);
    let mut previous_offset = None;
    for phase in shown {
        // The phases under one transform start at one place in the block, so all but the first show
        // their place in its stream.
        let offset = if previous_offset == Some(phase.block_offset) {
            format!("+{}", phase.offset)
        } else {
            phase.block_offset.to_string()
        };
        add_row(&offset, &phase.chain, phase);
        previous_offset = Some(phase.block_offset);
    }
    if !hidden.is_empty() {
        let more = counted(hidden.len(), "more phase");
        add_row("", &more, &Total::of(hidden).sum);
    }

    table.write(out, 2)?;
    writeln!(out)
}

fn write_chains(out: &mut dyn Write, stats: &Stats, shows_all: bool) -> io::Result<()> {
    let all_won = totals::over_blocks(stats, |block| block.raw_bytes);
    let mut table = Table::new(&[
        "chain<", "phases", "won", "share", "stored", "overhead", "bits/B",
    ]);
    let mut add_row = |chain: &str, Total { phases, sum }: &Total| {
        let share = percent(sum.block_bytes, all_won);
        let bits = bits_per_byte(sum.stored_bytes(), sum.block_bytes);
        table.row([
            &chain,
            &grouped(*phases),
            &Size(sum.block_bytes),
            &format!("{share:.1}%"),
            &Size(sum.stored_bytes()),
            &Size(sum.overhead_bytes()),
            &format!("{bits:.2}"),
        ]);
    };

    let chains = totals::by_chain(stats);
    let (shown, hidden) = split_shown(&chains, SHOWN_CHAINS, shows_all);
    for (chain, total) in shown {
        add_row(chain, total);
    }
    if !hidden.is_empty() {
        let more = counted(hidden.len(), "more chain");
        add_row(&more, &Total::joined(hidden.iter().map(|(_, total)| total)));
    }

    writeln!(out, "{HEADING}chains{HEADING:#}")?;
    table.write(out, 2)?;
    writeln!(out)
}

fn write_contents(out: &mut dyn Write, contents: &[Content]) -> io::Result<()> {
    if contents.is_empty() {
        return Ok(());
    }
    let all_bytes = contents
        .iter()
        .map(|content| content.bytes)
        .fold(0, u64::saturating_add);
    let mut table = Table::new(&["held as<", "size", "share", "stored", "bits/B"]);
    for content in contents {
        let share = percent(content.bytes, all_bytes);
        let bits = bits_per_byte(content.stored, content.bytes);
        table.row([
            &content.name,
            &Size(content.bytes),
            &format!("{share:.1}%"),
            &Size(content.stored),
            &format!("{bits:.2}"),
        ]);
    }

    writeln!(out, "{HEADING}contents{HEADING:#}")?;
    table.write(out, 2)?;
    writeln!(out)
}

fn write_archive(
    out: &mut dyn Write,
    stats: &Stats,
    member_count: usize,
    is_whole: bool,
) -> io::Result<()> {
    writeln!(
        out,
        "{HEADING}archive{HEADING:#}: {}, {} and {}{}",
        packed_into(stats.raw_bytes, stats.archive_bytes),
        counted(member_count, "member"),
        counted(stats.blocks.len(), "block"),
        if is_whole { "" } else { " selected" }
    )?;
    let unused = totals::over_blocks(stats, |block| block.unused_bytes);
    if unused > 0 {
        let size = Size(unused);
        writeln!(
            out,
            "  its blocks also hold {size} that only earlier snapshots have"
        )?;
    }

    let mut table = Table::new(&["part<", "bytes", "share"]);
    let mut add_row = |part: &str, bytes: u64| {
        let share = percent(bytes, stats.archive_bytes);
        table.row([&part, &grouped(bytes), &format!("{share:.2}%")]);
    };
    for cost in totals::costs(stats, is_whole) {
        add_row(cost.name, cost.bytes);
    }
    add_row("total", stats.archive_bytes);
    table.write(out, 2)
}
