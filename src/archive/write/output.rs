//! Coding batches on the pool, and writing their records in order, never seeking.

use std::collections::VecDeque;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use super::batch::{Batch, CodedBatch};
use super::options::Settings;
use crate::Result;
use crate::archive::{Pool, Ticket};
use crate::filter::Tree;
use crate::format::ends::{self, ARCHIVE_MAGIC, Footer};
use crate::format::index::{self, Place};
use crate::format::record::Frame;
use crate::format::trees;

/// An index record is written after this many others, so that an endless stream takes bounded memory.
const INDEX_EVERY: usize = 1 << 16;

pub struct Output<W: Write> {
    out: BufWriter<W>,
    pub position: u64,
    unindexed: Vec<Place>,
    stored_trees: Vec<Tree>,
    coding: VecDeque<Ticket<CodedBatch>>,
    pub pool: Arc<Pool>,
    settings: Arc<Settings>,
}

impl<W: Write> Output<W> {
    pub fn new(out: W, settings: Arc<Settings>) -> Result<Self> {
        let (mut out, header) = (BufWriter::with_capacity(64 << 10, out), ends::header(ARCHIVE_MAGIC));
        out.write_all(&header)?;
        let (unindexed, stored_trees, coding) = Default::default();
        Ok(Self {
            out,
            position: header.len() as u64,
            unindexed,
            stored_trees,
            coding,
            pool: Pool::new(settings.threads),
            settings,
        })
    }

    /// Starts coding `batch`, and returns when there is room to fill another.
    pub fn submit(&mut self, batch: Batch) -> Result<()> {
        let (settings, threads) = (self.settings.clone(), self.pool.threads());
        self.coding.push_back(self.pool.long(move || batch.code(&settings)));
        loop {
            while self.coding.front().is_some_and(Ticket::is_done) {
                self.write_oldest()?;
            }
            // Finished batches are small, so several may wait behind a slow one while the threads go on.
            let has_room = || {
                self.coding.len() < 4 * threads
                    && self.coding.iter().filter(|ticket| !ticket.is_done()).count() <= threads
            };
            if has_room() {
                return Ok(());
            }
            self.pool.wait_until(|| has_room() || self.coding[0].is_done());
        }
    }

    /// Writes every batch that has been submitted.
    pub fn catch_up(&mut self) -> Result<()> {
        (0..self.coding.len()).try_for_each(|_| self.write_oldest())
    }

    fn write_oldest(&mut self) -> Result<()> {
        let Some(ticket) = self.coding.pop_front() else { return Ok(()) };
        let batch = self.pool.redeem(ticket)?;
        let is_new = |tree: &&Tree| batch.trees.contains(&tree.number()) && !self.stored_trees.contains(tree);
        let new_trees: Vec<Tree> = self.settings.trees.iter().filter(is_new).cloned().collect();
        if !new_trees.is_empty() {
            self.write_record(&trees::build(&new_trees)?)?;
            self.stored_trees.extend(new_trees);
        }
        batch.records.iter().try_for_each(|record| self.write_record(record))?;
        if self.unindexed.len() >= INDEX_EVERY {
            self.write_index()?;
        }
        self.settings.monitor.advance(batch.progress);
        Ok(self.out.flush()?)
    }

    fn write_record(&mut self, record: &[u8]) -> Result<()> {
        let frame = Frame::parse(record)?;
        self.out.write_all(record)?;
        self.unindexed.push(Place { tag: frame.tag, offset: self.position, len: frame.len });
        self.position += record.len() as u64;
        Ok(())
    }

    fn write_index(&mut self) -> Result<()> {
        let record = index::build(&std::mem::take(&mut self.unindexed))?;
        self.write_record(&record)
    }

    /// Ends the archive, and returns what it was written to with its length.
    pub fn finish(mut self) -> Result<(W, u64)> {
        self.catch_up()?;
        if !self.stored_trees.is_empty() {
            // A spare, so that damage to one record cannot cost every block that uses a tree.
            self.write_record(&trees::build(&self.stored_trees)?)?;
        }
        let index_offset = self.position;
        self.write_index()?;
        let archive_len = self.position + ends::FOOTER_LEN as u64;
        self.out.write_all(&Footer { index_offset, archive_len }.to_bytes())?;
        self.out.flush()?;
        Ok((self.out.into_inner().map_err(std::io::IntoInnerError::into_error)?, archive_len))
    }
}
