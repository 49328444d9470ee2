//! Reading a whole archive from a pipe, front to back.
//!
//! A shared extent reaches the sink like this. When a batch whose record allows sharing goes by, its
//! blocks are put aside, still coded, in [`PassedBlocks`]. When a later batch has an extent in one
//! of them, [`schedule::for_batch`] puts a step in front that fetches the block, decodes it again
//! unless it is in the cache, and has the pipeline keep the span. The batch's own step then finds
//! the span there, like any other.

use std::rc::Rc;

use super::options::ReadOptions;
use super::pipeline::Pipeline;
use super::schedule::{self, MemberPart, ReadStep};
use super::sink::Sink;
use crate::blocks::{BlockCache, CodedBlock, LazyBlock, PassedBlocks};
use crate::catalog::{
    Catalog, CatalogBatch, CatalogChange, History, Links, MemberRef, snapshot_numbered,
};
use crate::context::Context;
use crate::error::Hint;
use crate::format::BlockId;
use crate::format::index::Place;
use crate::format::member::Extent;
use crate::format::record::Tag;
use crate::io::Feed;
use crate::records::{Arrival, RecordPipe};
use crate::text::Escaped;
use crate::{Error, ErrorKind, Member, Result};

/// The most memory for coded blocks before they go to scratch room, for decoded blocks that may
/// be shared soon, and for the shared spans of one run of parts. More saves decoding a block again.
const PASSED_MEMORY: u64 = 16 << 20;
const CACHE_MEMORY: u64 = 48 << 20;
const KEPT_MEMORY: u64 = 16 << 20;

/// A member with more extents than this, in blocks that nothing may share, is taken to be endless.
const MAX_UNSHAREABLE_EXTENTS: usize = 1 << 16;

/// Hands every member to `sink`, snapshot by snapshot, and returns them. Damage that can be passed
/// over goes to the monitor.
pub fn read_pipe(
    mut input: impl Feed,
    options: &ReadOptions,
    context: &Context,
    links: Links,
    sink: &mut dyn Sink,
) -> Result<History> {
    let mut start = context.reading(&mut input, || Ok(()));
    let records = RecordPipe::start(&mut start, &options.keys, context)?;
    drop(start);
    let context = &context.for_contents(records.is_encrypted());
    sink.expect_snapshots();
    let mut reader = PipeReader {
        context,
        last_wanted: options.snapshot,
        links,
        catalog: Catalog::default(),
        // The schedule bounds what is kept, so none of it need go to scratch room.
        pipeline: Pipeline::new(context, u64::MAX, None, sink),
        passed: PassedBlocks::new(context.memory_share(PASSED_MEMORY), context.scratch),
        cache: BlockCache::new(context.memory_share(CACHE_MEMORY)),
        arriving: None,
        unfinished: None,
        whole_snapshots: 0,
    };
    let outcome = reader.read_all(records, &mut input);
    let outcome = outcome.map_err(|error| match reader.whole_snapshots {
        number @ 1.. if error.kind() == ErrorKind::Damaged => {
            error.hint(Hint::LastWholeSnapshot(number))
        }
        number @ 1.. if matches!(error.kind(), ErrorKind::Io(_)) => {
            error.advise(format_args!("reading stopped after snapshot {number}"))
        }
        _ => error,
    });
    // What arrived before the damage is still delivered.
    match outcome {
        Ok(()) => reader.deliver_all().map(|()| reader.catalog.history),
        Err(cause) if cause.kind() == ErrorKind::Damaged => match reader.deliver_all() {
            // A member that is cut off is only the effect, so the cause is given too.
            Err(lost) if lost.kind() == ErrorKind::Damaged => Err(lost.after(cause)),
            delivered => delivered.and(Err(cause)),
        },
        Err(error) => Err(error),
    }
}

struct PipeReader<'a> {
    context: &'a Context,
    /// The snapshot after which to stop, if one was chosen.
    last_wanted: Option<u64>,
    links: Links,
    catalog: Catalog,
    pipeline: Pipeline<'a>,
    passed: PassedBlocks,
    cache: BlockCache,
    /// The batch whose blocks are arriving, and those of them that have come.
    arriving: Option<(CatalogBatch, Vec<CodedBlock>)>,
    /// The member that the sink has begun and a later batch should go on with.
    unfinished: Option<MemberRef<'a>>,
    /// How many footers have passed.
    whole_snapshots: u64,
}

