//! One suite for every storage. A new one gets a line in one of the two lists at the end.

use std::io::{self, Cursor, Write};
use std::sync::Arc;

use super::FileStorage;
use crate::context::Scratch;
use crate::io::{Appender, MemoryStorage, SeekingStorage, SharedStorage, Storage, StorageReader};
use crate::{Archive, Reader, WriteOptions, Writer};

/// Bytes in which no range equals another, over several of the pages that a storage may have.
fn numbers() -> Vec<u8> {
    (0..25_000_u32).flat_map(u32::to_le_bytes).collect()
}

fn archive_of(contents: &[u8], out: impl Write) {
    let mut writer = Writer::new(out, WriteOptions::new().level(1)).unwrap();
    writer.add_file("a", contents).unwrap();
    writer.finish().unwrap();
}

/// The tests of reading. `$holding` makes a storage with the given bytes.
macro_rules! reading {
    ($holding:expr) => {
        #[test]
        fn a_range_gives_its_bytes_and_stops_at_the_end() {
            let bytes = numbers();
            let storage = $holding(&bytes[..]);
            assert_eq!(storage.size().unwrap(), 100_000);
            for (start, end, expected) in [
                (16_383, 49_153, &bytes[16_383..49_153]),
                (0, 1, &bytes[..1]),
                (0, 100_000, &bytes[..]),
                (99_999, 100_005, &bytes[99_999..]),
                (5, u64::MAX, &bytes[5..]),
                (7, 7, &[]),
                (9, 7, &[]),
                (100_000, 100_001, &[]),
                (u64::MAX - 1, u64::MAX, &[]),
            ] {
                let found = storage.read_range(start..end).unwrap();
                assert!(found == expected, "{start}..{end}");
            }
        }

        #[test]
        fn an_empty_one_has_no_bytes() {
            let storage = $holding(&[][..]);
            assert_eq!(storage.size().unwrap(), 0);
            assert_eq!(storage.read_range(0..10).unwrap(), b"");
        }

        #[test]
        fn an_archive_opens_in_it() {
            let mut bytes = Vec::new();
            archive_of(&numbers(), &mut bytes);
            let storage = StorageReader::new($holding(&bytes[..]), 0);
            let mut contents = Vec::new();
            Reader::new(storage)
                .unwrap()
                .read("a", &mut contents)
                .unwrap();
            assert!(contents == numbers());
        }
    };
}

macro_rules! read_only {
    ($($name:ident: $holding:expr,)+) => {$(
        mod $name {
            use super::*;

            reading!($holding);

            #[test]
            fn appending_fails_and_changes_nothing() {
                let storage = $holding(&b"abc"[..]);
                assert!(storage.append(b"d").is_err());
                assert_eq!(storage.read_range(0..9).unwrap(), b"abc");
            }
        }
    )+};
}

macro_rules! writable {
    ($($name:ident: $empty:expr,)+) => {$(
        mod $name {
            use super::*;

            fn holding(bytes: &[u8]) -> SharedStorage {
                let storage: SharedStorage = $empty;
                storage.append(bytes).unwrap();
                storage
            }

            reading!(holding);

            #[test]
            fn appended_bytes_go_to_the_end_whatever_was_read_before() {
                let bytes = numbers();
                let storage = holding(&[]);
                for part in bytes.chunks(7001) {
                    storage.append(part).unwrap();
                    assert_eq!(storage.read_range(4..8).unwrap(), [1, 0, 0, 0]);
                }
                storage.sync().unwrap();
                assert!(storage.read_range(0..u64::MAX).unwrap() == bytes);
            }

            #[test]
            fn threads_read_while_another_appends() {
                let bytes = numbers();
                let storage = holding(&bytes);
                std::thread::scope(|scope| {
                    scope.spawn(|| (0..200).for_each(|_| storage.append(&[7; 999]).unwrap()));
                    for first in 0..4 {
                        let (storage, bytes) = (&storage, &bytes);
                        scope.spawn(move || {
                            for start in (first..99_000).step_by(397) {
                                let found = storage.read_range(start as u64..start as u64 + 1000);
                                assert!(found.unwrap() == bytes[start..start + 1000]);
                            }
                        });
                    }
                });
                assert!(storage.read_range(100_000..u64::MAX).unwrap() == [7; 200 * 999]);
            }

            #[test]
            fn an_archive_is_written_to_it() {
                let storage = holding(&[]);
                archive_of(&numbers(), Appender::new(&storage));
                assert!(Archive::new(storage).unwrap().read("a").unwrap() == numbers());
            }
        }
    )+};
}

fn file_opened_to_read(bytes: &[u8]) -> io::Result<FileStorage> {
    let mut file = tempfile::NamedTempFile::new()?;
    file.write_all(bytes)?;
    Ok(FileStorage::new(std::fs::File::open(file.path())?))
}

read_only! {
    file_for_reading: |bytes| file_opened_to_read(bytes).unwrap(),
    seeking: |bytes: &[u8]| SeekingStorage::new(Cursor::new(bytes.to_vec())),
}

writable! {
    file: Arc::new(FileStorage::new(tempfile::tempfile().unwrap())),
    memory: Arc::new(MemoryStorage::new()),
    scratch: Scratch::Clear.new_storage().unwrap(),
    sealed_scratch: Scratch::Sealed.new_storage().unwrap(),
}
