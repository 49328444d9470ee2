//! Writing and reading archives in memory.

use std::io::Cursor;

use hpa::{
    Member, MemberKind, PhaseStats, ReadOptions, Reader, Result, Stats, WriteOptions, Writer,
};

pub fn chain(text: &str) -> WriteOptions {
    WriteOptions::new().threads(1).chain(text.parse().unwrap())
}

pub fn file(path: &str) -> Member {
    Member::new(path, MemberKind::File)
}

pub fn pack(options: WriteOptions, members: &[(Member, &[u8])]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    members
        .iter()
        .for_each(|(member, bytes)| writer.add(member, *bytes).unwrap());
    writer.finish().unwrap()
}

pub fn open(archive: &[u8]) -> Result<Reader<Cursor<&[u8]>>> {
    Reader::with_options(Cursor::new(archive), ReadOptions::new().threads(1))
}

/// Archives `bytes`, sees that they come back, and returns the stats.
#[track_caller]
pub fn round_trip(options: WriteOptions, bytes: &[u8]) -> Stats {
    let described = format!("{options:?} on {} bytes", bytes.len());
    let mut back = Vec::new();
    let archive = pack(options, &[(file("a"), bytes)]);
    let mut reader = open(&archive).unwrap();
    reader.read("a", &mut back).expect(&described);
    assert!(back == bytes, "{described}");
    reader.stats().unwrap()
}

pub fn phases(stats: &Stats) -> impl Iterator<Item = &PhaseStats> {
    stats.blocks.iter().flat_map(|block| &block.phases)
}

/// The bytes of all blocks when `bytes` go through a chain.
#[track_caller]
pub fn coded_len(text: &str, bytes: &[u8]) -> u64 {
    let stats = round_trip(chain(text), bytes);
    stats.archive_bytes - stats.container_bytes
}

/// The tag and the bytes of each record, by the spec's layout.
pub fn records(archive: &[u8]) -> Vec<(u8, std::ops::Range<usize>)> {
    let mut records = Vec::new();
    let mut start = 18;
    while start < archive.len() - 24 {
        if archive[start..].starts_with(b"\x89END") {
            start += 24;
            continue;
        }
        let end =
            start + 13 + u32::from_le_bytes(*archive[start + 5..].first_chunk().unwrap()) as usize;
        records.push((archive[start + 4], start..end));
        start = end;
    }
    records
}

/// Makes a record's CRC right again after its body was altered.
pub fn reseal(record: &mut [u8]) {
    let crc = crc32fast::hash(&[&record[4..9], &record[13..]].concat());
    record[9..13].copy_from_slice(&crc.to_le_bytes());
}
