//! Writing an archive anew without some snapshots, by copying its blocks.
//!
//! | step | where |
//! | --- | --- |
//! | which members and bytes the kept snapshots need | [`living`] |
//! | which volumes stay as they are, and are borrowed | [`borrowing`] |
//! | which of the other blocks are coded again without their dead bytes | [`recoding`] |
//! | the new archive: a summary, the blocks, and the summary again | here |

mod borrowing;
mod living;
mod recoding;

use std::collections::VecDeque;
use std::io::Write;

use borrowing::Borrowed;
use living::LivingBlock;
use recoding::{RecodedBlock, Recodings};

use super::hashes::HashRecords;
use crate::blocks::FetchedBlock;
use crate::catalog::SummaryPlan;
use crate::context::Context;
use crate::format::checkpoint::PruneRecord;
use crate::format::ends::HEADER_LEN;
use crate::format::member::Span;
use crate::format::record::{self, FRAME_LEN, Frame, Tag};
use crate::format::sealed::may_be_sealed;
use crate::format::{BlockId, trees};
use crate::records::{RecordOutput, SEAL_LEN};
use crate::write::Recoder;
use crate::{Archive, Error, ErrorKind, Outcome, Result, Snapshot, Verdict, WriteOptions};

const ZSTD_LEVEL: i32 = 3;
/// No volume is made smaller than this to part the two copies of the summary.
const LEAST_VOLUME: u64 = 4 << 10;

/// What a prune did, or would do.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Pruned {
    /// For each snapshot that the archive had, why it stays, if it does.
    pub verdicts: Vec<Verdict>,
    /// By how much the archive has shrunk. In a dry run it is an estimate.
    pub freed_bytes: u64,
    /// By how much it has grown instead, as volumes can if none was dead enough to be deleted.
    pub grown_bytes: u64,
    /// How much was written before anything was deleted. In a dry run it is an estimate.
    pub written_bytes: u64,
    /// About how many bytes are left that no snapshot needs, since freeing them would cost too much.
    pub dead_bytes: u64,
    /// Any warnings.
    pub outcome: Outcome,
}

/// A prune that has been planned.
pub struct Pruning {
    archive: Archive,
    kept: Vec<Snapshot>,
    /// The indices of the members that stay.
    members: Vec<usize>,
    borrowed: Borrowed,
    /// The blocks that are written as they are stored.
    copied: Vec<LivingBlock>,
    recodings: Recodings,
    /// The framed records that are written before the blocks, and again after them.
    twice: Vec<Vec<u8>>,
    hash_records: Vec<Vec<u8>>,
    /// No block may have less than it had, so all get the most that any snapshot has.
    parity: u8,
}

impl Pruning {
    /// Plans to keep the snapshots with these `numbers`, which rise and end with the last. `archive`
    /// has all its history, and no damage has been found in it.
    pub fn plan(archive: Archive, numbers: &[u64], may_borrow: bool) -> Result<Self> {
        let (opened, history) = (&*archive.opened, archive.opened.history());
        if let Some(damage) = history.dangling_links().next() {
            return Err(damage);
        }
        let mut kept = history.snapshots(0);
        kept.retain(|snapshot| numbers.binary_search(&snapshot.number).is_ok());
        kept.iter_mut()
            .for_each(|snapshot| snapshot.archive_bytes = 0);
        let members = living::members(history, &kept);
        let blocks = living::blocks(opened, &members)?;

        let parity = opened.records.highest_parity(archive.reading().file())?;
        let (borrowed, moved) = match archive.reading().storage.volumes().filter(|_| may_borrow) {
            Some(map) => borrowing::choose(opened, map, blocks, parity),
            None => (Borrowed::default(), blocks),
        };
        let (recodings, copied) = recoding::choose(&archive, moved, &borrowed)?;

        let mut hash_records = Vec::new();
        let digests = Vec::from_iter(archive.members().iter().filter_map(|member| member.sha256));
        HashRecords::of(&archive)?.copy_for(
            &digests,
            |_| true,
            |record| {
                hash_records.push(record);
                Ok(())
            },
        )?;
        let mut pruning = Self {
            archive,
            kept,
            members,
            borrowed,
            copied,
            recodings,
            twice: Vec::new(),
            hash_records,
            parity,
        };
        pruning.twice = pruning.records_to_store_twice()?;
        Ok(pruning)
    }

