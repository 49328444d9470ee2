//! pruning.md: what lies before the first footer of a pruned archive, and the volumes that it borrows.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::archive::Archive;
use crate::container::{self, MARKER, PARITY};
use crate::cursor::{Cursor, Rising};
use crate::encryption::InnerRecord;
use crate::error::{Error, GIB, Result, must};
use crate::places::{self, Storage};
use crate::summary::{self, BlockRecords};
use crate::{parity, volumes};

pub const PRUNE: u8 = b'P';
pub const SOLE_SUMMARY: u8 = b'Q';
pub const BORROWING: u8 = b'V';
pub const FIRST_ADDRESS: usize = 1 << 62;
/// The low bits of an address are the offset in its volume.
const OFFSET_BITS: usize = 42;

/// Reads the records before the first footer, which ends at `end`.
pub fn read(
    records: &[InnerRecord],
    end: usize,
    storage: &Storage,
    archive: &mut Archive,
) -> Result<()> {
    let mut own_blocks = Vec::new();
    for record in records {
        archive.seen.tags.insert(record.tag);
        match record.tag {
            PRUNE | SOLE_SUMMARY | BORROWING => {}
            b'B' | b'W' => own_blocks.push(record),
            b'C' | b'D' | b'R' | b'S' | 0xd3 => {
                return Err(Error::Damaged("a record is out of place"));
            }
            _ => archive.independent_record(record, storage.bytes)?,
        }
    }
    let [prune_record] = first_copies(records, PRUNE)?[..] else {
        return Err(Error::Damaged("the count of prune records"));
    };
    let fields = squeezed_body(&prune_record.body, "a prune record")?;
    let mut fields = Cursor(&fields);
    let next_block = fields.varint()?;
    must(fields.varint()? == own_blocks.len(), "the count of blocks")?;
    let mut blocks = BlockRecords::new();
    let mut numbers = Rising(0);
    for record in own_blocks {
        blocks.insert(numbers.read(&mut fields)?, record.clone());
    }
    for row in places::read_list(&mut fields)? {
        let number = (row.number.filter(|_| row.offset >= FIRST_ADDRESS))
            .ok_or(Error::Damaged("a row is no borrowed block"))?;
        let is_new = blocks.insert(number, storage.open(&row)?).is_none();
        must(is_new, "two blocks have one number")?;
        archive.seen.borrowed_blocks += 1;
        archive.seen.borrowed_blocks_in_groups += usize::from(storage.borrowed.covers(row.offset));
    }
    fields.end()?;

    let parts = first_copies(records, SOLE_SUMMARY)?;
    let last_parts = (parts.iter()).filter(|part| part.body.first().is_some_and(|b| b & 1 == 1));
    must(last_parts.count() == 1, "the count of sole summaries")?;
    summary::read_all(&parts, &blocks, end, archive)?;
    must(
        archive.next_block == next_block && archive.blocks.keys().eq(blocks.keys()),
        "the sole summary and the prune record have other blocks",
    )?;
    for facts in &archive.facts {
        let members = archive.history.members_of(facts.number);
        must(facts.end == end, "the end of a kept snapshot")?;
        must(facts.count == members.len(), "a snapshot's count")?;
        archive.snapshots.push(members);
    }
    Ok(())
}

/// Checks that the records with this tag stand before the blocks, and again after them.
fn first_copies(records: &[InnerRecord], tag: u8) -> Result<Vec<&InnerRecord>> {
    let mut first = Vec::from_iter(records.iter().filter(|record| record.tag == tag));
    let second = first.split_off(first.len() / 2);
    must(
        (first.iter().map(|copy| &copy.body)).eq(second.iter().map(|copy| &copy.body)),
        "the two copies of a record differ",
    )?;
    for block in records.iter().filter(|record| b"BW".contains(&record.tag)) {
        must(
            first.iter().all(|copy| copy.offset < block.offset)
                && second.iter().all(|copy| copy.offset > block.offset),
            "a block is not between the two copies",
        )?;
    }
    Ok(first)
}

