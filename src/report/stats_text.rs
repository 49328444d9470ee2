//! `list --stats`: where the bytes went.

use std::io::{self, Write};

use super::breakdown::{self, Grouping, MemberGroup};
use super::own_share::ShownBlocks;
use super::table::{HEADING, Table};
use super::totals::{self, Total};
use super::{StatsReport, bits_per_byte, file_bytes, packed_into, percent, phase_text};
use crate::BlockStats;
use crate::text::{Size, counted, grouped};

/// The report has at most this many lines, unless more are asked for.
const MOST_LINES: usize = 100;
/// The rows of each ranking. A small archive gives some up, to make room for its phases.
const MOST_ROWS: usize = 12;
const FEWEST_ROWS: usize = 3;
/// How many lines name the members of a block, unless all are asked for.
const MEMBER_LINES: usize = 5;

const ESTIMATE_NOTE: &str =
    "Stored bytes are estimates where members lie in one block. Repeats are charged to the first.";

/// How much is shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// What fits [`MOST_LINES`].
    Brief,
    /// Every chain, block and phase.
    Phases,
    /// Those, and every member of each block.
    Members,
}

/// All the tables but those of the blocks.
struct Overview<'a> {
    report: StatsReport<'a>,
    blocks: &'a [BlockStats],
    chains: Vec<(&'a str, Total)>,
    rankings: [(Grouping, Vec<MemberGroup>); 3],
}

/// Writes the summary, the rankings, and the phases if `detail` has room for them. `phases_flag` is
/// what a user types to see those.
pub fn write(
    out: &mut dyn Write,
    report: StatsReport<'_>,
    detail: Detail,
    phases_flag: &str,
) -> io::Result<()> {
    let blocks = ShownBlocks::of(report).blocks;
    let groupings = [Grouping::Directory, Grouping::Type, Grouping::File];
    let overview = Overview {
        report,
        blocks: &blocks,
        chains: totals::by_chain(&blocks),
        rankings: groupings.map(|by| (by, breakdown::costliest(by, report.listed, MOST_ROWS))),
    };
    if detail != Detail::Brief {
        overview.write(out, usize::MAX)?;
        let member_lines = match detail {
            Detail::Members => usize::MAX,
            _ => MEMBER_LINES,
        };
        return phase_text::write(out, &blocks, report.listed, member_lines);
    }

    let phase_count: usize = blocks.iter().map(|block| block.phases.len()).sum();
    if phase_count < MOST_LINES {
        // The ranking of files names the members of a lone block already.
        let members = if blocks.len() > 1 { report.listed } else { &[] };
        let mut phases = Vec::new();
        phase_text::write(&mut phases, &blocks, members, MEMBER_LINES)?;
        for rows in (FEWEST_ROWS..=MOST_ROWS).rev() {
            let mut text = Vec::new();
            overview.write(&mut text, rows)?;
            text.extend(&phases);
            if memchr::memchr_iter(b'\n', &text).count() <= MOST_LINES {
                return out.write_all(&text);
            }
        }
    }
    overview.write(out, MOST_ROWS)?;
    if phase_count > 0 {
        let phases = counted(phase_count, "phase");
        writeln!(out, "\n{phases_flag} shows each of the {phases}")?;
    }
    Ok(())
}

/// Writes the first line of the summary, and then every group.
pub fn write_by(
    out: &mut dyn Write,
    report: StatsReport<'_>,
    grouping: Grouping,
) -> io::Result<()> {
    write_headline(out, report)?;
    writeln!(out, "{ESTIMATE_NOTE}\n")?;
    let groups = breakdown::all(grouping, report.listed);
    group_table(report, grouping, &groups).write_in_full(out, 2)
}

fn write_headline(out: &mut dyn Write, report: StatsReport<'_>) -> io::Result<()> {
    let packed = packed_into(file_bytes(report.listed), report.stored_bytes());
    let members = counted(report.listed.len(), "member");
    if report.is_whole {
        let blocks = counted(report.stats.blocks.len(), "block");
        write!(
            out,
            "{HEADING}archive{HEADING:#}: {packed}, {members} and {blocks}"
        )?;
        let share = percent(
            report.stats.earlier_snapshot_bytes,
            report.stats.archive_bytes,
        );
        if share >= 1.0 {
            write!(out, "; {share:.0}% is earlier snapshots")?;
        }
        writeln!(out)
    } else {
        let archive_bytes = report.stats.archive_bytes;
        let share = percent(report.stored_bytes(), archive_bytes);
        let archive = format!("{share:.1}% of the archive's {}", Size(archive_bytes));
        writeln!(
            out,
            "{HEADING}selected{HEADING:#}: {packed}, {members}, {archive}"
        )
    }
}

