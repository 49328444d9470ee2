//! Decoding steps on the pool, and handing their members to a sink in order, checked.

use std::borrow::Borrow;
use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use sha2::{Digest as _, Sha256};

use super::kept::{Kept, Shelf};
use super::step::{Decoded, Keep, Part, Step};
use super::{Bookmark, ReadOptions, Sink};
use crate::archive::{Pool, Ticket, hash_zeros};
use crate::filter::Tree;
use crate::format::limits;
use crate::format::member::{Digest, Extent, Span};
use crate::text::Escaped;
use crate::{Error, ErrorKind, Member, MemberKind, Result};

const MAX_KEPT_IN_MEMORY: u64 = 32 << 20;

struct Decoding<M> {
    ticket: Ticket<Decoded>,
    parts: Vec<Part<M>>,
    keep: Keep,
    memory: u64,
}

/// The member that the sink is being given.
#[derive(Default)]
struct Current {
    hasher: Sha256,
    offset: u64,
    holes: u64,
    damaged: bool,
    bookmark: Option<Bookmark>,
}

pub struct Delivery<'a, M> {
    options: &'a ReadOptions,
    pool: &'a Pool,
    sink: &'a mut dyn Sink,
    pub trees: Arc<[Tree]>,
    /// What the names and the kept bytes take.
    fixed_memory: u64,
    decoding: VecDeque<Decoding<M>>,
    kept: Kept,
    current: Current,
    /// The sink gets copies, since a few small slices could keep as many whole blocks in memory.
    copying: bool,
    size: u64,
}

impl<'a, M: Borrow<Member>> Delivery<'a, M> {
    pub fn new(options: &'a ReadOptions, pool: &'a Pool, sink: &'a mut dyn Sink, names_memory: u64) -> Self {
        let kept_memory = MAX_KEPT_IN_MEMORY.min(options.max_memory / 16);
        let (trees, decoding, current) = Default::default();
        let (kept, fixed_memory) = (Kept::new(kept_memory as usize), names_memory + kept_memory);
        Self { options, pool, sink, trees, fixed_memory, decoding, kept, current, copying: false, size: 0 }
    }

    /// Starts decoding `step` as soon as there is room. Limits are checked before any memory is taken.
    pub fn submit(&mut self, step: Step<M>) -> Result<()> {
        let Step { blocks, parts, keep } = step;
        self.size = parts
            .iter()
            .flat_map(Part::extents)
            .fold(self.size, |size, extent| size.saturating_add(extent.len()));
        self.options.check_size(self.size)?;
        let (mut held, mut passing) = (0u64, 0);
        for block in &blocks {
            match block.memory() {
                Ok(memory) => (held, passing) = (held + memory.0, passing.max(memory.1)),
                Err(error) if error.kind() == ErrorKind::Limit => return Err(error),
                // Its members are reported when their turn comes.
                Err(_) => {}
            }
        }
        let memory = held.saturating_add(passing);
        self.options.check_memory(self.fixed_memory.saturating_add(memory))?;
        let in_use = |this: &Self| {
            this.fixed_memory + this.decoding.iter().map(|decoding| decoding.memory).sum::<u64>()
        };
        while self.decoding.len() > self.pool.threads() || in_use(self) + memory > self.options.max_memory {
            self.deliver_oldest()?;
        }
        let (whole_spans, trees) = (parts.iter().map(Part::whole_span).collect(), self.trees.clone());
        let ticket = self.pool.long(move || Ok(Decoded::new(blocks, whole_spans, &trees)));
        self.decoding.push_back(Decoding { ticket, parts, keep, memory });
        while self.decoding.front().is_some_and(|decoding| decoding.ticket.is_done()) {
            self.deliver_oldest()?;
        }
        Ok(())
    }

    /// Delivers every step that has been submitted.
    pub fn catch_up(&mut self) -> Result<()> {
        (0..self.decoding.len()).try_for_each(|_| self.deliver_oldest())
    }

