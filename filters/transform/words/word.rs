//! A word, held in one integer so that it is quick to hash, compare and copy.

/// Up to [`Word::MAX_LEN`] bytes, the first highest, above their count. So words sort as their
/// bytes do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Word(u128);

impl Word {
    pub const MAX_LEN: usize = 15;

    pub fn new(bytes: &[u8]) -> Self {
        Self::at_start_of(bytes, bytes.len())
    }

    /// The first `len` of `bytes`, where `len` is from 1 to [`MAX_LEN`](Self::MAX_LEN).
    #[inline(always)]
    pub fn at_start_of(bytes: &[u8], len: usize) -> Self {
        let padded = bytes.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 16];
            padded[..len].copy_from_slice(&bytes[..len]);
            padded
        });
        Self(u128::from_be_bytes(padded) & !(u128::MAX >> (8 * len)) | len as u128)
    }

    pub const fn len(self) -> usize {
        self.0 as u8 as usize
    }

    /// Its bytes, then zeros, and last its length.
    pub const fn padded(self) -> [u8; 16] {
        self.0.to_be_bytes()
    }
}