impl<'a> PipeReader<'a> {
    fn read_all(&mut self, mut records: RecordPipe, input: &mut impl Feed) -> Result<()> {
        let context = self.context;
        loop {
            let snapshot = self.catalog.history.last_number();
            let mut flushing = context.reading(input, || self.pipeline.flush());
            let arrival = records.next(&mut flushing, context)?;
            drop(flushing);
            match arrival {
                Arrival::Record(place, body) if place.tag.is_block() => {
                    self.add_block(place, body)?
                }
                Arrival::Record(place, body) => self.add_record(place, body)?,
                Arrival::Footer if self.last_wanted == Some(snapshot) => {
                    // The rest is read too, so that its writer does not fail on a closed pipe.
                    self.deliver_all()?;
                    std::io::copy(&mut context.reading(input, || Ok(())), &mut std::io::sink())?;
                    return Ok(());
                }
                Arrival::Footer => self.whole_snapshots = snapshot,
                Arrival::End => {
                    let snapshots = self.catalog.history.snapshots(0);
                    let wanted = self.last_wanted.unwrap_or(snapshot);
                    return snapshot_numbered(&snapshots, wanted).map(drop);
                }
            }
        }
    }

    fn add_block(&mut self, place: Place, body: Result<Vec<u8>>) -> Result<()> {
        let Some((batch, blocks)) = &mut self.arriving else {
            let nameless = || Error::damaged(format!("{place} has no catalog record"));
            self.context
                .monitor
                .fail(body.err().unwrap_or_else(nameless));
            return Ok(());
        };
        blocks.push(CodedBlock {
            id: BlockId(batch.first_block.0 + blocks.len() as u64),
            len: Some(batch.block_lens[blocks.len()]),
            record: body.map(|body| (place.tag, body.into())),
        });
        self.context
            .check_memory(blocks.iter().map(CodedBlock::body_len).sum())?;
        if blocks.len() == batch.block_lens.len() {
            self.submit_batch()?;
        }
        Ok(())
    }

    fn add_record(&mut self, place: Place, body: Result<Vec<u8>>) -> Result<()> {
        if let Err(damage) = &body
            && place.tag == Tag::PARITY
            && !self.pipeline.sink().checks_parity()
        {
            self.context
                .monitor
                .note(&format!("{damage}; no member needs it"));
            return Ok(());
        }
        if Catalog::reads(place.tag) && !place.tag.is_trained() && place.tag != Tag::TIME {
            self.submit_batch()?;
        }
        let change = self.catalog.add(place, body, self.context);
        for damage in self.catalog.damage.drain(..) {
            self.context.monitor.fail(damage);
        }
        // Only a file's schedule looks blocks up, and an endless stream must not pile them up.
        self.catalog.blocks.forget_entries();

        match change {
            Ok(CatalogChange::Nothing) => Ok(()),
            Ok(CatalogChange::Batch(batch)) => {
                let has_blocks = !batch.block_lens.is_empty();
                self.arriving = Some((batch, Vec::new()));
                if has_blocks {
                    Ok(())
                } else {
                    self.submit_batch()
                }
            }
            Ok(CatalogChange::Snapshot) => {
                self.deliver_all()?;
                self.pipeline.sink().next_snapshot()
            }
            Ok(CatalogChange::Removal(paths)) => {
                self.deliver_all()?;
                self.pipeline.sink().remove(&paths)
            }
            Err(error) if error.kind() == ErrorKind::Damaged => {
                self.context.monitor.fail(error);
                Ok(())
            }
            Err(error) => Err(error),
        }
    }

    /// Schedules the batch that was arriving, whether or not all its blocks came.
    fn submit_batch(&mut self) -> Result<()> {
        let Some((batch, mut blocks)) = self.arriving.take() else {
            return Ok(());
        };
        let ids: Vec<BlockId> = (batch.first_block.0..)
            .map(BlockId)
            .take(batch.block_lens.len())
            .collect();
        for &id in &ids[blocks.len()..] {
            blocks.push(CodedBlock::lost(
                id,
                Error::damaged(format!("{id} is missing")),
            ));
        }
        if batch.resumed_after.is_none() {
            self.abandon_unfinished()?;
        }
        let parts = self.parts_of(&batch)?;
        self.forget_endless_member(&batch);
        self.unfinished = parts
            .last()
            .filter(|part| !part.last)
            .map(|part| part.member.clone());

        let mut own = Vec::new();
        for block in blocks {
            // No record announces a hard link, so a sink that copies links may need any block again.
            if batch.shareable || self.links == Links::Copied {
                self.passed.keep(block.clone(), batch.shareable);
            }
            own.push(LazyBlock::new(block, self.catalog.blocks.trees.clone())?);
        }

        let kept_memory = self.context.memory_share(KEPT_MEMORY);
        let reserved_memory = self.catalog.history.memory() + kept_memory;
        for step in schedule::for_batch(parts, &ids, kept_memory) {
            // A step either fetches one earlier block, or delivers with the batch's own.
            let blocks = match step.blocks[..] {
                [earlier] if !ids.contains(&earlier) => vec![self.earlier_block(earlier)?],
                _ => own.clone(),
            };
            self.pipeline.submit(step, blocks, reserved_memory)?;
        }
        if batch.shareable {
            for block in own {
                self.cache.insert(block);
            }
        }
        Ok(())
    }