fn group_table(report: StatsReport<'_>, grouping: Grouping, groups: &[MemberGroup]) -> Table {
    let name = match grouping {
        Grouping::Directory => "folder<",
        Grouping::Type => "type<",
        Grouping::File => "file<",
    };
    let mut table = match grouping {
        Grouping::File => Table::new(&["stored", "share", "size", "ratio", name]),
        _ => Table::new(&["stored", "share", "size", "ratio", "members", name]),
    };
    let all_stored = report.stored_bytes();
    for MemberGroup { name, sum } in groups {
        let stored = Size(sum.stored_bytes);
        let share = format!("{:.1}%", percent(sum.stored_bytes, all_stored));
        let size = Size(sum.file_bytes);
        let ratio = match sum.file_bytes {
            0 => "-".into(),
            bytes => format!("{:.1}%", percent(sum.stored_bytes, bytes)),
        };
        match grouping {
            Grouping::File => table.row([&stored, &share, &size, &ratio, name]),
            _ => table.row([&stored, &share, &size, &ratio, &grouped(sum.members), name]),
        }
    }
    table
}

fn write_section(out: &mut dyn Write, title: &str, table: &Table) -> io::Result<()> {
    if table.is_empty() {
        return Ok(());
    }
    writeln!(out, "\n{HEADING}{title}{HEADING:#}")?;
    table.write(out, 2)
}

impl Overview<'_> {
    /// Writes at most `rows` of each table that has no bound of its own.
    fn write(&self, out: &mut dyn Write, rows: usize) -> io::Result<()> {
        write_headline(out, self.report)?;
        self.part_table().write(out, 2)?;
        write_section(out, "chains", &self.chain_table(rows))?;

        for (grouping, groups) in &self.rankings {
            let title = match grouping {
                Grouping::Directory => "costliest folders",
                Grouping::Type => "costliest types",
                Grouping::File => "costliest files",
            };
            let shown = &groups[..groups.len().min(rows)];
            // One type alone would only repeat the summary.
            if *grouping != Grouping::Type || groups.len() > 1 {
                write_section(out, title, &group_table(self.report, *grouping, shown))?;
            }
        }
        if !self.blocks.is_empty() {
            writeln!(out, "  {ESTIMATE_NOTE}")?;
        }
        write_section(out, "saved and spent", &self.saving_table())
    }

    fn part_table(&self) -> Table {
        let all_stored = self.report.stored_bytes();
        let mut table = Table::new(&["part<", "bytes", "share"]);
        let mut add_row = |part: &str, bytes: u64| {
            let share = percent(bytes, all_stored);
            table.row([&part, &grouped(bytes), &format!("{share:.2}%")]);
        };
        for cost in totals::costs(self.report, self.blocks) {
            add_row(cost.name, cost.bytes);
        }
        add_row("total", all_stored);
        table
    }

    fn chain_table(&self, rows: usize) -> Table {
        let all_stored = self.report.stored_bytes();
        let mut table = Table::new(&[
            "chain<", "phases", "won", "stored", "share", "overhead", "bits/B",
        ]);
        let mut add_row = |chain: &str, Total { phases, sum }: &Total| {
            let share = percent(sum.stored_bytes(), all_stored);
            let bits = bits_per_byte(sum.stored_bytes(), sum.block_bytes);
            table.row([
                &chain,
                &grouped(*phases),
                &Size(sum.block_bytes),
                &Size(sum.stored_bytes()),
                &format!("{share:.1}%"),
                &Size(sum.overhead_bytes()),
                &format!("{bits:.2}"),
            ]);
        };

        // The row that adds the others up takes the place of one.
        let shown = if self.chains.len() > rows {
            rows - 1
        } else {
            self.chains.len()
        };
        let (shown, hidden) = self.chains.split_at(shown);
        for (chain, total) in shown {
            add_row(chain, total);
        }
        if !hidden.is_empty() {
            let more = counted(hidden.len(), "more chain");
            add_row(&more, &Total::joined(hidden.iter().map(|(_, total)| total)));
        }
        table
    }

    fn saving_table(&self) -> Table {
        let stats = self.report.stats;
        let mut table = Table::new(&["what<", "size", "stored", "effect<"]);
        for content in totals::contents(self.report).iter().take(MOST_ROWS) {
            let effect = content
                .saved
                .map(|saved| format!("saved about {}", Size(saved)));
            let effect = effect.unwrap_or_default();
            table.row([
                &content.name,
                &Size(content.bytes),
                &Size(content.stored),
                &effect,
            ]);
        }
        if !self.report.is_whole {
            return table;
        }

        let mut add_cost = |name: &str, size: String, stored: u64| {
            let share = percent(stored, stats.archive_bytes);
            table.row([
                &name,
                &size,
                &Size(stored),
                &format!("cost {share:.1}% of the archive"),
            ]);
        };
        for cost in totals::protection(stats) {
            add_cost(cost.name, String::new(), cost.bytes);
        }
        if stats.earlier_snapshot_bytes > 0 {
            let unused = Size(totals::over_blocks(self.blocks, |block| block.unused_bytes));
            add_cost(
                "only in earlier snapshots",
                unused.to_string(),
                stats.earlier_snapshot_bytes,
            );
        }
        table
    }
}
