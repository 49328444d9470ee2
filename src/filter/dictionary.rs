//! Trained dictionaries.

use std::sync::Arc;

/// Bytes that a coder may copy from, as if they came before its phase.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dictionary(Arc<[u8]>);

impl Dictionary {
    pub const MAX_LEN: usize = 256 << 10;
    /// Zstandard ignores a shorter dictionary.
    const MIN_LEN: usize = 8;
    /// Zstandard reads a dictionary that starts with these bytes as tables.
    pub const ZSTD_MAGIC: [u8; 4] = [0x37, 0xa4, 0x30, 0xec];

    /// The dictionary of `bytes`, if Zstandard takes them as raw content and they fit a record.
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let fits = (Self::MIN_LEN..=Self::MAX_LEN).contains(&bytes.len());
        (fits && !bytes.starts_with(&Self::ZSTD_MAGIC)).then(|| Self(bytes.into()))
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }
}
