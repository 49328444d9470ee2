//! From a history to a summary, and from a summary into a catalog.

use std::collections::HashMap;

use super::sequence::CatalogSequence;
use super::{Catalog, History, Snapshot};
use crate::context::Context;
use crate::format::catalog::Entry;
use crate::format::member::{Digest, Extent};
use crate::format::summary::{SummaryBlock, SummaryMember, SummaryPart, SummarySnapshot};
use crate::{Error, MemberKind, Result};

/// These close a part well within its limits.
const MOST_MEMBERS: usize = 1 << 15;
const MOST_TEXT_BYTES: usize = 4 << 20;
const MOST_EXTENTS: usize = 1 << 20;

type Originals = HashMap<Digest, usize, foldhash::fast::RandomState>;

/// What a summary is to hold of a history.
pub struct SummaryPlan<'a> {
    pub history: &'a History,
    pub sequence: &'a CatalogSequence,
    /// They rise, and end with the history's last. What a snapshot that is left out added or dropped
    /// counts for the next.
    pub snapshots: &'a [Snapshot],
    /// The first of the snapshots is loaded before the summary, with all up to it.
    pub goes_on: bool,
    /// Rising indices, with those of the members that the hard links among them name.
    pub members: Vec<usize>,
    pub blocks: Vec<SummaryBlock>,
}

impl SummaryPlan<'_> {
    /// Hands `write` each part in turn. `moved` gives the new extents for a file's old ones.
    pub fn for_each_part(
        mut self,
        moved: impl Fn(&[Extent]) -> Vec<Extent>,
        mut write: impl FnMut(SummaryPart) -> Result<()>,
    ) -> Result<()> {
        let history = self.history;
        let mut part = self.part(0, &self.snapshots[0]);
        part.blocks = std::mem::take(&mut self.blocks);
        part.drops = self.drops();
        let (mut text_len, mut extent_count) = (0, 0);
        let mut originals = self.earlier_files();
        let mut members = self.members.iter().copied().peekable();

        for (place, snapshot) in self.snapshots.iter().enumerate() {
            part.snapshots.extend((place > 0).then(|| row_of(snapshot)));
            let end = history.added_in(snapshot.number).end;
            while let Some(index) = members.next_if(|&index| index < end) {
                if part.members.len() >= MOST_MEMBERS
                    || text_len >= MOST_TEXT_BYTES
                    || extent_count >= MOST_EXTENTS
                {
                    let next = self.part(part.number + 1, snapshot);
                    write(std::mem::replace(&mut part, next))?;
                    (text_len, extent_count) = (0, 0);
                }
                let member = self.member(index, &mut originals, &moved);
                text_len += member.entry.member.text_len();
                extent_count += member.entry.member.extents.len();
                part.members.push(member);
                if let Some(row) = part.snapshots.last_mut() {
                    row.added += 1;
                }
            }
        }
        write(SummaryPart {
            is_last: true,
            ..part
        })
    }

    fn part(&self, number: u64, reached: &Snapshot) -> SummaryPart {
        SummaryPart {
            number,
            next_member: self.sequence.next_member,
            next_block: self.sequence.next_block,
            snapshots: vec![row_of(reached)],
            ..SummaryPart::default()
        }
    }

    /// The index of the last file with each SHA-256 among those that are loaded before the summary.
    fn earlier_files(&self) -> Originals {
        let end = self.history.added_in(self.snapshots[0].number).end;
        let files =
            (0..end).filter(|&index| self.goes_on && self.history[index].kind == MemberKind::File);
        files
            .filter_map(|index| Some((self.history[index].sha256?, index)))
            .collect()
    }

    /// The members from before the summary that its snapshots drop.
    fn drops(&self) -> Vec<(u64, u64)> {
        let reached = self.snapshots[0].number;
        let end = self.history.added_in(reached).end;
        let dropped = self.history.dropped_in.iter();
        let since =
            dropped.filter(|&(&index, &number)| self.goes_on && index < end && number > reached);
        let mut drops =
            Vec::from_iter(since.map(|(&index, &number)| (self.history.number_of(index), number)));
        drops.sort_unstable();
        drops
    }

    /// `originals` has the index of a file so far for each SHA-256.
    fn member(
        &self,
        index: usize,
        originals: &mut Originals,
        moved: impl Fn(&[Extent]) -> Vec<Extent>,
    ) -> SummaryMember {
        let history = self.history;
        let member = &history[index];
        let mut entry = Entry::whole(member.part_from(member.extents.len()));
        entry.member.forget_contents();
        if let (MemberKind::File, Some(digest)) = (&member.kind, member.sha256) {
            match originals.get(&digest) {
                Some(&original) if history[original].extents == member.extents => {
                    entry.copy_of = Some(history.number_of(original));
                }
                _ => {
                    originals.insert(digest, index);
                    entry.member.sha256 = Some(digest);
                    entry.member.extents = moved(&member.extents);
                }
            }
        }

        let first_from = |number| {
            let place = self
                .snapshots
                .partition_point(|snapshot| snapshot.number < number);
            Some(self.snapshots.get(place)?.number)
        };
        SummaryMember {
            number: history.number_of(index),
            dropped_in: history.dropped_in(index).and_then(first_from),
            link_target: history
                .link_target(index)
                .map(|target| history.number_of(target)),
            entry,
        }
    }
}

