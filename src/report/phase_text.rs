//! The last part of `list --stats`: each block, with its members and its phases.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::{self, Write};

use super::table::{HEADING, Table, WIDTH, shortened};
use super::{Listed, bits_per_byte, listing, packed_into, percent};
use crate::text::{Size, counted};
use crate::{BlockStats, Member, PhaseStats};

/// A member's line has its size and its name, each after two spaces.
const SIZE_WIDTH: usize = 9;
const NAME_WIDTH: usize = WIDTH - SIZE_WIDTH - 4;

/// Writes each block after an empty line, with up to `most_members` of the `listed` that it holds.
pub fn write(
    out: &mut dyn Write,
    blocks: &[BlockStats],
    listed: &[Listed<'_>],
    most_members: usize,
) -> io::Result<()> {
    let mut members = members_by_block(blocks, listed);
    for block in blocks {
        writeln!(out)?;
        write_heading(out, block)?;
        let members = members.remove(&block.number).unwrap_or_default();
        write_members(out, members, most_members)?;
        write_phases(out, &block.phases)?;
    }
    Ok(())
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

fn write_members(out: &mut dyn Write, mut members: Vec<&Member>, most: usize) -> io::Result<()> {
    let mut hidden = 0;
    if members.len() > most {
        // The line that counts the others takes the place of one.
        members.sort_by_key(|member| Reverse(member.size));
        hidden = members.drain(most.saturating_sub(1)..).len();
    }

    for member in members {
        let name = shortened(&listing::name(member), NAME_WIDTH);
        writeln!(out, "  {:>SIZE_WIDTH$}  {name}", Size(member.size))?;
    }
    if hidden > 0 {
        let smaller = counted(hidden, "smaller member");
        writeln!(out, "  {:SIZE_WIDTH$}  and {smaller}", "")?;
    }
    Ok(())
}

fn write_phases(out: &mut dyn Write, phases: &[PhaseStats]) -> io::Result<()> {
    let mut table = Table::new(&[
        "offset", "length", "chain<", "header", "table", "payload", "overhead", "bits/B",
    ]);
    let mut previous_offset = None;
    for phase in phases {
        // The phases under one transform start at one place in the block, so all but the first show
        // their place in its stream.
        let offset = if previous_offset == Some(phase.block_offset) {
            format!("+{}", phase.offset)
        } else {
            phase.block_offset.to_string()
        };
        previous_offset = Some(phase.block_offset);

        let overhead = percent(phase.overhead_bytes(), phase.raw_bytes);
        let bits = bits_per_byte(phase.stored_bytes(), phase.raw_bytes);
        table.row([
            &offset,
            &Size(phase.raw_bytes),
            &phase.chain,
            &phase.header_bytes,
            &phase.table_bytes,
            &Size(phase.payload_bytes),
            &format!("{overhead:.2}%"),
            &format!("{bits:.2}"),
        ]);
    }
    table.write(out, 2)
}
