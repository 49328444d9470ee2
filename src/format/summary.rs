//! Summaries: members with the snapshots that hold them, in place of the records that led to that.
//! `spec/checkpoints.md` lays them out.

use std::collections::HashMap;

use super::catalog::{CatalogRecord, Entry};
use super::member::{Extent, MemberKind, Span};
use super::record::{self, Tag};
use super::snapshot::{SnapshotTime, UNKNOWN_TIME};
use super::timestamp::Timestamp;
use super::{BlockId, limits, put_counted, put_step, read_count, read_step, squeeze};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

/// A snapshot, and how many of the part's members it added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SummarySnapshot {
    pub number: u64,
    pub taken: SnapshotTime,
    /// How many members it holds.
    pub members: u64,
    /// Where its footer ends, or 0 for the first footer.
    pub end: u64,
    pub added: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SummaryBlock {
    pub id: BlockId,
    pub len: u32,
    pub is_shareable: bool,
    /// It was coded together with the block before it, so one thread does well to decode both.
    pub joins_batch: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SummaryMember {
    pub number: u64,
    /// The first snapshot without it.
    pub dropped_in: Option<u64>,
    /// For a hard link, the number of the member that it finally names.
    pub link_target: Option<u64>,
    pub entry: Entry,
}

/// One record of a summary.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SummaryPart {
    /// Its place in the summary, from 0.
    pub number: u64,
    pub is_last: bool,
    /// The numbers that the first member and the first block after the summary take.
    pub next_member: u64,
    pub next_block: BlockId,
    /// The first is the one that has been reached, if any has.
    pub snapshots: Vec<SummarySnapshot>,
    pub blocks: Vec<SummaryBlock>,
    /// The numbers of members from before the summary, each with the first snapshot without it.
    pub drops: Vec<(u64, u64)>,
    pub members: Vec<SummaryMember>,
}

/// The three columns of extents. Each block has an index by when it was first named, and the end of
/// its last extent, from which the next one counts.
#[derive(Default)]
struct ExtentWriter {
    lens: Vec<u8>,
    blocks: Vec<u8>,
    offsets: Vec<u8>,
    seen: HashMap<BlockId, (u64, u64), foldhash::fast::RandomState>,
    newest: u64,
}

impl ExtentWriter {
    fn put(&mut self, extents: &[Extent]) {
        put_varint(&mut self.lens, extents.len() as u64);
        for extent in extents {
            put_varint(
                &mut self.lens,
                extent.len() << 1 | u64::from(extent.span().is_some()),
            );
            let Some(span) = extent.span() else { continue };
            let count = self.seen.len() as u64;
            let (index, end) = self.seen.entry(span.block).or_insert((count, 0));
            put_varint(&mut self.blocks, *index);
            if *index == count {
                put_step(&mut self.blocks, self.newest, span.block.0);
                self.newest = span.block.0;
            }
            put_step(&mut self.offsets, *end, span.offset.into());
            *end = span.range().end as u64;
        }
    }
}

struct ExtentReader<'a> {
    lens: Cursor<'a>,
    blocks: Cursor<'a>,
    offsets: Cursor<'a>,
    seen: Vec<(BlockId, u64)>,
    /// How many have been read, and the memory for them.
    count: usize,
    memory: u64,
}

impl ExtentReader<'_> {
    /// A file's extents, and its size.
    fn read(&mut self) -> Result<(Vec<Extent>, u64)> {
        let count = read_count(&mut self.lens)?;
        self.count += count;
        limits::room_for::<Extent>(self.count, self.memory)?;
        let mut extents = Vec::with_capacity(count);
        let mut size = 0;
        for _ in 0..count {
            let extent = self.extent()?;
            size = limits::MEMBER_BYTES.check(size + extent.len())?;
            extents.push(extent);
        }
        Ok((extents, size))
    }

    fn extent(&mut self) -> Result<Extent> {
        let first = self.lens.varint()?;
        let len = first >> 1;
        if len == 0 {
            return Err(Error::damaged("an extent is empty"));
        }
        if first & 1 == 0 {
            return Ok(Extent::Hole(limits::HOLE_BYTES.check(len)?));
        }
        let index = self.blocks.at_most(self.seen.len())?;
        if index == self.seen.len() {
            let newest = self.seen.last().map_or(0, |(block, _)| block.0);
            self.seen
                .push((BlockId(read_step(&mut self.blocks, newest)?), 0));
        }
        let (block, end) = &mut self.seen[index];
        let offset = read_step(&mut self.offsets, *end)?;
        *end = limits::BLOCK_BYTES.check(offset.saturating_add(len))?;
        Ok(Extent::Stored(Span {
            block: *block,
            offset: offset as u32,
            len: len as u32,
        }))
    }
}

