//! Handing members to a sink in order, with each extent's bytes from the block store, checked.

use std::collections::VecDeque;

use bytes::Bytes;
use sha2::{Digest as _, Sha256};

use super::options::ReadOptions;
use super::schedule::{MemberPart, ReadStep};
use super::sink::Sink;
use super::store::{BlockStore, LazyBlock, StepBlocks};
use crate::archive::zeros::hash_zeros;
use crate::error::At;
use crate::format::limits;
use crate::format::member::{Digest, Extent, Span};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// How far the member that the sink is being given has got.
#[derive(Default)]
struct MemberProgress {
    hasher: Sha256,
    hole_bytes: u64,
    is_damaged: bool,
}

pub struct Delivery<'a> {
    options: &'a ReadOptions,
    pub sink: &'a mut dyn Sink,
    store: BlockStore<'a>,
    /// The steps whose blocks the store is decoding, oldest first.
    started: VecDeque<ReadStep<'a>>,
    /// The memory that is not for those steps: the catalog's, and that of bytes kept for later.
    pub reserved_memory: u64,
    member: MemberProgress,
    /// The sink gets copies, since a few small slices could keep as many whole blocks in memory.
    gives_copies: bool,
    /// The contents of all steps so far, holes included.
    size: u64,
}

impl<'a> Delivery<'a> {
    pub fn new(options: &'a ReadOptions, store: BlockStore<'a>, sink: &'a mut dyn Sink) -> Self {
        Self {
            options,
            sink,
            store,
            started: VecDeque::new(),
            reserved_memory: 0,
            member: MemberProgress::default(),
            gives_copies: false,
            size: 0,
        }
    }

    /// Starts decoding the `blocks` of `step` as soon as there is room, and delivers what is ready.
    /// Limits are checked before any memory is taken.
    pub fn submit(&mut self, step: ReadStep<'a>, blocks: Vec<LazyBlock>) -> Result<()> {
        for extent in step.parts.iter().flat_map(MemberPart::extents) {
            self.size = self.size.saturating_add(extent.len());
        }
        self.options.check_size(self.size)?;
        let blocks = StepBlocks::new(blocks);
        self.options
            .check_memory(self.reserved_memory.saturating_add(blocks.memory()))?;

        let memory = self.options.max_memory - self.reserved_memory;
        while !self.store.has_room_for(&blocks, memory) {
            self.deliver_oldest()?;
        }
        self.store.start(
            blocks,
            step.parts.iter().map(MemberPart::whole_span).collect(),
        );
        self.started.push_back(step);

        while self.store.is_next_step_ready() {
            self.deliver_oldest()?;
        }
        Ok(())
    }

    /// Delivers every step that has been submitted.
    pub fn catch_up(&mut self) -> Result<()> {
        while !self.started.is_empty() {
            self.deliver_oldest()?;
        }
        Ok(())
    }

    fn deliver_oldest(&mut self) -> Result<()> {
        let Some(step) = self.started.pop_front() else {
            return Ok(());
        };
        let digests = self.store.begin_step()?;
        let extents = step.parts.iter().flat_map(MemberPart::extents);
        self.gives_copies = self
            .store
            .is_mostly_unwanted(extents.filter_map(|extent| extent.span()));
        for (part, digest) in step.parts.iter().zip(digests) {
            self.deliver_part(part, digest)?;
        }
        self.store.end_step(&step.keep, &step.release)
    }

    /// `digest` is that of the whole member, where a worker has taken it already.
    fn deliver_part(&mut self, part: &MemberPart<'_>, digest: Option<Digest>) -> Result<()> {
        let member = &*part.member;
        if part.first {
            self.member = MemberProgress::default();
            self.sink.begin(member)?;
        }
        // A member that is already known to be wrong is never handed on as if it were right.
        if let Some(digest) = digest {
            self.check_digest(member, digest)?;
        }

        for &extent in part.extents() {
            match extent {
                Extent::Stored(span) => self.deliver_span(member, span, digest.is_none())?,
                Extent::Hole(len) => self.deliver_hole(member, len)?,
                Extent::Unknown(len) => {
                    let cause = Error::damaged("the catalog record for part of it is lost");
                    self.report_loss(member, len, cause)?;
                }
            }
            self.options.monitor.advance(extent.len());
        }

        if part.last {
            if member.kind == MemberKind::File && digest.is_none() {
                let digest = self.member.hasher.finalize_reset().into();
                self.check_digest(member, digest)?;
            }
            self.options.monitor.member(member);
            self.sink.end(member)?;
        }
        Ok(())
    }

    fn deliver_span(&mut self, member: &Member, mut span: Span, needs_hashing: bool) -> Result<()> {
        while span.len > 0 {
            let bytes = match self.store.front(span) {
                Ok(bytes) if self.gives_copies => Bytes::copy_from_slice(&bytes),
                Ok(bytes) => bytes,
                Err(cause) => return self.report_loss(member, span.len.into(), cause),
            };
            span.offset += bytes.len() as u32;
            span.len -= bytes.len() as u32;

            // The sink goes first, so that it can be writing while this thread hashes.
            self.sink.data(bytes.clone())?;
            if needs_hashing && !self.member.is_damaged {
                self.member.hasher.update(&bytes);
            }
        }
        Ok(())
    }

    fn deliver_hole(&mut self, member: &Member, len: u64) -> Result<()> {
        self.member.hole_bytes = limits::HOLE_BYTES
            .check(self.member.hole_bytes + len)
            .at(Escaped(&member.path))?;
        if !self.member.is_damaged {
            hash_zeros(&mut self.member.hasher, len);
        }
        self.sink.hole(len)
    }

    fn check_digest(&mut self, member: &Member, digest: Digest) -> Result<()> {
        let cause = match member.sha256 {
            Some(expected) if expected == digest => return Ok(()),
            Some(_) => "its contents fail their SHA-256",
            None => "the catalog record for its end is lost",
        };
        self.report_loss(member, 0, Error::damaged(cause))
    }

    /// Tells the sink of the member's first damage, and gives it a hole for the `len` lost bytes.
    fn report_loss(&mut self, member: &Member, len: u64, cause: Error) -> Result<()> {
        if !self.member.is_damaged {
            self.member.is_damaged = true;
            self.sink.damaged(member, cause)?;
        }
        self.sink.hole(len)
    }
}
