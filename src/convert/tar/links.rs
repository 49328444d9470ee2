//! What a tar's reader must remember of earlier members, for the hard links to them.
//!
//! A hard link's header may give a size. With `pax -o linkdata` that many bytes follow; with other
//! writers none do. Nothing in the header tells which, so the next block has to.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use super::header::{BLOCK, RECORD, is_header, is_zeros};
use crate::convert::intake::trim_slashes;

/// How far [`has_data`] looks ahead: past the longest end marker with its padding.
pub const LOOKAHEAD: usize = RECORD + 2 * BLOCK;

/// Enough of a member's data to recognise a copy of it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fingerprint {
    size: u64,
    first_block_crc: u32,
}

impl Fingerprint {
    /// Of the `size` bytes that `upcoming` starts with.
    pub fn new(size: u64, upcoming: &[u8]) -> Self {
        let len = upcoming.len().min(size.min(BLOCK as u64) as usize);
        Self {
            size,
            first_block_crc: crc32fast::hash(&upcoming[..len]),
        }
    }
}

/// The members that a hard link can name. Only a hash of each path is kept, to save memory.
#[derive(Default)]
pub struct LinkTargets {
    hasher: RandomState,
    by_path: HashMap<u64, Fingerprint>,
}

impl LinkTargets {
    pub fn insert(&mut self, path: &[u8], data: Fingerprint) {
        let key = self.hasher.hash_one(trim_slashes(path));
        self.by_path.insert(key, data);
    }

    pub fn get(&self, path: &[u8]) -> Option<Fingerprint> {
        self.by_path.get(&self.hasher.hash_one(path)).copied()
    }
}

/// Whether data follows the header of a link or a special file that claims `size` bytes.
///
/// `upcoming` is the next [`LOOKAHEAD`] bytes, or all that are left. `target` describes the
/// file that a hard link names, whose copy may well look like a header or like the end marker.
pub fn has_data(size: u64, upcoming: &[u8], target: Option<Fingerprint>) -> bool {
    let next_block = &upcoming[..upcoming.len().min(BLOCK)];
    let is_copy = target == Some(Fingerprint::new(size, upcoming));

    if size == 0 {
        false
    } else if is_zeros(next_block) {
        // Zeros that run to the end of the tar can all be read as its end marker.
        let is_last = upcoming.len() < LOOKAHEAD && is_zeros(upcoming);
        is_copy && !is_last
    } else {
        is_copy || !is_header(next_block)
    }
}
