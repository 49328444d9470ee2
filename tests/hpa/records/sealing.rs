//! What encryption hides and authenticates, through the library.

use std::io::Cursor;

use hpa::{
    Encryption, Error, ErrorKind, Key, Member, MemberKind, ReadOptions, Reader, WriteOptions,
    Writer, harness,
};
use sha2::{Digest, Sha256};

use crate::support::data;
use crate::support::framing::{HEADER_LEN, Record, reassembled, records_of};

const PASSPHRASE: &str = "plum tree ladder";

fn by_passphrase() -> WriteOptions {
    let encryption = Encryption::passphrase(PASSPHRASE).unwrap();
    WriteOptions::new().encrypt(encryption.work_factor(2))
}

fn with_passphrase(passphrase: &str) -> ReadOptions {
    ReadOptions::new().key(Key::passphrase(passphrase).unwrap())
}

/// Three stored blocks of prose, in the file `ledger.txt`.
fn archive(options: WriteOptions) -> Vec<u8> {
    let options = options.chain("store".parse().unwrap()).block_size(1024);
    let mut writer = Writer::new(Vec::new(), options).unwrap();
    let member = Member::new("ledger.txt", MemberKind::File);
    writer.add(&member, &data::prose(3000, 1)[..]).unwrap();
    writer.finish().unwrap()
}

fn verify(archive: &[u8], options: ReadOptions) -> Result<(), Error> {
    Reader::with_options(Cursor::new(archive), options)?.verify()
}

#[test]
fn no_name_checksum_filter_or_content_shows() {
    let contents = data::prose(3000, 1);
    let secrets = [
        b"ledger",
        &b"store"[..],
        &contents[..16],
        &Sha256::digest(&contents),
    ];
    let clear = archive(WriteOptions::new());
    let encrypted = archive(by_passphrase().parity(5));
    for secret in secrets {
        assert!(memchr::memmem::find(&clear, secret).is_some());
        assert!(memchr::memmem::find(&encrypted, secret).is_none());
    }
    for record in records_of(&encrypted) {
        assert!(b"KXIF\xd0".contains(&record.tag));
    }

    let mut reader =
        Reader::with_options(Cursor::new(&encrypted), with_passphrase(PASSPHRASE)).unwrap();
    let mut read = Vec::new();
    reader.read("ledger.txt", &mut read).unwrap();
    assert!(read == contents);
    reader.verify().unwrap();
}

