//! The records that say where other records lie: checkpoints and prune records. And gathered records.
//! `spec/checkpoints.md` and `spec/pruning.md` lay them out.

use super::index::Place;
use super::record::{self, Frame, Tag};
use super::sealed::{Salt, SealAddress};
use super::{BlockId, limits, put_step, read_count, read_step, squeeze};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

const ZSTD_LEVEL: i32 = 9;

/// How a row gives its record's link and salt.
mod seal {
    pub const NONE: u8 = 0;
    /// Those of the last sealed row.
    pub const SAME: u8 = 1;
    /// The link is the salt of the last sealed row.
    pub const NEXT: u8 = 2;
    pub const OTHER: u8 = 3;
}

/// All that is needed to read a record without its index or its manifest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PlaceRow {
    /// With the inner tag, if it is sealed.
    pub place: Place,
    /// A block's number, or a hash record's key. Otherwise 0.
    pub id: u64,
    pub address: Option<SealAddress>,
}

/// What the next row counts from.
struct RowCoder {
    end: u64,
    next_block: u64,
    address: SealAddress,
}

impl RowCoder {
    const fn new() -> Self {
        Self {
            end: 0,
            next_block: 0,
            address: SealAddress {
                link: Salt::BEFORE_FIRST,
                salt: Salt::BEFORE_FIRST,
                ordinal: 0,
            },
        }
    }

    fn put(&mut self, out: &mut Vec<u8>, row: PlaceRow) {
        let tag = row.place.tag;
        out.push(tag.0);
        put_varint(out, row.place.offset - self.end);
        put_varint(out, row.place.len.into());
        self.end = row.place.end();
        if tag.is_block() {
            put_step(out, self.next_block, row.id);
            self.next_block = row.id + 1;
        } else if tag == Tag::HASHES {
            out.extend(row.id.to_le_bytes());
        }

        let Some(address) = row.address else {
            return out.push(seal::NONE);
        };
        let previous = std::mem::replace(&mut self.address, address);
        if (address.link, address.salt) == (previous.link, previous.salt) {
            out.push(seal::SAME);
            return put_step(out, previous.ordinal, address.ordinal);
        }
        if address.link == previous.salt {
            out.push(seal::NEXT);
        } else {
            out.push(seal::OTHER);
            out.extend(address.link.0);
        }
        out.extend(address.salt.0);
        put_varint(out, address.ordinal);
    }

    fn read(&mut self, cursor: &mut Cursor<'_>) -> Result<PlaceRow> {
        let place = Place {
            tag: Tag(cursor.byte()?),
            offset: self.end.saturating_add(cursor.varint()?),
            len: limits::RECORD_BYTES.read(cursor)? as u32,
        };
        if place.offset > i64::MAX as u64 {
            return Err(Error::damaged("lists an impossible place"));
        }
        self.end = place.end();
        let mut id = 0;
        if place.tag.is_block() {
            id = limits::SERIAL_NUMBER.check(read_step(cursor, self.next_block)?)?;
            self.next_block = id + 1;
        } else if place.tag == Tag::HASHES {
            id = u64::from_le_bytes(cursor.array()?);
        }

        let form = cursor.at_most(seal::OTHER.into())? as u8;
        if form == seal::SAME {
            self.address.ordinal = read_step(cursor, self.address.ordinal)?;
        } else if form != seal::NONE {
            self.address = SealAddress {
                link: match form {
                    seal::NEXT => self.address.salt,
                    _ => Salt(cursor.array()?),
                },
                salt: Salt(cursor.array()?),
                ordinal: cursor.varint()?,
            };
        }
        let address = (form != seal::NONE).then_some(self.address);
        Ok(PlaceRow { place, id, address })
    }
}

/// The `rows` must be in stored order.
fn put_rows(out: &mut Vec<u8>, rows: &[PlaceRow]) {
    put_varint(out, rows.len() as u64);
    let mut coder = RowCoder::new();
    for &row in rows {
        coder.put(out, row);
    }
}

fn read_rows(cursor: &mut Cursor<'_>, memory: u64) -> Result<Vec<PlaceRow>> {
    let count = read_count(cursor)?;
    limits::room_for::<PlaceRow>(count, memory)?;
    let mut coder = RowCoder::new();
    (0..count).map(|_| coder.read(cursor)).collect()
}

