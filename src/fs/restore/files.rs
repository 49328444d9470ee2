//! Writing regular files on the pool.
//!
//! Small files go several to a job, and a large one takes a job for each run of its bytes.
//! A file has a temporary name until its checksum has passed and it has been closed without error.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::Arc;

use bytes::Bytes;

use super::target::{OpenParent, Target};
use crate::catalog::CleanPath;
use crate::context::{JobHandle, Pool};
use crate::os::{self, Attributes, Temporary, Unset};
use crate::{Error, Result};

/// A job this large outweighs the cost of handing it to a thread.
const JOB_BYTES: usize = 1 << 20;
const JOB_FILES: usize = 64;
/// Threads that make files in one directory wait on its lock, so a job runs on towards its
/// directory's end.
const LONGEST_JOB_BYTES: usize = 4 << 20;
const LONGEST_JOB_FILES: usize = 1024;
/// A file is opened early once it holds this many pieces, since each keeps a block in memory.
const MOST_PIECES: usize = 64;
/// Writes to one file take turns in the kernel, so more in flight would only hold more blocks.
const WRITES_IN_FLIGHT: usize = 2;

/// A file on its way to the disk.
pub struct PendingFile {
    pub path: CleanPath,
    /// An earlier member had the same path.
    pub supersedes: bool,
    attributes: Attributes,
    /// Its length so far.
    len: u64,
    ends_in_hole: bool,
    /// The pieces not yet given to a job, each with its offset.
    unwritten: Vec<(u64, Bytes)>,
    /// A large file is opened before it is complete.
    opened: Option<(Temporary, Arc<File>)>,
    writes: VecDeque<JobHandle<()>>,
    failure: Option<Error>,
}

/// What became of a file: what could not be set on it, or why it is not there.
pub type FinishedFile = (CleanPath, Result<Unset>);

fn write_pieces(file: &File, pieces: &[(u64, Bytes)]) -> Result<()> {
    for (offset, bytes) in pieces {
        os::write_at(file, bytes, *offset)?;
    }
    Ok(())
}

impl PendingFile {
    pub const fn new(path: CleanPath, attributes: Attributes, supersedes: bool) -> Self {
        Self {
            path,
            supersedes,
            attributes,
            len: 0,
            ends_in_hole: false,
            unwritten: Vec::new(),
            opened: None,
            writes: VecDeque::new(),
            failure: None,
        }
    }

    pub const fn len(&self) -> u64 {
        self.len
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

    /// Takes the open file, which is made if there is none yet.
    fn take_opened(
        &mut self,
        target: &Target,
        open_parent: &mut OpenParent,
    ) -> Result<(Temporary, Arc<File>)> {
        if let Some(opened) = self.opened.take() {
            return Ok(opened);
        }
        let parent = target.make_parent(open_parent, &self.path)?;
        let (temporary, file) = Temporary::file(parent, 0o600)?;
        Ok((temporary, Arc::new(file)))
    }

    /// `plain_parent` is the latest directory that was seen to pass on no ACL.
    fn finish(
        &mut self,
        target: &Target,
        open_parent: &mut OpenParent,
        plain_parent: &mut Option<Vec<u8>>,
    ) -> Result<Unset> {
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let (temporary, file) = self.take_opened(target, open_parent)?;
        let file = Arc::into_inner(file).expect("every job that wrote to it has ended");

        write_pieces(&file, &self.unwritten)?;
        if self.ends_in_hole {
            file.set_len(self.len)?;
        }
        let parent = self.path.parent();
        if plain_parent.as_deref() == Some(parent) {
            self.attributes.leave_foreign_acls();
        } else if !os::has_inherited_acl(&file) {
            self.attributes.leave_foreign_acls();
            *plain_parent = Some(parent.to_vec());
        }
        let unset = self.attributes.apply(&file);
        os::close(file)?;

        target.keep(temporary, &self.path, self.supersedes)?;
        Ok(unset)
    }
}

/// Gathers complete files into jobs, and hands back what became of them in the order they came.
pub struct FileWriter<'a> {
    pool: &'a Pool,
    target: Arc<Target>,
    next_job: Vec<PendingFile>,
    next_job_bytes: usize,
    jobs: VecDeque<JobHandle<Vec<FinishedFile>>>,
}