const fn row_of(snapshot: &Snapshot) -> SummarySnapshot {
    SummarySnapshot {
        number: snapshot.number,
        taken: snapshot.taken(),
        members: snapshot.members,
        end: snapshot.archive_bytes,
        added: 0,
    }
}

impl Catalog {
    /// Takes in the next part of a summary, as far as snapshot `until`.
    pub fn add_summary(&mut self, part: SummaryPart, until: u64, context: &Context) -> Result<()> {
        let sequence = &mut self.blocks.sequence;
        if sequence.is_unfinished() {
            return Err(Error::damaged("follows a member that is unfinished"));
        }
        sequence.next_member = part.next_member;
        sequence.next_block = part.next_block;
        self.blocks.add_summarised(&part.blocks)?;
        for (number, snapshot) in part.drops {
            let index = self.history.index_of(number);
            let index = index.ok_or_else(|| Error::damaged("drops a member that is not there"))?;
            self.history.dropped_in.insert(index, snapshot);
        }

        let mut members = part.members.into_iter();
        let rows = part.snapshots.iter().take_while(|row| row.number <= until);
        for (place, row) in rows.enumerate() {
            self.reach(row, place == 0)?;
            for member in members.by_ref().take(row.added) {
                self.add_summarised(member, until)?;
                context.check_memory(self.history.memory())?;
            }
        }
        Ok(())
    }

    /// Makes the snapshot of `row` the last. The first row of a part says again which one has been reached.
    fn reach(&mut self, row: &SummarySnapshot, is_first: bool) -> Result<()> {
        let history = &mut self.history;
        let snapshot = Snapshot {
            number: row.number,
            time: row.taken.time,
            is_time_clamped: row.taken.is_clamped,
            members: row.members,
            archive_bytes: row.end,
        };
        let is_blank = history.len() == 0 && history.snapshots.len() == 1;
        if is_first && (row.number == history.last_number() || is_blank) {
            if row.end > 0 {
                history.end_snapshots(row.end);
            }
            history.last_snapshot().0 = snapshot;
        } else if row.number > history.last_number() {
            history.push_snapshot(snapshot);
        } else {
            return Err(Error::damaged("its snapshots are out of order"));
        }
        Ok(())
    }

    fn add_summarised(&mut self, mut member: SummaryMember, until: u64) -> Result<()> {
        let index = self.history.len();
        if index > 0 && member.number <= self.history.number_of(index - 1) {
            return Err(Error::damaged("its members are out of order"));
        }
        if let Err(damage) = self.fill_in_copy(&mut member.entry) {
            self.damage.push(damage);
        }
        let history = &mut self.history;
        let is_linkable = |&target: &usize| {
            !matches!(
                history[target].kind,
                MemberKind::Directory | MemberKind::HardLink(_)
            )
        };
        let target = member
            .link_target
            .and_then(|number| history.index_of(number))
            .filter(is_linkable);
        if let Some(snapshot) = member.dropped_in.filter(|&snapshot| snapshot <= until) {
            history.dropped_in.insert(index, snapshot);
        }
        let entry = member.entry;
        history.digest_count += u64::from(entry.copy_of.is_none() && entry.member.sha256.is_some());
        history.append(member.number, entry.member, target)
    }
}
