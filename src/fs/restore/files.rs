//! Writing regular files on the pool: small ones several to a job, large ones a job to a run of bytes.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::Arc;

use bytes::Bytes;

use super::target::{Finder, SafePath, Target};
use crate::archive::{Pool, Ticket};
use crate::unix::{self, Attributes, Temporary};
use crate::{Error, Result};

const JOB_BYTES: usize = 1 << 20;
const JOB_FILES: usize = 64;
/// Threads that make files in one directory wait on its lock, so a job runs on towards its directory's end.
const LONGEST_JOB_BYTES: usize = 4 << 20;
const LONGEST_JOB_FILES: usize = 1024;

/// A file on its way to the disk.
pub struct Pending {
    pub path: SafePath,
    pub attributes: Attributes,
    pub supersedes: bool,
    /// Its length so far, and whether that ends in a hole.
    len: u64,
    ends_in_hole: bool,
    /// The bytes not yet given to a job, each with its offset.
    unwritten: Vec<(u64, Bytes)>,
    /// A large file is opened before it is complete.
    opened: Option<(Temporary, Arc<File>)>,
    writes: VecDeque<Ticket<()>>,
    failure: Option<Error>,
}

/// What became of a file: what could not be set on it, or why it is not there.
pub type Outcome = (SafePath, Result<Vec<Error>>);

fn write_all(file: &File, pieces: &[(u64, Bytes)]) -> Result<()> {
    Ok(pieces.iter().try_for_each(|(offset, bytes)| unix::write_at(file, bytes, *offset))?)
}

impl Pending {
    pub fn new(path: SafePath, attributes: Attributes, supersedes: bool) -> Self {
        let (unwritten, opened, writes, failure) = Default::default();
        Self { path, attributes, supersedes, len: 0, ends_in_hole: false, unwritten, opened, writes, failure }
    }

    pub fn hole(&mut self, len: u64) {
        self.len += len;
        self.ends_in_hole |= len > 0;
    }

    pub const fn has_data(&self) -> bool {
        self.opened.is_some() || !self.unwritten.is_empty()
    }

    fn unwritten_len(&self) -> usize {
        self.unwritten.iter().map(|(_, bytes)| bytes.len()).sum()
    }

    fn open(&self, target: &Target, finder: &mut Finder) -> Result<(Temporary, Arc<File>)> {
        let (temporary, file) = Temporary::file(target.parent(finder, &self.path, true)?, 0o600)?;
        Ok((temporary, Arc::new(file)))
    }

    fn finish(&mut self, target: &Target, finder: &mut Finder) -> Result<Vec<Error>> {
        self.failure.take().map_or(Ok(()), Err)?;
        let (temporary, file) = self.opened.take().map_or_else(|| self.open(target, finder), Ok)?;
        write_all(&file, &self.unwritten)?;
        if self.ends_in_hole {
            file.set_len(self.len)?;
        }
        let problems = self.attributes.apply(&file);
        target.keep(temporary, self.path.name(), self.supersedes)?;
        Ok(problems)
    }
}

pub struct Files<'a> {
    pool: &'a Pool,
    target: Arc<Target>,
    job: Vec<Pending>,
    job_bytes: usize,
    jobs: VecDeque<Ticket<Vec<Outcome>>>,
}

impl<'a> Files<'a> {
    pub const fn new(pool: &'a Pool, target: Arc<Target>) -> Self {
        Self { pool, target, job: Vec::new(), job_bytes: 0, jobs: VecDeque::new() }
    }

    /// Appends to a file that is not yet known to be right, and so keeps its temporary name.
    pub fn append(&self, file: &mut Pending, bytes: Bytes) {
        let offset = file.len;
        (file.len, file.ends_in_hole) = (offset + bytes.len() as u64, false);
        if file.failure.is_some() {
            return;
        }
        file.unwritten.push((offset, bytes));
        if file.unwritten.len() >= JOB_FILES || file.unwritten_len() >= JOB_BYTES {
            file.failure = self.write_ahead(file).err();
        }
    }

    fn write_ahead(&self, file: &mut Pending) -> Result<()> {
        // Writes to one file take turns in the kernel, so more in flight would only hold more blocks.
        while let Some(ticket) = (file.writes.len() > 1).then(|| file.writes.pop_front()).flatten() {
            self.pool.redeem(ticket)?;
        }
        let opened =
            file.opened.take().map_or_else(|| file.open(&self.target, &mut self.target.finder()), Ok)?;
        let (handle, pieces) = (file.opened.insert(opened).1.clone(), std::mem::take(&mut file.unwritten));
        file.writes.push_back(self.pool.short(move || write_all(&handle, &pieces)));
        Ok(())
    }

    /// Takes a complete file, and returns the outcomes of those that have been finished meanwhile.
    pub fn complete(&mut self, mut file: Pending) -> Result<Vec<Outcome>> {
        for ticket in std::mem::take(&mut file.writes) {
            file.failure = file.failure.or(self.pool.redeem(ticket).err());
        }
        let (most_bytes, most_files) = match self.job.last() {
            Some(last) if last.path.parent() == file.path.parent() => (LONGEST_JOB_BYTES, LONGEST_JOB_FILES),
            _ => (JOB_BYTES, JOB_FILES),
        };
        let (is_large, in_flight) = (file.opened.is_some(), 2 * self.pool.threads());
        let is_full = self.job_bytes >= most_bytes || self.job.len() >= most_files;
        let mut outcomes = if is_full { self.submit(in_flight)? } else { Vec::new() };
        self.job_bytes += file.unwritten_len();
        self.job.push(file);
        if is_large {
            outcomes.extend(self.submit(in_flight)?);
        }
        Ok(outcomes)
    }

    /// Finishes every file.
    pub fn catch_up(&mut self) -> Result<Vec<Outcome>> {
        self.submit(0)
    }

    fn submit(&mut self, most_in_flight: usize) -> Result<Vec<Outcome>> {
        let (job, target) = (std::mem::take(&mut self.job), self.target.clone());
        self.job_bytes = 0;
        if !job.is_empty() {
            self.jobs.push_back(self.pool.short(move || {
                let mut finder = target.finder();
                Ok(job
                    .into_iter()
                    .map(|mut file| (file.path.clone(), file.finish(&target, &mut finder)))
                    .collect())
            }));
        }
        let mut outcomes = Vec::new();
        while let Some(ticket) = (self.jobs.len() > most_in_flight).then(|| self.jobs.pop_front()).flatten() {
            outcomes.extend(self.pool.redeem(ticket)?);
        }
        Ok(outcomes)
    }
}