const fn has_extents(entry: &Entry) -> bool {
    matches!(entry.member.kind, MemberKind::File) && entry.copy_of.is_none()
}

const fn is_hard_link(entry: &Entry) -> bool {
    matches!(entry.member.kind, MemberKind::HardLink(_))
}

impl SummaryPart {
    pub fn into_record(self, tag: Tag, zstd_level: i32) -> Result<Vec<u8>> {
        let mut facts = Vec::new();
        put_varint(&mut facts, self.next_member);
        put_varint(&mut facts, self.next_block.0);
        put_snapshots(&mut facts, &self.snapshots);
        put_blocks(&mut facts, &self.blocks);
        put_varint(&mut facts, self.drops.len() as u64);
        let (mut numbers, mut lives) = (Vec::new(), Vec::new());
        let mut next = 0;
        for &(number, snapshot) in &self.drops {
            put_varint(&mut numbers, number - next);
            put_varint(&mut lives, snapshot);
            next = number + 1;
        }

        let mut extents = ExtentWriter::default();
        let mut catalog = CatalogRecord {
            first_member: self.next_member,
            ..CatalogRecord::default()
        };
        next = 0;
        for mut member in self.members {
            put_varint(&mut numbers, member.number - next);
            next = member.number + 1;
            put_varint(&mut lives, member.dropped_in.unwrap_or(0));
            if is_hard_link(&member.entry) {
                put_varint(
                    &mut numbers,
                    member
                        .link_target
                        .map_or(0, |target| member.number - target),
                );
            } else if has_extents(&member.entry) {
                extents.put(&std::mem::take(&mut member.entry.member.extents));
            }
            catalog.entries.push(member.entry);
        }

        let mut columns = Vec::new();
        for column in [
            facts,
            numbers,
            lives,
            extents.lens,
            extents.blocks,
            extents.offsets,
        ] {
            put_counted(&mut columns, &column);
        }
        limits::TABLE_BYTES.check_len(columns.len())?;
        record::build(tag, |out| {
            put_varint(out, self.number << 1 | u64::from(self.is_last));
            squeeze::put(out, &columns, zstd_level)?;
            if !catalog.entries.is_empty() {
                record::append_body(&catalog.to_record(zstd_level)?, out);
            }
            Ok(())
        })
    }

    /// The number of the part with this body, and whether it is the last.
    pub fn place_in_summary(body: &[u8]) -> Result<(u64, bool)> {
        let first = Cursor::new(body).varint()?;
        Ok((first >> 1, first & 1 == 1))
    }

    pub fn parse(body: &[u8], memory: u64) -> Result<Self> {
        let (number, is_last) = Self::place_in_summary(body)?;
        let mut cursor = Cursor::new(body);
        cursor.varint()?;
        let fields = squeeze::read(&mut cursor, limits::TABLE_BYTES.lowered(memory))?;
        let entries = match cursor.rest() {
            [] => Vec::new(),
            rest => CatalogRecord::parse(Tag::CATALOG_WITH_COPIES, rest, memory)?.entries,
        };

        let mut fields = Cursor::new(&fields);
        let mut column = || fields.counted_bytes().map(Cursor::new);
        let (mut facts, mut numbers, mut lives) = (column()?, column()?, column()?);
        let mut extents = ExtentReader {
            lens: column()?,
            blocks: column()?,
            offsets: column()?,
            seen: Vec::new(),
            count: 0,
            memory,
        };
        let mut part = Self {
            number,
            is_last,
            next_member: limits::SERIAL_NUMBER.check(facts.varint()?)?,
            next_block: BlockId(limits::SERIAL_NUMBER.check(facts.varint()?)?),
            snapshots: read_snapshots(&mut facts, memory)?,
            blocks: read_blocks(&mut facts, memory)?,
            drops: Vec::new(),
            members: Vec::with_capacity(entries.len()),
        };

        let drop_count = facts.at_most(numbers.rest().len())?;
        limits::room_for::<(u64, u64)>(drop_count, memory)?;
        let mut next = 0;
        for _ in 0..drop_count {
            part.drops
                .push((read_rising(&mut numbers, &mut next)?, lives.varint()?));
        }
        next = 0;
        for mut entry in entries {
            if entry.unfinished || entry.resumes_at.is_some() || entry.member.size > 0 {
                return Err(Error::damaged(
                    "an entry is split, or has extents of its own",
                ));
            }
            let number = read_rising(&mut numbers, &mut next)?;
            let mut link_target = None;
            if is_hard_link(&entry) {
                let distance = numbers.varint()?;
                link_target = number.checked_sub(distance).filter(|_| distance > 0);
            } else if has_extents(&entry) {
                (entry.member.extents, entry.member.size) = extents.read()?;
            }
            part.members.push(SummaryMember {
                number,
                dropped_in: Some(lives.varint()?).filter(|&snapshot| snapshot > 0),
                link_target,
                entry,
            });
        }

        for column in [
            fields,
            facts,
            numbers,
            lives,
            extents.lens,
            extents.blocks,
            extents.offsets,
        ] {
            column.finish()?;
        }
        let added: u64 = part
            .snapshots
            .iter()
            .map(|snapshot| snapshot.added as u64)
            .sum();
        if part.snapshots.is_empty()
            || added != part.members.len() as u64
            || next > part.next_member
            || part
                .blocks
                .last()
                .is_some_and(|last| last.id >= part.next_block)
        {
            return Err(Error::damaged(
                "its counts and numbers do not fit what it holds",
            ));
        }
        Ok(part)
    }
}

