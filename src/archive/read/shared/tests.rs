//! A block is read from the archive each time it is decoded, so the bytes read count the decodings.

use std::io::{self, Cursor, SeekFrom};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use sha2::{Digest, Sha256};

use super::*;
use crate::{MemberKind, ReadOptions, WriteOptions, Writer};

const FILE_LEN: usize = 64 << 10;
const DISTINCT_FILES: usize = 40;

struct Counted(Cursor<Vec<u8>>, Arc<AtomicUsize>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.fetch_add(len, Relaxed);
        Ok(len)
    }
}

impl Seek for Counted {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.0.seek(target)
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

/// A reader of those files, each a block long, and the count of bytes read after opening.
fn reader(options: ReadOptions) -> (SharedReader<Counted>, Arc<AtomicUsize>) {
    let coding = WriteOptions::new().chain("store".parse().unwrap());
    let mut writer = Writer::new(Vec::new(), coding.block_size(FILE_LEN)).unwrap();
    let order = Vec::from_iter(0..2 * DISTINCT_FILES);
    for &index in &order {
        let member = Member::new(index.to_string(), MemberKind::File);
        writer.add(&member, &contents(index)[..]).unwrap();
    }

    let count = Arc::<AtomicUsize>::default();
    let input = Counted(Cursor::new(writer.finish().unwrap()), count.clone());
    let reader = Reader::with_options(input, options).unwrap();
    count.store(0, Relaxed);
    (SharedReader::new(reader, &order, 0).unwrap(), count)
}

#[test]
fn reading_all_in_order_decodes_each_block_once_though_the_cache_is_small() {
    let (reader, count) = reader(ReadOptions::new().threads(1).max_memory(2 << 20));
    for index in 0..2 * DISTINCT_FILES {
        assert!(reader.read(index, 0, usize::MAX).unwrap() == contents(index));
    }
    assert_eq!(count.load(Relaxed) / FILE_LEN, DISTINCT_FILES);
}

#[test]
fn one_file_in_the_middle_costs_only_its_own_block() {
    let (reader, count) = reader(ReadOptions::new().threads(3));
    assert_eq!(reader.read(12, 100, 10).unwrap(), contents(12)[100..110]);
    drop(reader);
    assert_eq!(count.load(Relaxed) / FILE_LEN, 1);
}