fn build(tag: Tag, fields: &[u8]) -> Result<Vec<u8>> {
    limits::TABLE_BYTES.check_len(fields.len())?;
    record::build(tag, |out| squeeze::put(out, fields, ZSTD_LEVEL))
}

/// Stands for the snapshots from the end of the last of its `tiers` to the start of its own snapshot.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    /// Where its own snapshot starts.
    pub covers_to: u64,
    /// The number of the first block of its own snapshot.
    pub next_block: BlockId,
    /// How often its oldest part has been merged. Only a writer needs it.
    pub depth: u64,
    /// The checkpoints for all that comes before, oldest first. Each follows the rows of its summaries.
    pub tiers: Vec<PlaceRow>,
    pub rows: Vec<PlaceRow>,
}

impl Checkpoint {
    pub fn to_record(&self) -> Result<Vec<u8>> {
        let mut fields = Vec::new();
        for number in [self.covers_to, self.next_block.0, self.depth] {
            put_varint(&mut fields, number);
        }
        put_rows(&mut fields, &self.tiers);
        put_rows(&mut fields, &self.rows);
        build(Tag::CHECKPOINT, &fields)
    }

    pub fn parse(body: &[u8], memory: u64) -> Result<Self> {
        let fields = squeeze::read_whole(body, limits::TABLE_BYTES.lowered(memory))?;
        let mut cursor = Cursor::new(&fields);
        let checkpoint = Self {
            covers_to: cursor.varint()?,
            next_block: BlockId(limits::SERIAL_NUMBER.check(cursor.varint()?)?),
            depth: cursor.varint()?,
            tiers: read_rows(&mut cursor, memory)?,
            rows: read_rows(&mut cursor, memory)?,
        };
        cursor.finish().map(|()| checkpoint)
    }
}

/// The blocks that a prune has kept.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PruneRecord {
    /// The number of the first block of the next snapshot.
    pub next_block: BlockId,
    /// The numbers of the blocks that follow it, which rise.
    pub written: Vec<BlockId>,
    pub borrowed: Vec<PlaceRow>,
}

impl PruneRecord {
    pub fn to_record(&self) -> Result<Vec<u8>> {
        let mut fields = Vec::new();
        put_varint(&mut fields, self.next_block.0);
        put_varint(&mut fields, self.written.len() as u64);
        let mut next = 0;
        for id in &self.written {
            put_varint(&mut fields, id.0 - next);
            next = id.0 + 1;
        }
        put_rows(&mut fields, &self.borrowed);
        build(Tag::PRUNE, &fields)
    }

    pub fn parse(body: &[u8], memory: u64) -> Result<Self> {
        let fields = squeeze::read_whole(body, limits::TABLE_BYTES.lowered(memory))?;
        let mut cursor = Cursor::new(&fields);
        let next_block = limits::SERIAL_NUMBER.check(cursor.varint()?)?;
        let count = read_count(&mut cursor)?;
        limits::room_for::<BlockId>(count, memory)?;
        let mut written = Vec::new();
        let mut next = 0_u64;
        for _ in 0..count {
            let id = next.saturating_add(cursor.varint()?);
            written.push(BlockId(id));
            next = id.saturating_add(1);
        }
        let borrowed = read_rows(&mut cursor, memory)?;
        let is_possible = |row: &PlaceRow| row.place.tag.is_block() && row.id < next_block;
        if next > next_block || !borrowed.iter().all(is_possible) {
            return Err(Error::damaged("lists an impossible block"));
        }
        cursor.finish()?;
        Ok(Self {
            next_block: BlockId(next_block),
            written,
            borrowed,
        })
    }
}

/// Whether a snapshot's gathered records stand for those with this tag.
pub const fn is_gathered(tag: Tag) -> bool {
    tag.is_catalog() || matches!(tag, Tag::REMOVAL)
}

/// The gathered record that repeats the framed `original`.
pub fn gather(original: &[u8]) -> Result<Vec<u8>> {
    record::build(Tag::GATHERED, |out| {
        out.push(Frame::parse(original)?.tag.0);
        record::append_body(original, out);
        Ok(())
    })
}

/// The tag and the body of the record that a gathered one repeats.
pub fn ungather(body: &[u8]) -> Result<(Tag, &[u8])> {
    match body.split_first() {
        Some((&tag, body)) if is_gathered(Tag(tag)) => Ok((Tag(tag), body)),
        _ => Err(Error::damaged("repeats no catalog or removal record")),
    }
}