    fn deliver_oldest(&mut self) -> Result<()> {
        let Some(Decoding { ticket, parts, keep, .. }) = self.decoding.pop_front() else { return Ok(()) };
        let decoded = self.pool.redeem(ticket)?;
        self.copying = decoded.is_mostly_unwanted(&parts);
        for (part, &digest) in parts.iter().zip(&decoded.digests) {
            self.deliver(part, &decoded, digest, matches!(keep, Keep::Everything))?;
        }
        if let Keep::Spans(spans) = keep {
            for span in spans {
                decoded.block(span.block).map_or(Ok(()), |block| self.kept.copy(span, block))?;
            }
        }
        Ok(())
    }

    fn deliver(
        &mut self,
        part: &Part<M>,
        decoded: &Decoded,
        digest: Option<Digest>,
        keep: bool,
    ) -> Result<()> {
        let member = part.member.borrow();
        if part.first {
            self.current = Current::default();
            self.sink.begin(member)?;
        }
        // A member that is already known to be wrong is never handed on as if it were right.
        digest.map_or(Ok(()), |digest| self.check(member, digest))?;
        for &extent in part.extents() {
            match extent {
                Extent::Stored(span) => {
                    if keep {
                        self.keep(span, decoded)?;
                    }
                    self.stored(member, span, decoded, digest.is_none())?;
                }
                Extent::Hole(len) => {
                    self.current.holes = limits::HOLE_BYTES
                        .check(self.current.holes + len)
                        .map_err(|error| error.at(Escaped(&member.path)))?;
                    hash_zeros(&mut self.current.hasher, if self.current.damaged { 0 } else { len });
                    self.sink.hole(len)?;
                }
                Extent::Unknown(len) => {
                    self.lose(member, len, Error::damaged("the catalog record for part of it is lost"))?
                }
            }
            self.current.offset = self.current.offset.saturating_add(extent.len());
            self.options.monitor.advance(extent.len());
        }
        if part.last {
            if member.kind == MemberKind::File && digest.is_none() {
                let digest = self.current.hasher.finalize_reset().into();
                self.check(member, digest)?;
            }
            self.options.monitor.member(member);
            self.sink.end(member)?;
        }
        Ok(())
    }

    fn keep(&mut self, span: Span, decoded: &Decoded) -> Result<()> {
        let Some(block) = decoded.block(span.block).filter(|_| !self.kept.has(span)) else { return Ok(()) };
        self.current.bookmark = self.current.bookmark.or_else(|| self.sink.bookmark());
        match self.current.bookmark.filter(|_| block.is_ok() && !self.current.damaged) {
            Some(bookmark) => self.kept.shelve(span, Shelf::Sink(bookmark, self.current.offset)),
            None => self.kept.copy(span, block)?,
        }
        Ok(())
    }

    fn stored(&mut self, member: &Member, mut span: Span, decoded: &Decoded, hash: bool) -> Result<()> {
        let copying = self.copying;
        let slice = |block: &Bytes, span: Span| -> Result<Bytes> {
            let outside = || Error::damaged(format!("reaches past the end of {}", span.block));
            let bytes = block.get(span.range()).ok_or_else(outside)?;
            Ok(if copying { Bytes::copy_from_slice(bytes) } else { block.slice_ref(bytes) })
        };
        while span.len > 0 {
            let bytes = match decoded.block(span.block) {
                Some(block) => block.as_ref().map_err(Error::clone).and_then(|block| slice(block, span)),
                None => self.kept.front(span, self.sink),
            };
            let bytes = match bytes {
                Ok(bytes) => bytes,
                Err(cause) => return self.lose(member, span.len.into(), cause),
            };
            (span.offset, span.len) = (span.offset + bytes.len() as u32, span.len - bytes.len() as u32);
            // The sink goes first, so that it can be writing while this thread hashes.
            self.sink.data(bytes.clone())?;
            if hash && !self.current.damaged {
                self.current.hasher.update(&bytes);
            }
        }
        Ok(())
    }

    fn check(&mut self, member: &Member, digest: Digest) -> Result<()> {
        match member.sha256 {
            Some(expected) if expected == digest => Ok(()),
            Some(_) => self.lose(member, 0, Error::damaged("its contents fail their SHA-256")),
            None => self.lose(member, 0, Error::damaged("the catalog record for its end is lost")),
        }
    }

    fn lose(&mut self, member: &Member, len: u64, cause: Error) -> Result<()> {
        if !std::mem::replace(&mut self.current.damaged, true) {
            self.sink.damaged(member, cause)?;
        }
        self.sink.hole(len)
    }
}