    /// The members of `batch`, each with the extents that the batch describes.
    fn parts_of(&self, batch: &CatalogBatch) -> Result<Vec<MemberPart<'a>>> {
        let members = &self.catalog.history;
        let mut parts = Vec::with_capacity(batch.members.len());
        let mut copied_extents = 0;
        for index in batch.members.clone() {
            let resumed_after = batch.resumed_after.filter(|_| parts.is_empty());
            let copy = match self.links {
                Links::Copied => members.link_as_copy(index),
                // If the file's blocks are gone too, the link is passed on as it is.
                Links::Linked => members
                    .link_past_removal(index)
                    .filter(|copy| self.check_still_there(copy, batch).is_ok()),
            };
            if let Some(copy) = &copy {
                self.check_still_there(copy, batch)?;
                copied_extents += size_of_val(&copy.extents[..]) as u64;
                self.context
                    .check_memory(members.memory() + copied_extents)?;
            }
            let member =
                copy.unwrap_or_else(|| members[index].part_from(resumed_after.unwrap_or(0)));
            parts.push(MemberPart {
                first: resumed_after.is_none(),
                last: !batch.unfinished || index + 1 < batch.members.end,
                ..MemberPart::whole(MemberRef::Owned(Rc::new(member)))
            });
        }

        Ok(parts)
    }

    /// Forgets the extents of a member that seems endless. It has bytes in a block of `batch` that
    /// nothing may share, so it can have no copy.
    fn forget_endless_member(&mut self, batch: &CatalogBatch) {
        let extents = self
            .catalog
            .history
            .last()
            .map_or(&[][..], |last| &last.extents);
        let is_in_batch = |extent: &Extent| {
            extent
                .span()
                .is_some_and(|span| span.block >= batch.first_block)
        };
        if batch.unfinished
            && !batch.shareable
            && extents.len() > MAX_UNSHAREABLE_EXTENTS
            && extents.iter().rev().any(is_in_batch)
        {
            self.catalog.history.forget_last_extents();
        }
    }

    /// Fails if a hard link's file lay in blocks that were not to be shared and have been forgotten.
    fn check_still_there(&self, copy: &Member, batch: &CatalogBatch) -> Result<()> {
        let is_forgotten = |extent: &Extent| match extent.span() {
            Some(span) if span.block < batch.first_block => {
                !self.catalog.blocks.sequence.is_shareable(span.block)
                    && !self.passed.has(span.block)
            }
            _ => false,
        };
        if copy.extents.iter().any(is_forgotten) {
            let cause = Error::invalid("is a hard link to a file that the pipe has passed");
            return Err(cause
                .of(Escaped(&copy.path))
                .advise("read the archive from a file"));
        }
        Ok(())
    }

    fn earlier_block(&mut self, id: BlockId) -> Result<LazyBlock> {
        if let Some(block) = self.cache.get(id) {
            return Ok(block);
        }
        let block = LazyBlock::new(self.passed.get(id)?, self.catalog.blocks.trees.clone())?;
        self.cache.insert(block.clone());
        Ok(block)
    }

    /// Ends a member whose next record never came. It has no checksum, so it ends as damaged.
    fn abandon_unfinished(&mut self) -> Result<()> {
        let Some(member) = self.unfinished.take() else {
            return Ok(());
        };
        let parts = vec![MemberPart {
            member,
            extents: 0..0,
            first: false,
            last: true,
        }];
        let step = ReadStep {
            parts,
            ..ReadStep::default()
        };
        self.pipeline.submit(step, Vec::new(), 0)
    }

    /// Delivers all that has arrived.
    fn deliver_all(&mut self) -> Result<()> {
        self.submit_batch()?;
        self.abandon_unfinished()?;
        self.pipeline.flush()
    }
}
