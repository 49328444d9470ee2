//! Coding batches on the pool, and writing their records in order, never seeking.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::sync::Arc;

use super::batch::{Batch, CodedBatch};
use super::settings::WriteSettings;
use crate::Result;
use crate::context::{Context, JobHandle};
use crate::filter::Tree;
use crate::format::trees;
use crate::records::RecordOutput;

/// Finished batches are small, so several may wait behind a slow one while the threads go on.
const BATCHES_PER_THREAD: usize = 4;

pub struct BatchOutput<W: Write> {
    pub records: RecordOutput<W>,
    stored_trees: Vec<Tree>,
    coding: VecDeque<JobHandle<CodedBatch>>,
    /// The bytes in all the blocks so far.
    submitted_len: u64,
    settings: Arc<WriteSettings>,
    context: Context,
}

impl<W: Write> BatchOutput<W> {
    pub fn new(records: RecordOutput<W>, settings: Arc<WriteSettings>, context: Context) -> Self {
        Self {
            context,
            records,
            stored_trees: Vec::new(),
            coding: VecDeque::new(),
            submitted_len: 0,
            settings,
        }
    }

    /// Starts coding `batch`, and returns when there is room to fill another.
    pub fn submit(&mut self, batch: Batch) -> Result<()> {
        let len = batch.blocks.expanded_len();
        self.settings.check_system_limit(len, self.submitted_len)?;
        self.submitted_len += len as u64;

        let settings = self.settings.clone();
        let threads = self.context.pool.threads();
        self.coding
            .push_back(self.context.pool.long(move || batch.code(&settings)));
        loop {
            while self.coding.front().is_some_and(JobHandle::is_done) {
                self.write_oldest()?;
            }
            let has_room = || {
                self.coding.len() < BATCHES_PER_THREAD * threads
                    && self
                        .coding
                        .iter()
                        .filter(|handle| !handle.is_done())
                        .count()
                        <= threads
            };
            if has_room() {
                return Ok(());
            }
            self.context
                .pool
                .wait_until(|| has_room() || self.coding[0].is_done());
        }
    }

    /// Writes every batch that has been submitted.
    pub fn flush(&mut self) -> Result<()> {
        (0..self.coding.len()).try_for_each(|_| self.write_oldest())?;
        self.records.flush()
    }

    fn write_oldest(&mut self) -> Result<()> {
        let Some(handle) = self.coding.pop_front() else {
            return Ok(());
        };
        self.context.check_cancelled()?;
        let batch = self.context.pool.join(handle)?;
        let is_new = |tree: &&Tree| {
            batch.trees.contains(&tree.number()) && !self.stored_trees.contains(tree)
        };
        let new_trees: Vec<Tree> = self.settings.trees.iter().filter(is_new).cloned().collect();
        if !new_trees.is_empty() {
            self.write_trees(&new_trees)?;
            self.stored_trees.extend(new_trees);
        }
        self.context.monitor.advance(batch.progress);
        self.records.write_batch(batch.records)
    }

    fn write_trees(&mut self, trees: &[Tree]) -> Result<()> {
        let records = trees::build(trees)?;
        records
            .iter()
            .try_for_each(|record| self.records.write(record))
    }

    /// Writes a record of another kind, after those of every batch that has been submitted.
    pub fn write_after_batches(&mut self, record: &[u8]) -> Result<()> {
        self.flush()?;
        self.records.write(record)
    }

    /// Ends this snapshot, so that another can follow.
    pub fn next_snapshot(&mut self) -> Result<()> {
        self.write_last_records()?;
        self.records.next_snapshot()
    }

    /// Ends the archive, and returns what it was written to with its length. See [`RecordOutput::finish`].
    pub fn finish(
        mut self,
        before_footer: impl FnOnce(&mut W) -> io::Result<()>,
    ) -> Result<(W, u64)> {
        self.write_last_records()?;
        self.records.finish(before_footer)
    }

    fn write_last_records(&mut self) -> Result<()> {
        self.flush()?;
        let trees = std::mem::take(&mut self.stored_trees);
        if !trees.is_empty() {
            // A spare, so that damage to one record cannot cost every block that uses a tree.
            self.write_trees(&trees)?;
        }
        Ok(())
    }
}
