//! format.md, "Archive" and "Index record": the header, the footer and the framing of records.
//! This also follows the layout of snapshots.md.

use crate::cursor::Cursor;
use crate::error::{Error, GIB, Result, limit, must};

pub const ARCHIVE: u8 = 0x41;
pub const TREES_FILE: u8 = 0x54;
pub const INDEX: u8 = b'I';
pub const PARITY: u8 = 0xd0;
/// Only an index entry has this tag.
pub const FOOTER: u8 = b'F';
const ENCRYPTED: usize = 0x0002;
const PRUNED: usize = 0x0004;
pub const MARKER: [u8; 4] = [0xb7, 0x68, 0x70, 0xe1];
pub const FOOTER_LENGTH: usize = 24;

pub struct Record {
    pub tag: u8,
    pub offset: usize,
    pub stored_length: usize,
    pub body: Vec<u8>,
}

impl Record {
    pub fn end(&self) -> usize {
        self.offset + 13 + self.stored_length
    }
}

pub struct Snapshot {
    /// 0, or the end of the footer before it.
    pub start: usize,
    /// Where its footer ends.
    pub end: usize,
    /// The last is an index record.
    pub records: Vec<Record>,
}

pub struct Container {
    pub encrypted: bool,
    pub pruned: bool,
    /// There is at least one.
    pub snapshots: Vec<Snapshot>,
}

/// Checks every CRC, index and footer. An archive with a tail counts as damaged.
pub fn read(bytes: &[u8]) -> Result<Container> {
    let mut file = Cursor(bytes);
    let features = read_header(&mut file, ARCHIVE)?;
    let mut snapshots = Vec::new();
    let mut unindexed = Vec::new();
    let mut start = 0;
    while start < bytes.len() {
        let mut records = Vec::new();
        while at_record(&file) {
            let offset = bytes.len() - file.0.len();
            let record = read_record(&mut file, offset)?;
            if record.tag == INDEX {
                check_index(&record.body, &std::mem::take(&mut unindexed))?;
            }
            unindexed.push((record.tag, record.stored_length));
            records.push(record);
        }
        let index = (records.last().filter(|record| record.tag == INDEX))
            .ok_or(Error::Damaged("the last record is not an index"))?;
        let end = index.end() + FOOTER_LENGTH;
        let footer = read_footer(&mut file)?;
        must(
            footer.last_record == index.offset,
            "the footer does not point at the last record",
        )?;
        must(
            footer.archive_length == end,
            "the footer has the wrong length",
        )?;
        unindexed.push((FOOTER, 11));
        snapshots.push(Snapshot {
            start,
            end,
            records,
        });
        start = end;
    }
    Ok(Container {
        encrypted: features & ENCRYPTED != 0,
        pruned: features & PRUNED != 0,
        snapshots,
    })
}

fn check_crc(crc: usize, covered: &[&[u8]]) -> Result<()> {
    must(
        crc == crc32fast::hash(&covered.concat()) as usize,
        "a CRC is wrong",
    )
}

pub struct Header {
    version: usize,
    required_features: usize,
    pub optional_features: usize,
}

pub fn read_header_fields(file: &mut Cursor, fourth_byte: u8) -> Result<Header> {
    let mut header = Cursor(file.bytes(14)?);
    check_crc(file.unsigned(4)?, &[header.0])?;
    must(
        header.bytes(8)? == [0x89, 0x48, 0x50, fourth_byte, 0x0d, 0x0a, 0x1a, 0x0a],
        "the magic",
    )?;
    Ok(Header {
        version: header.unsigned(2)?,
        required_features: header.unsigned(2)?,
        optional_features: header.unsigned(2)?,
    })
}

/// Gives the required features.
pub fn read_header(file: &mut Cursor, fourth_byte: u8) -> Result<usize> {
    let header = read_header_fields(file, fourth_byte)?;
    match (header.version, header.required_features) {
        (1, 0) => Ok(0),
        (1, features) if fourth_byte == ARCHIVE && features & !(ENCRYPTED | PRUNED) == 0 => {
            Ok(features)
        }
        (1, _) => Err(Error::Unsupported("a required feature")),
        _ => Err(Error::Unsupported("the version")),
    }
}

fn at_record(file: &Cursor) -> bool {
    file.0.starts_with(&MARKER)
}

pub fn read_record(file: &mut Cursor, offset: usize) -> Result<Record> {
    must(file.bytes(4)? == MARKER, "a record has no marker")?;
    let tag_and_length = file.bytes(5)?;
    let tag = tag_and_length[0];
    must(tag != 0, "a record's tag is 0")?;
    let stored_length = limit(
        Cursor(&tag_and_length[1..]).unsigned(4)?,
        GIB,
        "stored body of a record",
    )?;
    let crc = file.unsigned(4)?;
    let mut stored = Cursor(file.bytes(stored_length)?);
    check_crc(crc, &[tag_and_length, stored.0])?;

    let mut body = Vec::new();
    while !stored.is_empty() {
        if at_record(&stored) {
            body.extend(stored.bytes(4)?);
            must(stored.u8()? == 0, "a marker in a body lacks its zero")?;
        } else {
            body.push(stored.u8()?);
        }
    }
    Ok(Record {
        tag,
        offset,
        stored_length,
        body,
    })
}

/// `records` are the tags and stored lengths that the index must list.
fn check_index(body: &[u8], records: &[(u8, usize)]) -> Result<()> {
    let mut body = Cursor(body);
    let count = limit(body.varint()?, 1 << 20, "entries in an index record")?;
    let entries = (0..count)
        .map(|_| Ok((body.u8()?, body.varint()?)))
        .collect::<Result<Vec<_>>>()?;
    must(entries == records, "an index does not match its records")?;
    body.end()
}

pub struct Footer {
    last_record: usize,
    pub archive_length: usize,
}

pub fn read_footer(file: &mut Cursor) -> Result<Footer> {
    let mut footer = Cursor(file.bytes(20)?);
    check_crc(file.unsigned(4)?, &[footer.0])?;
    must(
        footer.bytes(4)? == [0x89, 0x45, 0x4e, 0x44],
        "the footer's magic",
    )?;
    Ok(Footer {
        last_record: footer.unsigned(8)?,
        archive_length: footer.unsigned(8)?,
    })
}
