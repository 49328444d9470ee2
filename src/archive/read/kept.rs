//! The bytes of earlier blocks that later members share, so that no block is decoded twice.

use std::collections::{BTreeMap, HashMap};
use std::io::{Read, Seek, SeekFrom, Write};

use bytes::Bytes;
use tempfile::SpooledTempFile;

use super::{Bookmark, Sink};
use crate::error::At;
use crate::format::BlockId;
use crate::format::member::Span;
use crate::{Error, Result};

/// Kept bytes are fetched this many at a time.
const FETCH: u32 = 1 << 20;

#[derive(Clone, Copy)]
pub enum Shelf {
    Spool(u64),
    /// In a member that the sink has, from this offset.
    Sink(Bookmark, u64),
}

pub struct Kept {
    /// Spans never overlap.
    shelves: BTreeMap<(BlockId, u32), (u32, Shelf)>,
    lost: HashMap<BlockId, Error>,
    spool: SpooledTempFile,
}

impl Kept {
    /// Beyond `memory` bytes, it uses a temporary file that has no name.
    pub fn new(memory: usize) -> Self {
        Self { shelves: BTreeMap::new(), lost: HashMap::new(), spool: SpooledTempFile::new(memory) }
    }

    pub fn shelve(&mut self, span: Span, shelf: Shelf) {
        self.shelves.insert((span.block, span.offset), (span.len, shelf));
    }

    /// Keeps a copy of `span` of its decoded block, or else why there is none.
    pub fn copy(&mut self, span: Span, block: &Result<Bytes>) -> Result<()> {
        match block {
            Ok(block) => {
                let Some(bytes) = block.get(span.range()) else { return Ok(()) };
                let written = self
                    .spool
                    .seek(SeekFrom::End(0))
                    .and_then(|offset| self.spool.write_all(bytes).map(|()| offset));
                self.shelve(span, Shelf::Spool(written.at("a temporary file for shared bytes")?));
            }
            Err(cause) => drop(self.lost.insert(span.block, cause.clone())),
        }
        Ok(())
    }

    /// The start, length and shelf of the kept span in which `span` starts.
    fn holding(&self, span: Span) -> Option<(u32, u32, Shelf)> {
        let (&(_, start), &(len, shelf)) =
            self.shelves.range((span.block, 0)..=(span.block, span.offset)).next_back()?;
        (span.offset < start + len).then_some((start, len, shelf))
    }

    pub fn has(&self, span: Span) -> bool {
        self.holding(span).is_some()
    }

    /// The bytes at the front of `span`: at least one, and perhaps not all.
    pub fn front(&mut self, span: Span, sink: &mut dyn Sink) -> Result<Bytes> {
        let Some((start, len, shelf)) = self.holding(span) else {
            let missing = || Error::damaged(format!("shares bytes of {} that are not there", span.block));
            return Err(self.lost.get(&span.block).cloned().unwrap_or_else(missing));
        };
        let (skipped, len) =
            (u64::from(span.offset - start), span.len.min(start + len - span.offset).min(FETCH) as usize);
        match shelf {
            Shelf::Sink(bookmark, offset) => sink.read_back(bookmark, offset + skipped, len),
            Shelf::Spool(offset) => {
                let mut bytes = vec![0; len];
                self.spool.seek(SeekFrom::Start(offset + skipped))?;
                self.spool.read_exact(&mut bytes)?;
                Ok(bytes.into())
            }
        }
    }
}
