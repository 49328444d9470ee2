//! The format's limits. A writer keeps within them, and a reader refuses what is past them.

use crate::filter::Cursor;
use crate::text::grouped;
use crate::{Error, Result};

/// A bound on some quantity, with the words that name it in a message.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    pub most: u64,
    unit: &'static str,
}

pub const RECORD_BYTES: Limit = Limit::new(1 << 30, "bytes in a record");
pub const BLOCK_BYTES: Limit = Limit::new(256 << 20, "bytes in a block");
pub const STREAM_BYTES: Limit = Limit::new(1 << 30, "bytes in a stream");
pub const BLOCK_FILTERS: Limit = Limit::new(64, "filters in a block");
pub const BLOCK_NODES: Limit = Limit::new(1 << 20, "nodes in a block");
pub const BLOCK_DEPTH: Limit = Limit::new(16, "levels of nodes in a block");
pub const WIDE_BLOCK_DEPTH: Limit = Limit::new(32, "levels of nodes in a block");
/// The most that [`intermediate_bytes`] allows any block, so a wide one asks no more work of a reader.
pub const WIDE_INTERMEDIATE_BYTES: Limit = intermediate_bytes(BLOCK_BYTES.most as usize);
pub const TRANSFORM_STREAMS: Limit = Limit::new(4096, "streams from a transform");
pub const CATALOG_BYTES: Limit = Limit::new(64 << 20, "bytes in a catalog record");
pub const CATALOG_ENTRIES: Limit = Limit::new(1 << 16, "entries in a catalog record");
pub const CATALOG_BLOCKS: Limit = Limit::new(1 << 12, "blocks under a catalog record");
pub const CATALOG_EXTENTS: Limit = Limit::new(1 << 20, "extents in a catalog record");
pub const TABLE_BYTES: Limit = Limit::new(1 << 30, "bytes in a summary or a list of places");
pub const HASHED_CHUNKS: Limit = Limit::new(1 << 19, "chunks in a hash record");
pub const CHECKPOINT_TIERS: Limit = Limit::new(64, "tiers before a checkpoint");
pub const INDEX_ENTRIES: Limit = Limit::new(1 << 20, "entries in an index record");
pub const MANIFEST_ENTRIES: Limit = Limit::new(1 << 20, "entries in a manifest");
pub const KEY_RECORD_BYTES: Limit = Limit::new(256 << 10, "bytes in a key record");
pub const NAME_BYTES: Limit = Limit::new(65_535, "bytes in a name");
pub const OWNER_BYTES: Limit = Limit::new(255, "bytes in an owner's name");
pub const XATTRS: Limit = Limit::new(4096, "xattrs on a member");
pub const XATTR_BYTES: Limit = Limit::new(16 << 20, "bytes of xattrs on a member");
pub const MEMBER_BYTES: Limit = Limit::new(1 << 60, "bytes in a member");
/// Holes take no room but must be hashed, so they bound the work that a few stored bytes can ask for.
pub const HOLE_BYTES: Limit = Limit::new(1 << 44, "bytes of holes in a member");
pub const SERIAL_NUMBER: Limit = Limit::new(1 << 60, "as the number of a block or a member");

/// What each xattr counts towards [`CATALOG_BYTES`] beyond its name and value.
pub const XATTR_WEIGHT: usize = 64;

/// The bound on all the streams that transforms and splits add to a block of `raw_len` bytes.
pub const fn intermediate_bytes(raw_len: usize) -> Limit {
    Limit::new(
        16 * raw_len as u64 + (1 << 20),
        "intermediate bytes in a block",
    )
}

impl Limit {
    pub const fn new(most: u64, unit: &'static str) -> Self {
        Self { most, unit }
    }

    /// The same limit, but no higher than `most`.
    pub fn lowered(self, most: u64) -> Self {
        Self {
            most: self.most.min(most),
            ..self
        }
    }

    pub fn check(self, value: u64) -> Result<u64> {
        if value > self.most {
            return Err(Error::limit(format!(
                "{} {} is past the limit of {}",
                grouped(value),
                self.unit,
                grouped(self.most)
            )));
        }
        Ok(value)
    }

    pub fn check_len(self, value: usize) -> Result<usize> {
        self.check(value as u64).map(|_| value)
    }

    /// Reads a varint that this limit bounds.
    pub fn read(self, cursor: &mut Cursor<'_>) -> Result<usize> {
        let value = self.check(cursor.varint()?)?;
        value.try_into().map_err(|_| {
            Error::limit(format!(
                "{value} {} is too many for this machine",
                self.unit
            ))
        })
    }

    /// Reads a length that this limit bounds, and then that many bytes.
    pub fn read_bytes<'a>(self, cursor: &mut Cursor<'a>) -> Result<&'a [u8]> {
        let len = self.read(cursor)?;
        cursor.bytes(len)
    }
}

/// Fails unless `count` values fit in `memory`. A few squeezed bytes can stand for many of them.
pub fn room_for<T>(count: usize, memory: u64) -> Result<()> {
    let need = (count as u64).saturating_mul(size_of::<T>() as u64);
    Limit::new(memory, "bytes of memory").check(need).map(drop)
}
