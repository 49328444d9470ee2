//! A near copy of a storage, which takes scratch room only for the bytes that differ.

use std::io;
use std::ops::Range;
use std::sync::Mutex;

use super::pool::lock;
use super::scratch::Scratch;
use crate::io::{SharedStorage, Storage};

/// Bytes are compared this many at a time.
const PIECE_LEN: usize = 64 << 10;
/// A piece is sought this far on each side of its expected place, in case bytes were put in or lost.
const SEARCH_REACH: u64 = 1 << 20;

/// Starts empty. What is appended is read from `base` again if it is found there.
pub struct PatchedStorage {
    base: SharedStorage,
    scratch: Scratch,
    contents: Mutex<PatchedRuns>,
}

#[derive(Default)]
struct PatchedRuns {
    /// In order, with no gap between them.
    runs: Vec<PatchedRun>,
    /// Where in the base the next bytes are expected.
    expected: u64,
    patches: Option<SharedStorage>,
}

struct PatchedRun {
    place: Range<u64>,
    is_patch: bool,
    /// Where it starts among the patches, or in the base.
    offset: u64,
}

impl PatchedRuns {
    fn len(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.place.end)
    }

    fn push(&mut self, is_patch: bool, offset: u64, len: u64) {
        let start = self.len();
        match self.runs.last_mut() {
            Some(run)
                if run.is_patch == is_patch && run.offset + (start - run.place.start) == offset =>
            {
                run.place.end += len;
            }
            _ => self.runs.push(PatchedRun {
                place: start..start + len,
                is_patch,
                offset,
            }),
        }
    }
}

impl PatchedStorage {
    pub fn new(base: SharedStorage, scratch: Scratch) -> Self {
        Self {
            base,
            scratch,
            contents: Mutex::default(),
        }
    }

    /// Where the base has `piece`. What cannot be read there counts as different.
    fn find(&self, piece: &[u8], expected: u64) -> Option<u64> {
        [0, SEARCH_REACH].into_iter().find_map(|reach| {
            let start = expected.saturating_sub(reach);
            let end = expected + piece.len() as u64 + reach;
            let bytes = self.base.read_range(start..end).ok()?;
            let at = if bytes == piece {
                0
            } else {
                memchr::memmem::find(&bytes, piece)?
            };
            Some(start + at as u64)
        })
    }
}

impl Storage for PatchedStorage {
    fn size(&self) -> io::Result<u64> {
        Ok(lock(&self.contents).len())
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let contents = lock(&self.contents);
        let first = (contents.runs).partition_point(|run| run.place.end <= range.start);
        let mut bytes = Vec::new();
        for run in &contents.runs[first..] {
            let wanted = range.start.max(run.place.start)..range.end.min(run.place.end);
            if wanted.is_empty() {
                break;
            }
            let storage = match &contents.patches {
                Some(patches) if run.is_patch => patches,
                _ => &self.base,
            };
            let start = run.offset + (wanted.start - run.place.start);
            let len = wanted.end - wanted.start;
            let part = storage.read_range(start..start + len)?;
            if (part.len() as u64) < len {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            bytes.extend(part);
        }
        Ok(bytes)
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let contents = &mut *lock(&self.contents);
        for piece in bytes.chunks(PIECE_LEN) {
            let len = piece.len() as u64;
            if let Some(offset) = self.find(piece, contents.expected) {
                contents.push(false, offset, len);
                contents.expected = offset + len;
                continue;
            }

            let patches = match &contents.patches {
                Some(patches) => patches,
                None => contents.patches.insert(self.scratch.new_storage()?),
            };
            let offset = patches.size()?;
            patches.append(piece)?;
            contents.push(true, offset, len);
            contents.expected += len;
        }
        Ok(())
    }
}
