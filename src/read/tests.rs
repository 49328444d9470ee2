//! A block is read from the archive each time it is decoded, so the bytes read count the decodings.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sha2::{Digest, Sha256};

use crate::io::StorageReader;
use crate::{Archive, MemoryStorage, ReadOptions, Reader, Storage, WriteOptions, Writer};

const FILE_LEN: usize = 64 << 10;
const DISTINCT_FILES: usize = 40;

#[derive(Clone)]
struct Counted {
    storage: MemoryStorage,
    bytes_read: Arc<AtomicUsize>,
}

impl Counted {
    /// How many blocks have been read since the last call.
    fn take_blocks_read(&self) -> usize {
        self.bytes_read.swap(0, Relaxed) / FILE_LEN
    }
}

impl Storage for Counted {
    fn size(&self) -> io::Result<u64> {
        self.storage.size()
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let bytes = self.storage.read_range(range)?;
        self.bytes_read.fetch_add(bytes.len(), Relaxed);
        Ok(bytes)
    }
}

/// Noise. The second half of the files are copies of the first, in another order.
fn contents(index: usize) -> Vec<u8> {
    let seed = if index < DISTINCT_FILES {
        index
    } else {
        index * 7 % DISTINCT_FILES
    };
    (0..FILE_LEN / 32)
        .flat_map(|place| Sha256::digest(format!("{seed} {place}")))
        .collect()
}

/// An archive of those files, with `files_in_block` to a block.
fn storage(files_in_block: usize) -> Counted {
    let coding = WriteOptions::new().chain("store".parse().unwrap());
    let mut writer = Writer::new(Vec::new(), coding.block_size(files_in_block * FILE_LEN)).unwrap();
    for index in 0..2 * DISTINCT_FILES {
        writer
            .add_file(index.to_string(), &contents(index)[..])
            .unwrap();
    }
    Counted {
        storage: writer.finish().unwrap().into(),
        bytes_read: Arc::default(),
    }
}

fn small_memory() -> ReadOptions {
    ReadOptions::new().threads(1).max_memory(2 << 20)
}

#[test]
fn reading_in_the_expected_order_decodes_each_block_once_though_the_cache_is_small() {
    let storage = storage(1);
    let archive = Archive::with_options(storage.clone(), small_memory()).unwrap();
    let order = Vec::from_iter((0..2 * DISTINCT_FILES).rev());
    let archive = archive.in_order(&order);
    for index in order {
        let file = archive.by_index(index).unwrap();
        assert!(*file.read_at(0, usize::MAX).unwrap() == contents(index));
    }
    assert_eq!(storage.take_blocks_read(), DISTINCT_FILES);
}

#[test]
fn a_loop_by_name_decodes_each_block_once_through_an_archive_and_a_reader() {
    let storage = storage(4);
    for options in [small_memory(), ReadOptions::new().threads(3)] {
        let archive = Archive::with_options(storage.clone(), options.clone()).unwrap();
        for index in 0..2 * DISTINCT_FILES {
            assert!(archive.read(index.to_string()).unwrap() == contents(index));
        }
        assert_eq!(storage.take_blocks_read(), DISTINCT_FILES);

        let mut reader = Reader::with_options(StorageReader::new(&storage, 0), options).unwrap();
        for index in 0..2 * DISTINCT_FILES {
            let mut found = Vec::new();
            reader.read(index.to_string(), &mut found).unwrap();
            assert!(found == contents(index));
        }
        assert_eq!(storage.take_blocks_read(), DISTINCT_FILES);
    }
}

#[test]
fn scattered_reads_have_all_blocks_read_ahead_once_they_have_needed_a_quarter() {
    let storage = storage(1);
    let archive = Archive::with_options(storage.clone(), ReadOptions::new().threads(3)).unwrap();
    let read_far_apart = |firsts: Range<usize>| {
        for index in firsts.flat_map(|first| [first, first + 70]) {
            assert!(archive.read(index.to_string()).unwrap() == contents(index));
        }
        storage.take_blocks_read()
    };
    assert_eq!(read_far_apart(0..2), 4);
    assert_eq!(read_far_apart(2..6), DISTINCT_FILES - 4);
}

#[test]
fn one_file_costs_only_its_own_block() {
    let storage = storage(1);
    for index in [0, 12] {
        let archive =
            Archive::with_options(storage.clone(), ReadOptions::new().threads(3)).unwrap();
        let file = archive.by_index(index).unwrap();
        assert_eq!(*file.read_at(100, 10).unwrap(), contents(index)[100..110]);
        assert_eq!(storage.take_blocks_read(), 1);
    }
}