/// Reads a number that is at least `next`, and moves that past it.
fn read_rising(cursor: &mut Cursor<'_>, next: &mut u64) -> Result<u64> {
    let number = limits::SERIAL_NUMBER.check(next.saturating_add(cursor.varint()?))?;
    *next = number + 1;
    Ok(number)
}

fn seconds_of(snapshot: SummarySnapshot) -> u64 {
    snapshot
        .taken
        .time
        .map_or(UNKNOWN_TIME, |time| time.seconds) as u64
}

fn put_snapshots(out: &mut Vec<u8>, snapshots: &[SummarySnapshot]) {
    put_varint(out, snapshots.len() as u64);
    let mut previous = SummarySnapshot::default();
    for &snapshot in snapshots {
        put_varint(out, snapshot.number - previous.number - 1);
        put_step(out, seconds_of(previous), seconds_of(snapshot));
        out.push(snapshot.taken.is_clamped.into());
        put_step(out, previous.members, snapshot.members);
        put_step(out, previous.end, snapshot.end);
        put_varint(out, snapshot.added as u64);
        previous = snapshot;
    }
}

fn read_snapshots(cursor: &mut Cursor<'_>, memory: u64) -> Result<Vec<SummarySnapshot>> {
    let count = read_count(cursor)?;
    limits::room_for::<SummarySnapshot>(count, memory)?;
    let mut snapshots: Vec<SummarySnapshot> = Vec::new();
    let mut next = 1;
    for _ in 0..count {
        let previous = snapshots.last().copied().unwrap_or_default();
        let number = read_rising(cursor, &mut next)?;
        let seconds = read_step(cursor, seconds_of(previous))? as i64;
        snapshots.push(SummarySnapshot {
            number,
            taken: SnapshotTime {
                time: (seconds != UNKNOWN_TIME).then_some(Timestamp {
                    seconds,
                    nanoseconds: 0,
                }),
                is_clamped: cursor.at_most(1)? == 1,
            },
            members: limits::SERIAL_NUMBER.check(read_step(cursor, previous.members)?)?,
            end: read_step(cursor, previous.end)?,
            added: limits::CATALOG_ENTRIES.read(cursor)?,
        });
    }
    Ok(snapshots)
}

fn put_blocks(out: &mut Vec<u8>, blocks: &[SummaryBlock]) {
    put_varint(out, blocks.len() as u64);
    let mut next = 0;
    for block in blocks {
        put_varint(out, block.id.0 - next);
        put_varint(out, block.len.into());
        out.push(u8::from(block.is_shareable) | u8::from(block.joins_batch) << 1);
        next = block.id.0 + 1;
    }
}

fn read_blocks(cursor: &mut Cursor<'_>, memory: u64) -> Result<Vec<SummaryBlock>> {
    let count = read_count(cursor)?;
    limits::room_for::<SummaryBlock>(count, memory)?;
    let mut next = 0;
    let read_block = |_| {
        let id = BlockId(read_rising(cursor, &mut next)?);
        let len = limits::BLOCK_BYTES.read(cursor)? as u32;
        let flags = cursor.at_most(3)?;
        if len == 0 {
            return Err(Error::damaged("a block is empty"));
        }
        Ok(SummaryBlock {
            id,
            len,
            is_shareable: flags & 1 != 0,
            joins_batch: flags & 2 != 0,
        })
    };
    (0..count).map(read_block).collect()
}
