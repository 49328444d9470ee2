//! Hash records, by which a writer knows the unchanged parts of a large file without its old bytes.
//! `spec/hashes.md` lays them out.

use sha2::{Digest as _, Sha256};

use super::member::Digest;
use super::record::{self, Tag};
use super::{limits, read_count, squeeze};
use crate::filter::{Cursor, put_varint};
use crate::{Error, Result};

pub const PAGES_IN_CHUNK: usize = 16;
/// The sizes that a page may have, as powers of two.
pub const PAGE_BITS: std::ops::RangeInclusive<u8> = 12..=40;
const MOST_PARENTS: usize = 253;
const ZSTD_LEVEL: i32 = 3;

/// The first half of a SHA-256.
pub type ShortHash = [u8; 16];

pub fn shortened(digest: Digest) -> ShortHash {
    std::array::from_fn(|index| digest[index])
}

/// The hash of a chunk whose pages have these hashes.
pub fn chunk_hash(pages: &[ShortHash]) -> ShortHash {
    shortened(Sha256::digest(pages.as_flattened()).into())
}

/// What a list of places knows a hash record by.
pub fn key_of(digest: &Digest) -> u64 {
    u64::from_le_bytes(std::array::from_fn(|index| digest[index]))
}

/// Where a record has the hashes of one chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChunkForm {
    /// One hash for all of it.
    Whole,
    /// One for each of its pages.
    Pages,
    /// It is the same in the parent with this index, whose record has it.
    InParent(u8),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HashRecord {
    /// The SHA-256 and the size of the contents.
    pub digest: Digest,
    pub size: u64,
    pub page_bits: u8,
    /// The SHA-256s of other contents that have some of its chunks.
    pub parents: Vec<Digest>,
    pub forms: Vec<ChunkForm>,
    pub hashes: Vec<ShortHash>,
}

impl HashRecord {
    /// Each chunk's form, and those of the hashes that are its.
    pub fn chunks(&self) -> impl Iterator<Item = (ChunkForm, &[ShortHash])> {
        let mut rest = &self.hashes[..];
        self.hash_counts()
            .zip(&self.forms)
            .map(move |(count, &form)| {
                let own;
                (own, rest) = rest.split_at(count);
                (form, own)
            })
    }

    fn hash_counts(&self) -> impl Iterator<Item = usize> {
        let pages = self.size.div_ceil(1 << self.page_bits) as usize;
        self.forms
            .iter()
            .enumerate()
            .map(move |(index, form)| match form {
                ChunkForm::Whole => 1,
                ChunkForm::Pages => PAGES_IN_CHUNK.min(pages - index * PAGES_IN_CHUNK),
                ChunkForm::InParent(_) => 0,
            })
    }

    pub fn to_record(&self) -> Result<Vec<u8>> {
        let code = |form: &ChunkForm| match form {
            ChunkForm::Whole => 0,
            ChunkForm::Pages => 1,
            ChunkForm::InParent(index) => 2 + index,
        };
        record::build(Tag::HASHES, |out| {
            out.extend(self.digest);
            put_varint(out, self.size);
            out.push(self.page_bits);
            put_varint(out, self.parents.len() as u64);
            out.extend(self.parents.as_flattened());
            squeeze::put(
                out,
                &Vec::from_iter(self.forms.iter().map(code)),
                ZSTD_LEVEL,
            )?;
            squeeze::put(out, self.hashes.as_flattened(), ZSTD_LEVEL)
        })
    }

    /// The key of the record with this body.
    pub fn key_in(body: &[u8]) -> Result<u64> {
        Ok(key_of(&Cursor::new(body).array()?))
    }

    pub fn parse(body: &[u8], memory: u64) -> Result<Self> {
        let impossible = || Error::damaged("its hashes do not fit its size");
        let mut cursor = Cursor::new(body);
        let (digest, size, page_bits) = (cursor.array()?, cursor.varint()?, cursor.byte()?);
        let parent_count = read_count(&mut cursor)?;
        if !PAGE_BITS.contains(&page_bits) || parent_count > MOST_PARENTS {
            return Err(impossible());
        }
        let parents = (0..parent_count)
            .map(|_| cursor.array())
            .collect::<Result<_>>()?;

        let codes = squeeze::read(&mut cursor, limits::HASHED_CHUNKS)?;
        let chunk_count = size.div_ceil((PAGES_IN_CHUNK as u64) << page_bits);
        if codes.len() as u64 != chunk_count
            || codes
                .iter()
                .any(|&code| usize::from(code) >= 2 + parent_count)
        {
            return Err(impossible());
        }
        let form = |code| match code {
            0 => ChunkForm::Whole,
            1 => ChunkForm::Pages,
            _ => ChunkForm::InParent(code - 2),
        };
        let mut record = Self {
            digest,
            size,
            page_bits,
            parents,
            forms: codes.into_iter().map(form).collect(),
            hashes: Vec::new(),
        };

        let len = record.hash_counts().sum::<usize>() * size_of::<ShortHash>();
        limits::room_for::<u8>(len, memory)?;
        let bytes = squeeze::read(&mut cursor, limits::TABLE_BYTES.lowered(len as u64));
        let bytes = bytes
            .ok()
            .filter(|bytes| bytes.len() == len)
            .ok_or_else(impossible)?;
        record.hashes = bytes.as_chunks().0.to_vec();
        cursor.finish().map(|()| record)
    }
}
