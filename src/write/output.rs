//! Coding batches on the pool, and writing their records in order, never seeking.

use std::collections::{HashSet, VecDeque};
use std::io::Write;
use std::sync::Arc;

use super::batch::{Batch, CodedBatch};
use super::gathering::Gathering;
use super::settings::WriteSettings;
use crate::Result;
use crate::context::{Context, JobHandle};
use crate::filter::Tree;
use crate::format::hashes::HashRecord;
use crate::format::{record, trees};
use crate::records::RecordOutput;

/// Finished batches are small, so several may wait behind a slow one while the threads go on.
const BATCHES_PER_THREAD: usize = 4;
const MOST_WAITING_HASHES: usize = 8 << 20;

pub struct BatchOutput<W: Write> {
    pub records: RecordOutput<W>,
    stored_trees: Vec<Tree>,
    coding: VecDeque<JobHandle<CodedBatch>>,
    /// The bytes in all the blocks so far.
    submitted_len: u64,
    /// Where this snapshot starts, and what that figure then was.
    snapshot_start: (u64, u64),
    /// It has no catalog or removal record so far.
    pub is_quiet: bool,
    gathering: Gathering,
    /// They wait for the snapshot's end, so that one request fetches many.
    hash_records: Vec<Vec<u8>>,
    hash_bytes: usize,
    hashed_contents: HashSet<u64>,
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
            snapshot_start: (0, 0),
            is_quiet: true,
            gathering: Gathering::default(),
            hash_records: Vec::new(),
            hash_bytes: 0,
            hashed_contents: HashSet::new(),
            settings,
        }
    }

    /// Starts coding `batch`, and returns when there is room to fill another.
    pub fn submit(&mut self, batch: Batch) -> Result<()> {
        let len = batch.blocks.expanded_len();
        self.settings.check_system_limit(len, self.submitted_len)?;
        self.submitted_len += len as u64;
        self.is_quiet = false;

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
        self.gathering.add(&batch.records[0])?;
        self.records.write_batch(batch.records)
    }

    fn write_trees(&mut self, trees: &[Tree]) -> Result<()> {
        let records = trees::build(trees)?;
        records
            .iter()
            .try_for_each(|record| self.records.write(record))
    }

    /// Writes the `record` that begins a later snapshot.
    pub fn begin_snapshot(&mut self, record: &[u8]) -> Result<()> {
        self.snapshot_start = (self.records.position(), self.submitted_len);
        self.records.write(record)
    }

    /// Writes a removal record, after the records of every batch that has been submitted.
    pub fn write_removal(&mut self, record: &[u8]) -> Result<()> {
        self.flush()?;
        self.is_quiet = false;
        self.gathering.add(record)?;
        self.records.write(record)
    }

    pub fn add_hashes(&mut self, record: Vec<u8>) -> Result<()> {
        if self
            .hashed_contents
            .insert(HashRecord::key_in(&record::body(&record)?)?)
        {
            self.hash_bytes += record.len();
            self.hash_records.push(record);
        }
        if self.hash_bytes > MOST_WAITING_HASHES {
            // Their place must not depend on which batches are done.
            self.flush()?;
            self.write_hashes()?;
        }
        Ok(())
    }

    fn write_hashes(&mut self) -> Result<()> {
        self.hash_bytes = 0;
        let mut waiting = self.hash_records.drain(..);
        waiting.try_for_each(|record| self.records.write(&record))
    }

    /// Writes what follows the batches of a snapshot. A second call writes nothing more.
    pub fn write_last_records(&mut self) -> Result<()> {
        self.flush()?;
        let trees = std::mem::take(&mut self.stored_trees);
        if !trees.is_empty() {
            // A spare, so that damage to one record cannot cost every block that uses a tree.
            self.write_trees(&trees)?;
        }
        self.write_hashes()?;

        let (start, submitted_before) = self.snapshot_start;
        let (stored_len, raw_len) = (
            self.records.position() - start,
            self.submitted_len - submitted_before,
        );
        let gathered = std::mem::take(&mut self.gathering).finish(
            stored_len,
            raw_len,
            self.settings.is_backup,
        );
        gathered
            .iter()
            .try_for_each(|record| self.records.write(record))
    }
}