/// The contents of a body that is one squeezed field.
pub fn squeezed_body(body: &[u8], quantity: &'static str) -> Result<Vec<u8>> {
    let mut body = Cursor(body);
    let contents = body.squeezed(GIB, quantity)?;
    body.end()?;
    Ok(contents)
}

/// "Borrowed volumes".
#[derive(Default)]
pub struct Borrowed {
    /// The volumes end to end.
    bytes: Vec<u8>,
    /// Where each lies in `bytes`, by its number.
    volumes: BTreeMap<usize, Range<usize>>,
    /// Where each parity group lies in `bytes`, without its parity records.
    groups: Vec<Range<usize>>,
}

impl Borrowed {
    /// `records` are those before the first footer, and `others` the volumes outside the archive.
    pub fn read(records: &[InnerRecord], others: &volumes::ByNumber) -> Result<Self> {
        let mut borrowed = Self::default();
        let fields = match first_copies(records, BORROWING)?[..] {
            [] => return Ok(borrowed),
            [record] => squeezed_body(&record.body, "a borrowing record")?,
            _ => return Err(Error::Damaged("the count of borrowing records")),
        };
        let mut fields = Cursor(&fields);
        let mut numbers = Rising(0);
        for _ in 0..fields.varint()? {
            let number = numbers.read(&mut fields)?;
            let length = fields.varint_in(1..=1 << 41, "a borrowed volume's length")?;
            let volume = (others.get(&number).filter(|volume| volume.len() == length))
                .ok_or(Error::Damaged("a borrowed volume is missing or cut"))?;
            let start = borrowed.bytes.len();
            borrowed.volumes.insert(number, start..start + length);
            borrowed.bytes.extend(volume);
        }

        let mut rest = Cursor(&borrowed.bytes);
        let mut next_origin = 0;
        for _ in 0..fields.varint()? {
            rest.bytes(fields.varint()?)?;
            let start = borrowed.bytes.len() - rest.0.len();
            let stored = rest.bytes(fields.varint()?)?;
            let origin = fields.zigzag_from(next_origin)?;
            must(origin <= 1 << 60, "a group's origin")?;
            next_origin = origin + stored.len();
            (borrowed.groups).push(start..start + check_group(stored, origin)?);
        }
        fields.end()?;
        Ok(borrowed)
    }

    /// The place of an address in `bytes`, up to the end of the volumes with consecutive numbers.
    fn range_from(&self, address: usize) -> Result<Range<usize>> {
        let number = (address - FIRST_ADDRESS) >> OFFSET_BITS;
        let offset = address % (1 << OFFSET_BITS);
        let first = (self.volumes.get(&number).filter(|at| offset < at.len()))
            .ok_or(Error::Damaged("an address is in no borrowed volume"))?;
        let last = (number..).map_while(|n| self.volumes.get(&n)).last();
        Ok(first.start + offset..last.unwrap_or(first).end)
    }

    pub fn bytes_from(&self, address: usize) -> Result<&[u8]> {
        Ok(&self.bytes[self.range_from(address)?])
    }

    /// Whether a listed parity group holds this address.
    fn covers(&self, address: usize) -> bool {
        (self.range_from(address))
            .is_ok_and(|at| self.groups.iter().any(|group| group.contains(&at.start)))
    }
}

/// `stored` is a group with its parity records. Gives its length without them.
fn check_group(stored: &[u8], origin: usize) -> Result<usize> {
    let length = (stored.windows(5))
        .position(|start| start[..4] == MARKER && start[4] == PARITY)
        .ok_or(Error::Damaged("a borrowed group has no parity"))?;
    let mut rest = Cursor(&stored[length..]);
    let mut records = Vec::new();
    while !rest.is_empty() {
        let offset = origin + stored.len() - rest.0.len();
        let record = container::read_record(&mut rest, offset)?;
        must(record.tag == PARITY, "a borrowed group is too long")?;
        records.push(record);
    }
    parity::check_group(&stored[..length], origin, None, &records)?;
    Ok(length)
}