impl<'a> FileWriter<'a> {
    pub const fn new(pool: &'a Pool, target: Arc<Target>) -> Self {
        Self {
            pool,
            target,
            next_job: Vec::new(),
            next_job_bytes: 0,
            jobs: VecDeque::new(),
        }
    }

    /// Appends to a file. A failure is kept until the file is complete.
    pub fn append(&self, file: &mut PendingFile, bytes: Bytes) {
        let offset = file.len;
        file.len = offset + bytes.len() as u64;
        file.ends_in_hole = false;
        if file.failure.is_some() {
            return;
        }

        file.unwritten.push((offset, bytes));
        if file.unwritten.len() >= MOST_PIECES || file.unwritten_len() >= JOB_BYTES {
            file.failure = self.write_ahead(file).err();
        }
    }

    fn write_ahead(&self, file: &mut PendingFile) -> Result<()> {
        if file.writes.len() >= WRITES_IN_FLIGHT
            && let Some(oldest) = file.writes.pop_front()
        {
            self.pool.join(oldest)?;
        }

        let opened = file.take_opened(&self.target, &mut self.target.open_root())?;
        let handle = opened.1.clone();
        file.opened = Some(opened);

        let pieces = std::mem::take(&mut file.unwritten);
        let write = self.pool.short(move || write_pieces(&handle, &pieces));
        file.writes.push_back(write);
        Ok(())
    }

    /// Takes a complete file, and returns those that have been finished meanwhile.
    pub fn complete(&mut self, mut file: PendingFile) -> Result<Vec<FinishedFile>> {
        for write in std::mem::take(&mut file.writes) {
            if let Err(error) = self.pool.join(write) {
                file.failure.get_or_insert(error);
            }
        }

        if self.next_job_ends_before(&file) {
            self.submit();
        }
        // A large file holds a descriptor, so it does not wait for its job to fill.
        let is_large = file.opened.is_some();
        self.next_job_bytes += file.unwritten_len();
        self.next_job.push(file);
        if is_large {
            self.submit();
        }

        self.wait_for_all_but(2 * self.pool.threads())
    }

    /// Finishes every file.
    pub fn flush(&mut self) -> Result<Vec<FinishedFile>> {
        self.submit();
        self.wait_for_all_but(0)
    }

    fn next_job_ends_before(&self, file: &PendingFile) -> bool {
        let last = self.next_job.last();
        if last.is_some_and(|last| last.path.parent() == file.path.parent()) {
            self.next_job_bytes >= LONGEST_JOB_BYTES || self.next_job.len() >= LONGEST_JOB_FILES
        } else {
            self.next_job_bytes >= JOB_BYTES || self.next_job.len() >= JOB_FILES
        }
    }

    fn submit(&mut self) {
        if self.next_job.is_empty() {
            return;
        }
        let files = std::mem::take(&mut self.next_job);
        self.next_job_bytes = 0;

        let target = self.target.clone();
        self.jobs.push_back(self.pool.short(move || {
            let mut open_parent = target.open_root();
            let mut plain_parent = None;
            let mut finished = Vec::with_capacity(files.len());
            for mut file in files {
                let result = file.finish(&target, &mut open_parent, &mut plain_parent);
                finished.push((file.path, result));
            }
            Ok(finished)
        }));
    }

    fn wait_for_all_but(&mut self, in_flight: usize) -> Result<Vec<FinishedFile>> {
        let mut finished = Vec::new();
        while self.jobs.len() > in_flight
            && let Some(oldest) = self.jobs.pop_front()
        {
            finished.extend(self.pool.join(oldest)?);
        }
        Ok(finished)
    }
}
