//! Taking an archive apart into its records, and putting it together again with right CRCs and indexes.

const MARKER: [u8; 4] = [0xb7, 0x68, 0x70, 0xe1];
pub const HEADER_LEN: usize = 18;

/// A record with its body unescaped. A footer has the tag `F`.
#[derive(Clone, PartialEq)]
pub struct Record {
    pub tag: u8,
    pub body: Vec<u8>,
    /// Where it started.
    pub offset: usize,
}

pub fn records_of(archive: &[u8]) -> Vec<Record> {
    let mut records = Vec::new();
    let mut offset = HEADER_LEN;
    while offset < archive.len() {
        let rest = &archive[offset..];
        let (tag, stored, len) = if rest.starts_with(&MARKER) {
            let len = 13 + u32::from_le_bytes(rest[5..9].try_into().unwrap()) as usize;
            (rest[4], &rest[13..len], len)
        } else {
            (b'F', &[][..], 24)
        };
        let body = replaced(stored, &[&MARKER[..], &[0]].concat(), &MARKER);
        records.push(Record { tag, body, offset });
        offset += len;
    }
    records
}

/// The archive of these records. Each index record and footer is made anew.
pub fn reassembled(header: &[u8], records: &[Record]) -> Vec<u8> {
    let mut archive = header[..HEADER_LEN].to_vec();
    let mut unindexed: Vec<(u8, usize)> = Vec::new();
    let mut index_offset = 0;

    for Record { tag, body, .. } in records {
        let mut body = body.clone();
        if *tag == b'F' {
            let ends = [index_offset, archive.len() as u64 + 24].map(u64::to_le_bytes);
            let fields = [b"\x89END", ends.as_flattened()].concat();
            archive.extend(&fields);
            archive.extend(crc32fast::hash(&fields).to_le_bytes());
            unindexed.push((b'F', 11));
            continue;
        }
        if *tag == b'I' {
            index_offset = archive.len() as u64;
            body.clear();
            hpa::filter::put_varint(&mut body, unindexed.len() as u64);
            for (tag, len) in unindexed.drain(..) {
                body.push(tag);
                hpa::filter::put_varint(&mut body, len as u64);
            }
        }
        let stored = replaced(&body, &MARKER, &[&MARKER[..], &[0]].concat());
        let fields = [&[*tag][..], &(stored.len() as u32).to_le_bytes()].concat();
        let crc = crc32fast::hash(&[&fields[..], &stored].concat()).to_le_bytes();
        archive.extend([&MARKER[..], &fields, &crc, &stored].concat());
        unindexed.push((*tag, stored.len()));
    }
    archive
}

fn replaced(mut bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    while let Some(at) = memchr::memmem::find(bytes, old) {
        out.extend([&bytes[..at], new].concat());
        bytes = &bytes[at + old.len()..];
    }
    out.extend(bytes);
    out
}
