//! checkpoints.md, "Lists of places": rows, and the records that they lead to.

use crate::container;
use crate::cursor::Cursor;
use crate::encryption::{ArchiveKey, InnerRecord, SEALED, Seal, may_stand_in_the_clear};
use crate::error::{Error, Result, must};
use crate::hashes::HASHES;
use crate::pruning::{Borrowed, FIRST_ADDRESS};

#[derive(Clone, Debug)]
pub struct Row {
    pub tag: u8,
    pub offset: usize,
    stored_length: usize,
    /// A block has one.
    pub number: Option<usize>,
    /// What the body starts with: 8 bytes for a hash record, and otherwise none.
    body_start: Vec<u8>,
    seal: Option<Seal>,
}

pub fn read_list(field: &mut Cursor) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    let mut end = 0usize;
    let mut next_block = 0;
    let mut last_seal = Seal::default();
    for _ in 0..field.varint()? {
        let tag = field.u8()?;
        let offset = end.saturating_add(field.varint()?);
        must(offset < 1 << 63, "a row's offset")?;
        let stored_length = field.varint()?;
        end = (offset + 13).saturating_add(stored_length);
        let mut number = None;
        if b"BW".contains(&tag) {
            let block = field.zigzag_from(next_block)?;
            next_block = block.wrapping_add(1);
            number = Some(block);
        }
        let body_start = field.bytes(if tag == HASHES { 8 } else { 0 })?.to_vec();
        let seal = read_seal(field, last_seal)?;
        last_seal = seal.unwrap_or(last_seal);
        rows.push(Row {
            tag,
            offset,
            stored_length,
            number,
            body_start,
            seal,
        });
    }
    Ok(rows)
}

fn read_seal(field: &mut Cursor, last: Seal) -> Result<Option<Seal>> {
    let link = match field.u8()? {
        0 => return Ok(None),
        1 => {
            let ordinal = field.zigzag_from(last.ordinal)?;
            return Ok(Some(Seal { ordinal, ..last }));
        }
        2 => last.salt,
        3 => field.array()?,
        _ => return Err(Error::Damaged("how a row is sealed")),
    };
    Ok(Some(Seal {
        link,
        salt: field.array()?,
        ordinal: field.varint()?,
    }))
}

/// All that a row can lead to.
pub struct Storage<'a> {
    pub bytes: &'a [u8],
    pub borrowed: Borrowed,
    pub key: Option<ArchiveKey>,
}

impl Storage<'_> {
    pub fn open(&self, row: &Row) -> Result<InnerRecord> {
        let from_there = match row.offset {
            FIRST_ADDRESS.. => self.borrowed.bytes_from(row.offset)?,
            offset => self.bytes.get(offset..).unwrap_or_default(),
        };
        let record = container::read_record(&mut Cursor(from_there), row.offset)?;
        must(record.stored_length == row.stored_length, "a row's length")?;
        let (tag, body) = match (&self.key, row.seal) {
            (Some(key), Some(seal)) if record.tag == SEALED => key.unseal(&record.body, seal)?,
            (Some(_), None) if may_stand_in_the_clear(record.tag) => (record.tag, record.body),
            (None, None) => (record.tag, record.body),
            _ => return Err(Error::Damaged("whether a row is sealed")),
        };
        must(tag == row.tag, "a row's tag")?;
        must(body.starts_with(&row.body_start), "a row's SHA-256")?;
        Ok(InnerRecord {
            tag,
            offset: row.offset,
            body,
        })
    }
}
