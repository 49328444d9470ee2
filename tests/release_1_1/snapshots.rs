//! `add`, `remove`, `repack` and `diff_snapshots`.

use std::fs::{self, File};
use std::sync::Arc;

use hpa::{
    AddOptions, Change, DiffOptions, Encryption, Key, Outcome, PackOptions, ReadOptions, Reader,
    RepackOptions, Result, Snapshot, Timestamp, WriteOptions,
};

use crate::support::{EventLog, Scratch, archive_of};

fn add(scratch: &Scratch, options: AddOptions) -> Result<Outcome> {
    let options = options
        .pack_options(PackOptions::new().directory(scratch.path("")))
        .read_options(ReadOptions::new().threads(1));
    hpa::add(scratch.path("a.hpa"), vec![String::from("d")], options)
}

/// Its snapshots hold `d d/a d/b`, `d d/a d/c` with another `d/a`, and `d d/a`.
fn three_snapshots() -> Result<Scratch> {
    let scratch = Scratch::with(&[("d/a", b"Monday"), ("d/b", b"gone")]);
    assert_eq!(add(&scratch, AddOptions::new())?.members(), 3);

    scratch.write("d/a", b"Tuesday");
    scratch.write("d/c", b"new");
    fs::remove_file(scratch.path("d/b"))?;
    add(&scratch, AddOptions::new().sync(true).checksum(true))?.strict()?;

    let removed = hpa::remove(scratch.path("a.hpa"), ["d/c"], ReadOptions::new())?;
    assert_eq!(removed.members(), 1);
    Ok(scratch)
}

#[test]
fn each_snapshot_is_listed_and_can_be_read() -> Result<()> {
    let scratch = three_snapshots()?;
    assert_eq!(scratch.names_in("a.hpa"), "d d/a");
    let snapshots: Vec<Snapshot> = scratch.open("a.hpa").snapshots();
    let counts = snapshots.iter().map(|each| (each.number, each.members));
    assert!(counts.eq([(1u64, 3u64), (2, 3), (3, 2)]));
    let time: Option<Timestamp> = snapshots[2].time;
    assert!(time.is_some() && time >= snapshots[0].time);
    assert_eq!(
        snapshots[2].archive_bytes,
        scratch.read("a.hpa").len() as u64
    );

    for (number, expected) in [(1u64, "Monday"), (2, "Tuesday")] {
        let file = File::open(scratch.path("a.hpa"))?;
        let mut reader = Reader::with_options(&file, ReadOptions::new().snapshot(number))?;
        assert_eq!(std::io::read_to_string(reader.open("d/a")?)?, expected);
        assert_eq!(reader.snapshots().len() as u64, number);
    }
    Ok(())
}

#[test]
fn add_notes_that_it_creates_an_archive() -> Result<()> {
    let scratch = Scratch::with(&[("a", b"Monday")]);
    let log = Arc::new(EventLog::default());
    let pack = PackOptions::new().write_options(WriteOptions::new().monitor(log.clone()));
    let options = AddOptions::new().pack_options(pack);
    hpa::add(scratch.path("a.hpa"), [scratch.path("a")], options)?.strict()?;
    assert!(log.take().notes.iter().any(|note| note.contains("a.hpa")));
    Ok(())
}

#[test]
fn two_snapshots_are_compared() -> Result<()> {
    let scratch = three_snapshots()?;
    let options = DiffOptions::new()
        .ignore(Change::Time)
        .read_options(ReadOptions::new().snapshot(2));
    let comparison = hpa::diff_snapshots(scratch.path("a.hpa"), 1u64, options)?;

    let differences = comparison.differences().iter();
    let mut found = Vec::from_iter(differences.map(|each| (each.path(), each.changes())));
    found.sort_by_key(|&(path, _)| path);
    let expected: [(&[u8], &[Change]); 3] = [
        (b"d/a", &[Change::Contents]),
        (b"d/b", &[Change::Missing]),
        (b"d/c", &[Change::Added]),
    ];
    assert_eq!(found, expected);
    Ok(())
}

#[test]
fn repack_keeps_the_last_snapshots_in_another_coding() -> Result<()> {
    let scratch = three_snapshots()?;
    scratch.write("b.hpa", b"in the way");
    let repack = |options| hpa::repack(scratch.path("a.hpa"), scratch.path("b.hpa"), options);
    assert!(repack(RepackOptions::new()).is_err());

    let options = RepackOptions::new()
        .keep(2u64)
        .force(true)
        .max_memory(1u64 << 30)
        .write_options(WriteOptions::new().chain("huffman".parse()?));
    repack(options)?.strict()?;
    let mut reader = scratch.open("b.hpa");
    let counts = reader.snapshots().into_iter().map(|each| each.members);
    assert!(counts.eq([3, 2]));
    assert_eq!(&*reader.stats()?.blocks[0].phases[0].chain, "huffman");
    Ok(())
}

#[test]
fn repack_can_decrypt() -> Result<()> {
    let encryption = Encryption::passphrase("right")?.work_factor(2);
    let archive = archive_of(WriteOptions::new().encrypt(encryption), &[("a", b"rain")])?;
    let scratch = Scratch::with(&[("a.hpa", &archive)]);

    let options = RepackOptions::new()
        .read_options(ReadOptions::new().key(Key::passphrase("right")?))
        .decrypt(true);
    hpa::repack(scratch.path("a.hpa"), scratch.path("b.hpa"), options)?.strict()?;
    assert_eq!(scratch.names_in("b.hpa"), "a");
    Ok(())
}