    fn records_to_store_twice(&self) -> Result<Vec<Vec<u8>>> {
        let opened = &*self.archive.opened;
        let recoded_blocks = &self.recodings.recoded_blocks;
        let mut written = Vec::from_iter(
            self.copied
                .iter()
                .map(|block| block.id)
                .chain(recoded_blocks.iter().map(RecodedBlock::id)),
        );
        written.sort_unstable();
        let mut ids = Vec::from_iter(
            written
                .iter()
                .copied()
                .chain(self.borrowed.rows.iter().map(|row| BlockId(row.id))),
        );
        ids.sort_unstable();
        let mut blocks = opened.blocks.summarised(ids);
        for recoded in recoded_blocks {
            if let Ok(place) = blocks.binary_search_by_key(&recoded.id(), |block| block.id) {
                blocks[place].len = recoded.len();
            }
        }

        let kept_blocks = PruneRecord {
            next_block: opened.blocks.sequence.next_block,
            written,
            borrowed: self.borrowed.rows.clone(),
        };
        let mut records = vec![kept_blocks.to_record()?];
        if !self.borrowed.record.volumes.is_empty() {
            records.push(self.borrowed.record.to_record()?);
        }
        let plan = SummaryPlan {
            history: opened.history(),
            sequence: &opened.blocks.sequence,
            snapshots: &self.kept,
            goes_on: false,
            members: self.members.clone(),
            blocks,
        };
        plan.for_each_part(
            |extents| self.recodings.moved(extents),
            |part| {
                opened.context.check_cancelled()?;
                records.push(part.into_record(Tag::SOLE_SUMMARY, ZSTD_LEVEL)?);
                Ok(())
            },
        )?;
        if !opened.blocks.trees.is_empty() {
            records.extend(trees::build(&opened.blocks.trees)?);
        }
        Ok(records)
    }

    /// The numbers of the old volumes that the new archive needs.
    pub fn borrowed_volumes(&self) -> Vec<u64> {
        self.borrowed
            .record
            .volumes
            .iter()
            .map(|volume| volume.number)
            .collect()
    }

    pub fn borrowed_len(&self) -> u64 {
        self.borrowed.record.len()
    }

    /// About how many bytes it writes.
    pub fn estimated_len(&self) -> u64 {
        let len = 2 * self.len_of(&self.twice) + self.len_between_copies();
        len + len / 100 * u64::from(self.parity)
    }

    /// About how many bytes of the blocks that stay are of no use.
    pub fn dead_bytes(&self) -> u64 {
        self.borrowed.dead_bytes + self.copied.iter().map(LivingBlock::dead_bytes).sum::<u64>()
    }

    /// What these framed `records` take when they are stored.
    fn len_of(&self, records: &[Vec<u8>]) -> u64 {
        let is_encrypted = self.archive.opened.records.key().is_some();
        let stored_len = |record: &Vec<u8>| {
            let is_sealed =
                is_encrypted && Frame::parse(record).is_ok_and(|frame| may_be_sealed(frame.tag));
            (record.len() + usize::from(is_sealed) * SEAL_LEN) as u64
        };
        records.iter().map(stored_len).sum()
    }

    fn len_between_copies(&self) -> u64 {
        let copied = self.copied.iter().map(LivingBlock::stored_len);
        let recoded = self
            .recodings
            .recoded_blocks
            .iter()
            .map(RecodedBlock::estimated_len);
        copied.chain(recoded).sum::<u64>() + self.len_of(&self.hash_records)
    }

