//! checkpoints.md, "Summary": reading its parts, and adding what they say to what is known.

use std::collections::BTreeMap;

use crate::archive::{Archive, BlockOffset, Member, StoredExtent};
use crate::catalog::{self, Entry, Kind, MOST_NUMBER};
use crate::cursor::{Cursor, Rising};
use crate::encryption::InnerRecord;
use crate::error::{Error, GIB, Result, limit, must};
use crate::snapshots::{Facts, Life, UNKNOWN_TIME};

pub const SUMMARY: u8 = 0xc4;

/// The block records that summaries may list, by their numbers.
pub type BlockRecords = BTreeMap<usize, InnerRecord>;

/// Reads whole summaries from their parts. `first_end` is where the archive's first footer ends.
pub fn read_all(
    parts: &[&InnerRecord],
    blocks: &BlockRecords,
    first_end: usize,
    archive: &mut Archive,
) -> Result<()> {
    let mut parts = parts.iter().peekable();
    while parts.peek().is_some() {
        let mut summary = Summary {
            first_member: archive.history.next_member,
            archive,
            blocks,
            first_end,
        };
        for number in 0.. {
            let part = (parts.next()).ok_or(Error::Damaged("a summary lacks its last part"))?;
            let mut body = Cursor(&part.body);
            let head = body.varint()?;
            must(head >> 1 == number, "a summary lacks a part")?;
            summary.part(body)?;
            if head & 1 == 1 {
                break;
            }
        }
    }
    Ok(())
}

struct Summary<'a> {
    archive: &'a mut Archive,
    blocks: &'a BlockRecords,
    first_end: usize,
    /// Members with lower numbers are from before the summary.
    first_member: usize,
}

/// The columns that entries take their fields from, and what one entry hands on to the next.
struct Columns<'a> {
    numbers: Cursor<'a>,
    lives: Cursor<'a>,
    lengths: Cursor<'a>,
    blocks: Cursor<'a>,
    offsets: Cursor<'a>,
    member_numbers: Rising,
    /// For each block that has been named, where the last extent in it ends.
    ends: Vec<BlockOffset>,
}

