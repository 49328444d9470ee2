//! Planning which blocks to decode for some members, each once and when it is first needed.

use std::collections::HashMap;

use super::roster::Roster;
use super::step::Part;
use crate::format::BlockId;
use crate::format::member::{Extent, Span};
use crate::{Member, MemberKind};

/// What a sink gets for a hard link.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Links {
    /// A link, unless its file is not wanted: then the first such link stands in for the file.
    Linked,
    /// A copy of its file.
    Copied,
}

/// The wanted members, where a hard link may have to become something else.
pub struct Wanted<'a> {
    roster: &'a Roster,
    indices: Vec<usize>,
    rewritten: HashMap<usize, Member>,
}

pub struct PlannedStep<'a> {
    pub blocks: Vec<BlockId>,
    pub parts: Vec<Part<&'a Member>>,
    pub keep: Vec<Span>,
}

impl<'a> Wanted<'a> {
    /// `indices` rise. `afford` is asked before the memory for copies of extents is taken.
    pub fn new(
        roster: &'a Roster,
        indices: Vec<usize>,
        links: Links,
        afford: impl Fn(u64) -> crate::Result<()>,
    ) -> crate::Result<Self> {
        let (mut rewritten, mut stand_ins, mut memory) = (HashMap::new(), HashMap::<usize, usize>::new(), 0);
        for &index in &indices {
            let Some(&file) = roster.link_targets.get(&index) else { continue };
            let link = &roster.members[index];
            let name = if indices.binary_search(&file).is_ok() {
                file
            } else {
                *stand_ins.entry(file).or_insert(index)
            };
            if links == Links::Copied || name == index {
                memory +=
                    (size_of_val(&roster.members[file].extents[..]) + roster.members[file].text_len()) as u64;
                afford(memory)?;
                rewritten.insert(index, Member { path: link.path.clone(), ..roster.members[file].clone() });
            } else if link.kind.target() != Some(&roster.members[name].path) {
                rewritten.insert(
                    index,
                    Member { kind: MemberKind::HardLink(roster.members[name].path.clone()), ..link.clone() },
                );
            }
        }
        Ok(Self { roster, indices, rewritten })
    }

    fn members(&self) -> impl Iterator<Item = &Member> {
        self.indices.iter().map(|index| self.rewritten.get(index).unwrap_or(&self.roster.members[*index]))
    }

    pub fn size(&self) -> u64 {
        self.members()
            .filter(|member| member.kind == MemberKind::File)
            .fold(0, |size, member| size.saturating_add(member.size))
    }

    /// A new step starts wherever a block of another catalog record is first needed.
    pub fn steps(&self) -> Vec<PlannedStep<'_>> {
        let new_step = || PlannedStep { blocks: Vec::new(), parts: Vec::new(), keep: Vec::new() };
        let batch =
            |block: &BlockId| self.roster.blocks.get(block).map_or(*block, |described| described.batch);
        let (mut steps, mut step) = (Vec::<PlannedStep<'_>>::new(), new_step());
        let mut decoded_in = HashMap::<BlockId, usize, foldhash::fast::RandomState>::default();
        for member in self.members() {
            let mut start = 0;
            for (index, extent) in member.extents.iter().enumerate() {
                let Extent::Stored(span) = *extent else { continue };
                if let Some(&number) = decoded_in.get(&span.block) {
                    steps.get_mut(number).into_iter().for_each(|earlier| earlier.keep.push(span));
                    continue;
                }
                if step.blocks.first().is_some_and(|first| batch(first) != batch(&span.block)) {
                    step.parts.extend((index > 0).then_some(Part {
                        member,
                        extents: start..index,
                        first: start == 0,
                        last: false,
                    }));
                    steps.push(std::mem::replace(&mut step, new_step()));
                    start = index;
                }
                step.blocks.push(span.block);
                decoded_in.insert(span.block, steps.len());
            }
            step.parts.push(Part {
                member,
                extents: start..member.extents.len(),
                first: start == 0,
                last: true,
            });
        }
        steps.push(step);
        steps.iter_mut().for_each(|step| merge_overlaps(&mut step.keep));
        steps
    }
}

fn merge_overlaps(spans: &mut Vec<Span>) {
    spans.sort_unstable();
    spans.dedup_by(|next, kept| {
        let overlaps = next.block == kept.block && next.range().start <= kept.range().end;
        if overlaps {
            kept.len = kept.len.max(next.offset + next.len - kept.offset);
        }
        overlaps
    });
}