#[test]
fn a_missing_wrong_or_needless_key_is_called_that() {
    let encrypted = archive(by_passphrase());
    let clear = archive(WriteOptions::new());
    let other_id = "00112233445566778899aabbccddeeff".parse().unwrap();
    let cases = [
        (&encrypted, ReadOptions::new(), "needs its passphrase"),
        (&encrypted, with_passphrase("pear"), "passphrase is wrong"),
        (&clear, with_passphrase(PASSPHRASE), "is not encrypted"),
        (
            &clear,
            ReadOptions::new().archive_id(other_id),
            "is not encrypted",
        ),
        (
            &encrypted,
            with_passphrase(PASSPHRASE).archive_id(other_id),
            "is not the archive that was expected",
        ),
    ];
    for (archive, options, message) in cases {
        let error = verify(archive, options).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Key, "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}

#[test]
fn a_changed_record_fails_authentication_though_its_crc_is_right() {
    let whole = archive(by_passphrase());
    let records = records_of(&whole);
    assert!(reassembled(&whole, &records) == whole);

    let options = with_passphrase(PASSPHRASE).threads(1);
    let sealed = (0..records.len()).filter(|&index| b"KX".contains(&records[index].tag));
    for index in sealed {
        let len = records[index].body.len();
        for at in (0..len).filter(|at| at % 13 == 0 || len - at < 3) {
            let mut changed = records.clone();
            changed[index].body[at] ^= 1;
            let error = verify(&reassembled(&whole, &changed), options.clone()).unwrap_err();
            assert!(
                error.to_string().contains("fails authentication"),
                "{error}"
            );
        }
    }
}

#[test]
fn a_passphrase_that_asks_for_more_memory_than_allowed_is_refused() {
    let encryption = Encryption::passphrase(PASSPHRASE).unwrap().work_factor(12);
    let archive = archive(WriteOptions::new().encrypt(encryption));
    let within = |bytes| verify(&archive, with_passphrase(PASSPHRASE).max_memory(bytes));
    assert_eq!(within(4 << 20), Ok(()));
    assert_eq!(within((4 << 20) - 1).unwrap_err().kind(), ErrorKind::Limit);
}

/// Holds each way of reading to a failure of authentication.
#[track_caller]
fn assert_forged(archive: &[u8], options: &ReadOptions, case: &str) {
    let from_file = verify(archive, options.clone()).unwrap_err();
    let from_pipe = harness::stream(archive, options).unwrap_err();
    for error in [from_file, from_pipe] {
        let says_so = error.to_string().contains("fails authentication");
        assert!(
            says_so && error.kind() == ErrorKind::Damaged,
            "{case}: {error}"
        );
    }
}

#[test]
fn a_moved_repeated_dropped_or_transplanted_record_fails_authentication() {
    let whole = archive(by_passphrase());
    let records = records_of(&whole);
    let other = records_of(&archive(by_passphrase()));
    let clear = records_of(&archive(WriteOptions::new()));
    let options = with_passphrase(PASSPHRASE).threads(1);
    let count = records
        .iter()
        .position(|record| record.tag == b'I')
        .unwrap();

    for index in 0..count {
        let check = |how: &str, change: &dyn Fn(&mut Vec<Record>)| {
            let mut changed = records.clone();
            change(&mut changed);
            let case = format!("record {index} {how}");
            assert_forged(&reassembled(&whole, &changed), &options, &case);
        };
        check("dropped", &|all| drop(all.remove(index)));
        check("repeated", &|all| all.insert(index, all[index].clone()));
        check("transplanted", &|all| all[index] = other[index].clone());
        check("after a clear one", &|all| {
            all.insert(index, clear[0].clone())
        });
        for later in (index + 1..count).filter(|&later| records[later].body != records[index].body)
        {
            check("swapped", &|all| all.swap(index, later));
        }
    }
}

#[test]
fn salvage_needs_no_header_index_manifest_or_first_key() {
    let whole = archive(by_passphrase());
    let records = records_of(&whole);
    let manifest = records.iter().rfind(|record| record.tag == b'X').unwrap();
    let options = with_passphrase(PASSPHRASE);
    let contents = data::prose(3000, 1);

    let remains = &whole[records[1].offset - 7..manifest.offset + 9];
    assert!(harness::from_salvage(remains, options.clone()).unwrap() == contents);
    let locked = harness::from_salvage(remains, ReadOptions::new()).unwrap_err();
    assert_eq!(locked.kind(), ErrorKind::Key);

    // A write that went to the wrong place has put a late record early.
    let late = &whole[records[5].offset..records[6].offset];
    let misplaced = [
        &whole[..records[2].offset],
        late,
        &whole[records[2].offset..],
    ]
    .concat();
    assert!(harness::from_salvage(&misplaced, options.clone()).unwrap() == contents);

    // Clear records are not used, whether or not a header says that they may be.
    let clear = archive(WriteOptions::new());
    let headless = harness::from_salvage(&clear[HEADER_LEN..], options.clone());
    assert_eq!(headless.unwrap_err().kind(), ErrorKind::Key);
    let planted = [&whole[..records[1].offset], &clear[HEADER_LEN..]].concat();
    assert_eq!(harness::from_salvage(&planted, options).unwrap(), b"");
}

#[test]
fn a_stream_of_more_records_than_one_manifest_lists_reads_back() {
    // The writer adds a manifest after this many sealed records, with one byte for each.
    const RECORDS_PER_MANIFEST: usize = 1 << 16;
    let options = by_passphrase().parity(1).solid(false).threads(1);
    let mut writer = Writer::new(Vec::new(), options.chain("store".parse().unwrap())).unwrap();
    let count = 70_000_u32;
    for number in 0..count {
        let member = Member::new(format!("{number}"), MemberKind::File);
        writer.add(&member, &number.to_le_bytes()[..]).unwrap();
    }
    let archive = writer.finish().unwrap();
    let mut records = records_of(&archive);
    assert!(records.iter().filter(|record| record.tag == b'I').count() > 2);

    // No other sealed record is as long as a full manifest.
    records.retain(|record| record.tag == b'X');
    let is_full_manifest = |record: &Record| record.body.len() > RECORDS_PER_MANIFEST;
    let first_manifest = records.iter().position(is_full_manifest).unwrap();
    assert!((RECORDS_PER_MANIFEST..records.len() - 1).contains(&first_manifest));

    let options = with_passphrase(PASSPHRASE).threads(1);
    let expected: Vec<u8> = (0..count).flat_map(u32::to_le_bytes).collect();
    assert!(harness::stream(&archive, &options).unwrap() == expected);
    assert!(harness::from_file(&archive, options).unwrap() == expected);
}
