//! What the fuzz targets share.

use hpa::filter::testing::Tester;
use hpa::{ErrorKind, ReadOptions, Result};

const MARKER: [u8; 4] = [0xb7, 0x68, 0x70, 0xe1];

/// Limits that keep one input quick.
pub fn options() -> ReadOptions {
    ReadOptions::new()
        .threads(1)
        .max_memory(6 << 20)
        .max_size(2 << 20)
}

/// Any input may be refused, but none may make a filter panic.
pub fn check<T>(outcome: Result<T>) {
    if let Err(error) = outcome {
        assert_ne!(error.kind(), ErrorKind::Filter, "{error}");
    }
}

/// Which part to alter, where in it (two bytes), and the bits to flip.
pub type Edit = [u8; 4];

/// What a transform makes of `bytes` must come back. After the `edits`, it may be refused.
/// Returns its first stream.
pub fn round_trip_and_edit(tester: &Tester, bytes: &[u8], edits: &[Edit]) -> Option<Vec<u8>> {
    if bytes.is_empty() {
        return None;
    }
    let mut encoded = tester.round_trip(bytes).unwrap().into_iter().next()?;
    let first_stream = encoded.streams[0].clone();
    for &[part, low, high, bits] in edits {
        let index = usize::from(part) % (encoded.streams.len() + 1);
        let part = match index.checked_sub(1) {
            Some(stream) => &mut encoded.streams[stream],
            None => &mut encoded.parameters,
        };
        if let Some(at) = usize::from(u16::from_le_bytes([low, high])).checked_rem(part.len()) {
            part[at] ^= bits;
        }
    }
    check(tester.decode(&encoded));
    Some(first_stream)
}

/// A source may be refused, but what is imported from it must verify.
pub fn import(source: &[u8]) {
    let Ok(archive) = hpa::harness::import(source, options()) else {
        return;
    };
    let mut reader = hpa::Reader::with_options(std::io::Cursor::new(archive), options()).unwrap();
    // A tar may hold a hard link to nothing.
    if let Err(error) = reader.verify() {
        assert!(error.to_string().contains("hard link"), "{error}");
    }
}

fn sealed(fields: &[&[u8]]) -> Vec<u8> {
    let fields = fields.concat();
    [&fields[..], &crc32fast::hash(&fields).to_le_bytes()].concat()
}

pub fn header(kind: u8) -> Vec<u8> {
    sealed(&[b"\x89HP", &[kind], b"\r\n\x1a\n\x01\0\0\0\0\0"])
}

pub fn encrypted_header() -> Vec<u8> {
    sealed(&[b"\x89HPA\r\n\x1a\n\x01\0\x02\0\0\0"])
}

pub fn pruned_header() -> Vec<u8> {
    sealed(&[b"\x89HPA\r\n\x1a\n\x01\0\x04\0\0\0"])
}

pub fn record(tag: u8, body: &[u8]) -> Vec<u8> {
    let start = [&[tag][..], &(body.len() as u32).to_le_bytes()].concat();
    [
        &MARKER[..],
        &start,
        &crc32fast::hash(&[&start, body].concat()).to_le_bytes(),
        body,
    ]
    .concat()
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

/// The records of `bytes` with right lengths, CRCs, indexes and footers, so that changes get past
/// those. Each snapshot record starts a snapshot.
pub fn resealed(bytes: &[u8]) -> Vec<u8> {
    with_right_framing(header(b'A'), bytes)
}

/// The same, after any header.
pub fn with_right_framing(header: Vec<u8>, bytes: &[u8]) -> Vec<u8> {
    let mut archive = header;
    let mut unindexed = Vec::new();
    for (tag, body) in records(bytes).into_iter().filter(|(tag, _)| *tag != b'I') {
        if tag == b'S' {
            end_snapshot(&mut archive, &mut unindexed);
        }
        archive.extend(record(tag, body));
        unindexed.push((tag, body.len()));
    }
    end_snapshot(&mut archive, &mut unindexed);
    archive
}

/// Appends an index and a footer, which the next index then has to list.
fn end_snapshot(archive: &mut Vec<u8>, unindexed: &mut Vec<(u8, usize)>) {
    let mut index = Vec::new();
    hpa::filter::put_varint(&mut index, unindexed.len() as u64);
    for &(tag, len) in &*unindexed {
        index.push(tag);
        hpa::filter::put_varint(&mut index, len as u64);
    }
    let index_offset = archive.len() as u64;
    archive.extend(record(b'I', &index));

    let archive_len = archive.len() as u64 + 24;
    archive.extend(sealed(&[
        b"\x89END",
        &index_offset.to_le_bytes(),
        &archive_len.to_le_bytes(),
    ]));
    *unindexed = vec![(b'I', index.len()), (b'F', 11)];
}