    /// The size for its volumes, where the archive's have the `usual` one. It parts the two copies of
    /// the summary, so that no one volume's loss costs all the catalog.
    pub fn volume_size(&self, usual: u64) -> u64 {
        let key = self.archive.opened.records.key();
        let start = HEADER_LEN + key.map_or(0, |key| FRAME_LEN + key.wrapped().len());
        let to_middle = start as u64 + self.len_of(&self.twice) + self.len_between_copies() / 2;
        usual.min(to_middle.max(LEAST_VOLUME))
    }

    /// Writes the new archive, and returns its length. It keeps the old one's key and parity, and is
    /// coded at about the old one's level unless another is given.
    pub fn write(&self, out: impl Write, options: WriteOptions, level: Option<u8>) -> Result<u64> {
        let inherited = self.archive.reading().continuation()?;
        let options = options
            .level(level.unwrap_or(self.recodings.level))
            .parity(self.parity)
            .inheriting(&inherited);
        let (recoder, context) = Recoder::new(options.pruned())?;
        let mut out = RecordOutput::create(out, recoder.protection(), context.pool.clone())?;
        self.twice.iter().try_for_each(|record| out.write(record))?;

        self.write_blocks(&mut out, &recoder, &context)?;
        self.hash_records
            .iter()
            .chain(&self.twice)
            .try_for_each(|record| out.write(record))?;
        out.finish(|_| Ok(())).map(|(_, len)| len)
    }

    /// Copies blocks while the workers code others, which start well before their turn.
    fn write_blocks(
        &self,
        out: &mut RecordOutput<impl Write>,
        recoder: &Recoder,
        context: &Context,
    ) -> Result<()> {
        let source = self.archive.reading().blocks();
        source.will_fetch(self.copied.iter().map(|block| &block.id));
        context.monitor.expect(self.len_between_copies());
        let mut copied = self.copied.iter().peekable();
        let mut waiting = self.recodings.recoded_blocks.iter();
        let mut started = VecDeque::new();
        loop {
            for block in waiting
                .by_ref()
                .take(context.pool.threads() + 1 - started.len())
            {
                started.push_back((
                    block,
                    context.pool.long(block.job(source, recoder.clone())?),
                ));
            }
            let recoded = started.pop_front();
            let is_before = |block: &&LivingBlock| {
                recoded
                    .as_ref()
                    .is_none_or(|(next, _)| block.id < next.id())
            };
            while let Some(block) = copied.next_if(is_before) {
                context.check_cancelled()?;
                out.write_batch(vec![checked_copy(source.fetch(block.id))?])?;
                context.monitor.advance(block.stored_len());
            }
            let Some((block, job)) = recoded else {
                return Ok(());
            };
            context.check_cancelled()?;
            out.write_batch(vec![context.pool.join(job)?])?;
            context.monitor.advance(block.estimated_len());
        }
    }

    /// Fails unless `new`, which is what was written, has each kept snapshot just as the old archive has.
    pub fn check(&self, new: &Archive) -> Result<()> {
        let (old, history) = (self.archive.opened.history(), new.opened.history());
        let is_same_member = |(index, &old_index): (usize, &usize)| {
            let (member, was) = (&history[index], &old[old_index]);
            let fits = |span: Span| {
                let len = new.opened.blocks.decoded_len(span.block);
                len.is_some_and(|len| span.range().end <= len as usize)
            };
            member.part_from(member.extents.len()) == was.part_from(was.extents.len())
                && member.extents == self.recodings.moved(&was.extents)
                && member.spans().all(fits)
                && history
                    .link_target(index)
                    .map(|target| self.members[target])
                    == old.link_target(old_index)
                && living::lifetime(history, &self.kept, index)
                    == living::lifetime(old, &self.kept, old_index)
        };
        if history.snapshots(0) == self.kept
            && history.len() == self.members.len()
            && self.members.iter().enumerate().all(is_same_member)
        {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::Filter,
            "the pruned archive does not read back as it was written",
        ))
    }
}

/// The record of a block that has passed its CRC and any seal, and is the one that its catalog describes.
fn checked_copy(block: FetchedBlock) -> Result<Vec<u8>> {
    let coded = block.open();
    coded.parse()?;
    let (tag, body) = coded.record?;
    record::with_body(tag, &body)
}
