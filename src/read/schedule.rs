//! Ordering the work into steps.
//!
//! A file can be planned whole, so each block is decoded once and its shared spans are kept until
//! their last use, as far as there is room. A pipe shows one batch at a time, so it fetches the shared spans of each batch
//! just before they are delivered, and keeps nothing decoded for later.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::blocks::merge_overlaps;
use crate::catalog::{BlockTable, MemberRef};
use crate::format::BlockId;
use crate::format::member::{Extent, Span};

/// Some of a member's extents.
pub struct MemberPart<'a> {
    pub member: MemberRef<'a>,
    pub extents: Range<usize>,
    /// The member begins with this part.
    pub first: bool,
    /// The member ends with this part.
    pub last: bool,
}

impl<'a> MemberPart<'a> {
    pub fn whole(member: MemberRef<'a>) -> Self {
        Self {
            extents: 0..member.extents.len(),
            member,
            first: true,
            last: true,
        }
    }

    pub fn extents(&self) -> &[Extent] {
        &self.member.extents[self.extents.clone()]
    }

    /// The one span that holds the whole member, which can be hashed as soon as its block is decoded.
    pub fn whole_span(&self) -> Option<Span> {
        match self.extents() {
            [only] if self.first && self.last => only.span(),
            _ => None,
        }
    }

    /// Takes off the extents before the member's extent number `index`, if there are any.
    fn split_off_front(&mut self, index: usize) -> Option<Self> {
        if index == self.extents.start {
            return None;
        }
        let front = Self {
            member: self.member.clone(),
            extents: self.extents.start..index,
            first: self.first,
            last: false,
        };
        self.extents.start = index;
        self.first = false;
        Some(front)
    }

    /// Its stored extents, each with its number among the member's extents.
    fn numbered_spans(&self) -> impl Iterator<Item = (usize, Span)> + use<'a> {
        let member = self.member.clone();
        self.extents
            .clone()
            .filter_map(move |index| Some((index, member.extents[index].span()?)))
    }
}

/// Some blocks for one thread to decode, and the parts of members that can then be delivered.
///
/// Every span of `parts` lies in `blocks`, or in what an earlier step kept.
#[derive(Default)]
pub struct ReadStep<'a> {
    pub blocks: Vec<BlockId>,
    pub parts: Vec<MemberPart<'a>>,
    /// The spans of `blocks` that later steps need. They rise and do not overlap.
    pub keep: Vec<Span>,
    /// The blocks whose kept spans no later step needs.
    pub release: Vec<BlockId>,
}

/// The steps for `members` of a file. A new one starts wherever a block of another batch is first needed.
pub fn for_file<'a>(members: Vec<MemberRef<'a>>, blocks: &BlockTable) -> Vec<ReadStep<'a>> {
    let mut steps: Vec<ReadStep<'a>> = Vec::new();
    let mut step = ReadStep::default();
    // For each block, the numbers of the first and the last step that need it.
    let mut uses = HashMap::<BlockId, (usize, usize), foldhash::fast::RandomState>::default();

    for member in members {
        let mut part = MemberPart::whole(member);
        for (index, span) in part.numbered_spans() {
            if let Some((first_use, last_use)) = uses.get_mut(&span.block) {
                *last_use = steps.len();
                if let Some(earlier) = steps.get_mut(*first_use) {
                    earlier.keep.push(span);
                }
                continue;
            }
            if step
                .blocks
                .first()
                .is_some_and(|&block| blocks.batch_of(block) != blocks.batch_of(span.block))
            {
                step.parts.extend(part.split_off_front(index));
                steps.push(std::mem::take(&mut step));
            }
            step.blocks.push(span.block);
            uses.insert(span.block, (steps.len(), steps.len()));
        }
        step.parts.push(part);
    }
    steps.push(step);

    for (block, (first_use, last_use)) in uses {
        if last_use > first_use {
            steps[last_use].release.push(block);
        }
    }
    for step in &mut steps {
        merge_overlaps(&mut step.keep);
        step.keep.shrink_to_fit();
    }
    steps
}

/// Each use that the `steps` of a file make of a span from an earlier step, in order.
pub fn shared_uses(steps: &[ReadStep<'_>]) -> Vec<Span> {
    let mut uses = Vec::new();
    for step in steps {
        let own = BTreeSet::from_iter(&step.blocks);
        let extents = step.parts.iter().flat_map(MemberPart::extents);
        let spans = extents.filter_map(|extent| extent.span());
        uses.extend(spans.filter(|span| !own.contains(&span.block)));
    }
    uses
}

/// The steps for one batch of a pipe, whose own blocks are `own`.
///
/// The parts are delivered in runs that each share about `kept_memory` bytes of earlier blocks.
/// Before a run, one step for each of those blocks decodes it and keeps the shared spans.
pub fn for_batch<'a>(
    parts: Vec<MemberPart<'a>>,
    own: &[BlockId],
    kept_memory: u64,
) -> Vec<ReadStep<'a>> {
    let mut steps = Vec::new();
    let mut run = Vec::new();
    let mut shared = Vec::new();
    let mut shared_bytes = 0;

    for mut part in parts {
        for (index, span) in part.numbered_spans() {
            if own.binary_search(&span.block).is_ok() {
                continue;
            }
            if shared_bytes > 0 && shared_bytes + u64::from(span.len) > kept_memory {
                run.extend(part.split_off_front(index));
                push_run(
                    &mut steps,
                    std::mem::take(&mut run),
                    std::mem::take(&mut shared),
                    own,
                );
                shared_bytes = 0;
            }
            shared.push(span);
            shared_bytes += u64::from(span.len);
        }
        run.push(part);
    }
    push_run(&mut steps, run, shared, own);
    steps
}

fn push_run<'a>(
    steps: &mut Vec<ReadStep<'a>>,
    parts: Vec<MemberPart<'a>>,
    mut shared: Vec<Span>,
    own: &[BlockId],
) {
    merge_overlaps(&mut shared);
    let mut release = Vec::new();
    for spans in shared.chunk_by(|span, next| span.block == next.block) {
        release.push(spans[0].block);
        steps.push(ReadStep {
            blocks: vec![spans[0].block],
            keep: spans.to_vec(),
            ..ReadStep::default()
        });
    }
    steps.push(ReadStep {
        blocks: own.to_vec(),
        parts,
        keep: Vec::new(),
        release,
    });
}