impl Summary<'_> {
    fn part(&mut self, mut body: Cursor) -> Result<()> {
        let columns = body.squeezed(GIB, "columns of a summary's part")?;
        let mut whole = Cursor(&columns);
        let mut facts = Cursor(whole.counted()?);
        let mut columns = Columns {
            numbers: Cursor(whole.counted()?),
            lives: Cursor(whole.counted()?),
            lengths: Cursor(whole.counted()?),
            blocks: Cursor(whole.counted()?),
            offsets: Cursor(whole.counted()?),
            member_numbers: Rising(0),
            ends: Vec::new(),
        };
        whole.end()?;
        let mut entries = read_entries(body.rest())?.into_iter();

        let next_member = limit(facts.varint()?, MOST_NUMBER, "number of a member")?;
        let next_block = limit(facts.varint()?, MOST_NUMBER, "number of a block")?;
        let added = self.snapshots(&mut facts)?;
        self.listed_blocks(&mut facts, next_block)?;
        let mut dropped = Rising(0);
        for _ in 0..facts.varint()? {
            let number = dropped.read(&mut columns.numbers)?;
            must(number < self.first_member, "a drop is of a new member")?;
            (self.archive.history).end_life(number, columns.lives.varint()?)?;
        }
        for (snapshot, count) in added {
            for _ in 0..count {
                let entry = (entries.next()).ok_or(Error::Damaged("a part lacks entries"))?;
                let number = self.member(entry, snapshot, &mut columns)?;
                must(number < next_member, "a member is past its summary")?;
            }
        }
        must(entries.next().is_none(), "no snapshot added an entry")?;
        self.archive.history.next_member = next_member;
        self.archive.next_block = next_block;
        [
            facts,
            columns.numbers,
            columns.lives,
            columns.lengths,
            columns.blocks,
            columns.offsets,
        ]
        .iter()
        .try_for_each(Cursor::end)
    }

    /// Gives the number of each snapshot, and how many of the part's members it added.
    fn snapshots(&mut self, facts: &mut Cursor) -> Result<Vec<(usize, usize)>> {
        let known = &mut self.archive.facts;
        let replaced = known.pop();
        let mut numbers = Rising(1);
        let mut time = UNKNOWN_TIME;
        let mut count = 0;
        let mut end = 0;
        let mut added = Vec::new();
        for _ in 0..facts.varint_in(1..=usize::MAX, "a part has no snapshot")? {
            let number = numbers.read(facts)?;
            time = facts.zigzag_from(time as usize)? as i64;
            let clamped = facts.flag()?;
            count = facts.zigzag_from(count)?;
            end = facts.zigzag_from(end)?;
            known.push(Facts {
                number,
                time,
                clamped,
                count,
                end: if end == 0 { self.first_end } else { end },
            });
            added.push((number, facts.varint()?));
        }
        must(
            replaced.is_none_or(|last| last.number == added[0].0),
            "a part does not start with the last known snapshot",
        )?;
        Ok(added)
    }

    fn listed_blocks(&mut self, facts: &mut Cursor, next_block: usize) -> Result<()> {
        let mut numbers = Rising(0);
        for _ in 0..facts.varint()? {
            let number = numbers.read(facts)?;
            must(number < next_block, "a block is past its summary")?;
            let length = facts.varint_in(1..=usize::MAX, "a block is empty")?;
            let flags = facts.u8()?;
            must(flags < 4, "a block's flags")?;
            let record = (self.blocks.get(&number)).ok_or(Error::Damaged("a block is missing"))?;
            (self.archive).add_summarized_block(record, number, length, flags & 1 == 1)?;
        }
        Ok(())
    }

    /// Gives its number.
    fn member(&mut self, entry: Entry, added: usize, columns: &mut Columns) -> Result<usize> {
        let number = columns.member_numbers.read(&mut columns.numbers)?;
        let first_without = Some(columns.lives.varint()?).filter(|&snapshot| snapshot != 0);
        let mut linked_file = None;
        let mut member = Member::new(entry.metadata);
        if let Kind::HardLink(_) = member.metadata.kind {
            let distance = (columns.numbers).varint_in(1..=number, "a hard link's target")?;
            linked_file = Some(number - distance);
        } else if let Some(source) = entry.copy_of {
            member = self.archive.history.file(source)?.copy(member.metadata);
        } else if let Some(sha256) = entry.sha256 {
            for _ in 0..columns.lengths.varint()? {
                self.archive.append(&mut member, columns.extent()?)?;
            }
            must(member.sha256()[..] == sha256, "a file's SHA-256 is wrong")?;
        }
        let life = Life {
            member,
            added,
            first_without,
            linked_file,
        };
        self.archive.history.insert(number, life)?;
        Ok(number)
    }
}

fn read_entries(body: &[u8]) -> Result<Vec<Entry>> {
    if body.is_empty() {
        return Ok(Vec::new());
    }
    let catalog = catalog::read_record(body, true)?;
    must(catalog.block_lengths.is_empty(), "a part claims blocks")?;
    for entry in &catalog.entries {
        must(
            entry.extents.is_empty() && entry.resumes_at.is_none() && !entry.unfinished,
            "an entry of a summary is split or has extents",
        )?;
        must(
            (entry.copy_of).is_none_or(|source| source < catalog.first_member),
            "the number of a part's first member",
        )?;
    }
    Ok(catalog.entries)
}

impl Columns<'_> {
    fn extent(&mut self) -> Result<StoredExtent> {
        let e = self.lengths.varint()?;
        let length = e >> 1;
        must(length != 0, "an extent is empty")?;
        if e.is_multiple_of(2) {
            return Ok(StoredExtent {
                length,
                start: None,
            });
        }
        let place = (self.blocks).varint_in(0..=self.ends.len(), "the place of a block")?;
        if place == self.ends.len() {
            let last_new = self.ends.last().map_or(0, |end| end.block);
            let block = self.blocks.zigzag_from(last_new)?;
            self.ends.push(BlockOffset { block, offset: 0 });
        }
        let end = &mut self.ends[place];
        let offset = self.offsets.zigzag_from(end.offset)?;
        end.offset = offset.wrapping_add(length);
        Ok(StoredExtent {
            length,
            start: Some(BlockOffset { offset, ..*end }),
        })
    }
}
