//! What the fuzz targets share.

use hpa::{ErrorKind, ReadOptions, Result};

const MARKER: [u8; 4] = [0xb7, 0x68, 0x70, 0xe1];

/// Limits that keep one input quick.
pub fn options() -> ReadOptions {
    ReadOptions::new().threads(1).max_memory(6 << 20).max_size(2 << 20)
}

/// Any input may be refused, but none may make a filter panic.
pub fn check<T>(outcome: Result<T>) {
    if let Err(error) = outcome {
        assert_ne!(error.kind(), ErrorKind::Filter, "{error}");
    }
}

fn sealed(fields: &[&[u8]]) -> Vec<u8> {
    let fields = fields.concat();
    [&fields[..], &crc32fast::hash(&fields).to_le_bytes()].concat()
}

pub fn header(kind: u8) -> Vec<u8> {
    sealed(&[b"\x89HP", &[kind], b"\r\n\x1a\n\x01\0\0\0\0\0"])
}

pub fn record(tag: u8, body: &[u8]) -> Vec<u8> {
    let start = [&[tag][..], &(body.len() as u32).to_le_bytes()].concat();
    [&MARKER[..], &start, &crc32fast::hash(&[&start, body].concat()).to_le_bytes(), body].concat()
}

/// The tag and body of each record, going by markers alone.
pub fn records(mut bytes: &[u8]) -> Vec<(u8, &[u8])> {
    let mut records = Vec::new();
    while let Some(at) = bytes.windows(4).rposition(|window| window == MARKER) {
        records.extend(bytes.get(at + 13..).map(|body| (bytes[at + 4], body)));
        bytes = &bytes[..at];
    }
    records.reverse();
    records
}

/// The records of `bytes` with right lengths, CRCs, index and footer, so that changes get past those.
pub fn resealed(bytes: &[u8]) -> Vec<u8> {
    let (mut archive, mut index, mut records) = (header(b'A'), Vec::new(), records(bytes));
    records.pop_if(|(tag, _)| *tag == b'I');
    hpa::filter::put_varint(&mut index, records.len() as u64);
    for (tag, body) in records {
        archive.extend(record(tag, body));
        index.push(tag);
        hpa::filter::put_varint(&mut index, body.len() as u64);
    }
    let index_offset = archive.len() as u64;
    archive.extend(record(b'I', &index));
    let footer =
        sealed(&[b"\x89END", &index_offset.to_le_bytes(), &(archive.len() as u64 + 24).to_le_bytes()]);
    [archive, footer].concat()
}
