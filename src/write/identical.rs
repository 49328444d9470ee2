//! Storing identical files once, at any distance and without a second pass.
//!
//! A piece is known by the SHA-256 of its member up to the piece's end, which the member's own
//! checksum yields on the way. So identical files match piece by piece, as do files that start alike.

use std::collections::HashMap;
use std::ops::Range;

use sha2::{Digest as _, Sha256};

use crate::format::member::{Digest, Span};

/// For pieces other than their members' first, this many spans are remembered: 256 GiB of large files.
const MAX_LATER_SPANS: usize = 1 << 19;

/// Release 1.0.0 cannot read a record with copies. So they start only after this many identical
/// files, whose checksums take a kilobyte.
const IDENTICAL_FILES_BEFORE_COPIES: u64 = 32;

/// What is known of some contents.
#[derive(Default)]
struct Known {
    /// Where their last piece is stored, as a range of [`KnownContents::spans`]. It may be empty.
    spans: Range<u32>,
    /// The number of a file that has just these contents.
    file: Option<u64>,
}

/// Everything that has been stored in blocks that may be shared, by its SHA-256.
#[derive(Default)]
pub struct KnownContents {
    by_digest: HashMap<Digest, Known, foldhash::fast::RandomState>,
    spans: Vec<Span>,
    later_spans: usize,
    identical_files: u64,
}

/// Keeps the contents of different plans apart, so that a rule is followed for every member that it matches.
fn key(mut digest: Digest, plan: usize) -> Digest {
    digest[0] ^= plan as u8;
    digest
}

impl KnownContents {
    /// Where the piece of `len` bytes is stored that ends contents with this `digest`.
    pub fn piece(&self, digest: Digest, plan: usize, len: usize) -> Option<Vec<Span>> {
        let range = &self.by_digest.get(&key(digest, plan))?.spans;
        let spans = &self.spans[range.start as usize..range.end as usize];
        let stored_len: usize = spans.iter().map(|span| span.len as usize).sum();
        (stored_len == len).then(|| spans.to_vec())
    }

    pub fn add_piece(&mut self, digest: Digest, plan: usize, spans: &[Span], is_first: bool) {
        if !is_first {
            self.later_spans += spans.len();
        }
        let Ok(end) = u32::try_from(self.spans.len() + spans.len()) else {
            return;
        };
        if is_first || self.later_spans <= MAX_LATER_SPANS {
            let known = self.by_digest.entry(key(digest, plan)).or_default();
            known.spans = self.spans.len() as u32..end;
            self.spans.extend(spans);
        }
    }

    /// From now on every identical file is a copy, since release 1.0.0 cannot read the archive anyway.
    pub const fn prefer_copies(&mut self) {
        self.identical_files = IDENTICAL_FILES_BEFORE_COPIES;
    }

    /// Notes that member `number` is a file with this `digest`. If an earlier one is too, and this
    /// one should be recorded as a copy, it returns the number of that one.
    pub fn add_file(&mut self, digest: Digest, plan: usize, number: u64) -> Option<u64> {
        let known = self.by_digest.entry(key(digest, plan)).or_default();
        let Some(source) = known.file else {
            known.file = Some(number);
            return None;
        };
        self.identical_files += 1;
        (self.identical_files > IDENTICAL_FILES_BEFORE_COPIES).then_some(source)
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
    /// The digest up to the end of each piece.
    pub(super) digests: Vec<Digest>,
}

impl Loaded {
    /// `piece_size` is that of the writer that it is for.
    pub fn new(bytes: Vec<u8>, piece_size: usize) -> Self {
        let mut hasher = Sha256::new();
        let pieces = bytes.chunks(piece_size);
        let digests = pieces
            .map(|piece| digest_through(&mut hasher, piece))
            .collect();
        Self { bytes, digests }
    }

    /// The SHA-256 of all of it.
    pub fn digest(&self) -> Digest {
        let last = self.digests.last().copied();
        last.unwrap_or_else(|| Sha256::digest([]).into())
    }
}
