//! Storing identical files once, without a second pass.
//!
//! A piece is known by the SHA-256 of its member up to the piece's end, which the member's own
//! checksum yields on the way. So identical files match piece by piece, as do files that start alike.

use std::collections::HashMap;

use sha2::{Digest as _, Sha256};

use crate::format::member::{Digest, Span};

/// Pieces other than their members' first are remembered up to this many: 256 GiB of large files.
const MAX_LATER_PIECES: usize = 1 << 19;

#[derive(Default)]
pub struct Pieces {
    spans: HashMap<Digest, Span, foldhash::fast::RandomState>,
    later_pieces: usize,
}

/// Keeps the pieces of different plans apart, so that a rule is followed for every member that it matches.
fn key(mut digest: Digest, plan: usize) -> Digest {
    digest[0] ^= plan as u8;
    digest
}

impl Pieces {
    pub fn find(&self, digest: Digest, plan: usize, len: usize) -> Option<Span> {
        self.spans.get(&key(digest, plan)).copied().filter(|span| span.len as usize == len)
    }

    pub fn remember(&mut self, digest: Digest, plan: usize, span: Span, first_of_member: bool) {
        self.later_pieces += usize::from(!first_of_member);
        if first_of_member || self.later_pieces <= MAX_LATER_PIECES {
            self.spans.insert(key(digest, plan), span);
        }
    }
}

/// Hashes one more piece, and returns the digest of all so far.
pub fn digest_through(hasher: &mut Sha256, piece: &[u8]) -> Digest {
    hasher.update(piece);
    hasher.clone().finalize().into()
}

/// A whole member's contents, hashed ahead of time on any thread.
pub struct Loaded {
    pub(super) bytes: Vec<u8>,
    pub(super) digests: Vec<Digest>,
}

impl Loaded {
    /// `piece_size` is that of the writer that it is for.
    pub fn new(bytes: Vec<u8>, piece_size: usize) -> Self {
        let mut hasher = Sha256::new();
        Self {
            digests: bytes.chunks(piece_size).map(|piece| digest_through(&mut hasher, piece)).collect(),
            bytes,
        }
    }
}
