//! Feeding what a walk finds to a writer, in order. Small files are read and hashed on the pool.

use std::collections::{HashMap, VecDeque};
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::reading::{InspectOptions, Inspected, MAX_LOADED_BYTES, OpenFile, inspect};
use super::stamp::stamp_of;
use crate::context::{Context, JobHandle};
use crate::error::At;
use crate::format::member::Digest;
use crate::fs::{Found, InputFile, Pipe};
use crate::os::{Accounts, Identity, Status, Symlinks};
use crate::snapshots::{Base, KnownFile};
use crate::text::Escaped;
use crate::write::{Contents, ContentsOptions};
use crate::{Error, Member, MemberKind, Result, Timestamp, Writer};

/// One job loads about this many bytes or files. Larger jobs cost less to hand over, and more memory.
const JOB_BYTES: u64 = MAX_LOADED_BYTES;
const JOB_FILES: usize = 128;

/// Clears what `--reproducible` clears: the owner, and any time after `latest`.
pub fn clamp(member: &mut Member, latest: Timestamp) {
    member.owner = Arc::default();
    member.mtime = member.mtime.min(latest);
}

fn skipped(cause: Error, path: &Path) -> Error {
    cause.at(Escaped::path(path)).advise("skipped")
}

/// Whether a file whose size, time and stamp are those in the archive already is left unread.
#[derive(Clone, Copy)]
pub enum Stamps {
    Trusted,
    Ignored,
}

/// Adds every file that can be read, and warns of the others.
pub struct Packer<'a, W: Write> {
    writer: &'a mut Writer<W>,
    /// The archive as it was, if this snapshot is appended to one.
    base: Option<(&'a mut Base, Stamps)>,
    context: Context,
    symlinks: Symlinks,
    /// The latest time, if the archive is to be reproducible.
    reproducible: Option<Timestamp>,
    /// The files of the job that is being gathered, each with its SHA-256 if that is known, and how
    /// many bytes the job will read.
    next_job: Vec<(Result<Found>, Option<Digest>)>,
    next_job_bytes: u64,
    /// The jobs on the pool, oldest first.
    jobs: VecDeque<JobHandle<Vec<Result<Inspected>>>>,
    accounts: Accounts,
    /// The stored name of each file that has other names.
    first_names: HashMap<Identity, Vec<u8>>,
}

impl<'a, W: Write> Packer<'a, W> {
    pub fn new(
        writer: &'a mut Writer<W>,
        base: Option<(&'a mut Base, Stamps)>,
        symlinks: Symlinks,
        reproducible: Option<Timestamp>,
    ) -> Self {
        Self {
            context: writer.context().clone(),
            writer,
            base,
            symlinks,
            reproducible,
            next_job: Vec::new(),
            next_job_bytes: 0,
            jobs: VecDeque::new(),
            accounts: Accounts::default(),
            first_names: HashMap::new(),
        }
    }

    /// Queues a file, or a problem to be reported in its place. [`flush`](Self::flush) must follow.
    pub fn add_found(&mut self, found: Result<Found>) -> Result<()> {
        self.context.check_cancelled()?;
        let known_digest = found
            .as_ref()
            .ok()
            .and_then(|found| self.digest_if_untouched(found));
        if let (Ok(found), None) = (&found, known_digest) {
            self.next_job_bytes += found.metadata.len();
        }
        self.next_job.push((found, known_digest));
        if self.next_job_bytes < JOB_BYTES && self.next_job.len() < JOB_FILES {
            return Ok(());
        }

        // Two jobs for each thread but this one keep them all busy.
        self.submit_job();
        self.write_jobs_until(2 * (self.context.pool.threads() - 1))
    }

    /// Writes all that is queued.
    pub fn flush(&mut self) -> Result<()> {
        self.submit_job();
        self.write_jobs_until(0)
    }

    /// Stores all that `input` gives as a file that was made just now.
    pub fn add_stream(&mut self, name: Vec<u8>, input: &InputFile) -> Result<()> {
        let mut member = Member::new(name, MemberKind::File);
        if let Some(latest) = self.reproducible {
            member.mtime = latest;
        } else {
            member.mtime = Timestamp::from(SystemTime::now()).in_whole_seconds();
            member.owner = self.accounts.own();
        }

        let options = ContentsOptions {
            is_stream: true,
            ..ContentsOptions::default()
        };
        let mut contents = self.begin(member, options)?;
        contents
            .read_from_feed(Pipe::new(&input.file))
            .at(&input.name)?;
        contents.end()
    }

    /// A reproducible archive has clamped times and no stamps, so it cannot show a file to be unchanged.
    fn digest_if_untouched(&self, found: &Found) -> Option<Digest> {
        let Some((base, Stamps::Trusted)) = &self.base else {
            return None;
        };
        if self.reproducible.is_some() || !found.metadata.is_file() {
            return None;
        }
        let status = Status::of(&found.metadata);
        base.digest_if_untouched(&found.name, status.len, status.mtime, stamp_of(&status)?)
    }

    fn submit_job(&mut self) {
        let job = std::mem::take(&mut self.next_job);
        self.next_job_bytes = 0;

        let options = InspectOptions {
            symlinks: self.symlinks,
            piece_size: self.writer.piece_size(),
            records_stamps: self.reproducible.is_none(),
        };
        let inspect_one = move |(found, known_digest): (Result<Found>, _)| {
            let found = found?;
            let path = found.path.clone();
            inspect(found, known_digest, options).map_err(|cause| skipped(cause, &path))
        };
        let work = move || Ok(job.into_iter().map(inspect_one).collect());
        self.jobs.push_back(self.context.pool.short(work));
    }

    /// Writes the files of the oldest jobs, until no more than `remaining` jobs are left.
    fn write_jobs_until(&mut self, remaining: usize) -> Result<()> {
        while self.jobs.len() > remaining
            && let Some(handle) = self.jobs.pop_front()
        {
            for inspected in self.context.pool.join(handle)? {
                match inspected {
                    Ok(inspected) => self.write_file(inspected)?,
                    Err(problem) => self.context.monitor.warn(problem),
                }
            }
        }
        Ok(())
    }

    fn write_file(&mut self, mut file: Inspected) -> Result<()> {
        if file.status.has_other_names
            && let Some(first_name) = self.first_names.get(&file.status.identity)
        {
            return self.write_hard_link(first_name.clone(), file);
        }

        if !self.reuse(&mut file)? && !self.store(&mut file)? {
            return Ok(());
        }

        if file.status.has_other_names {
            self.first_names
                .insert(file.status.identity, file.found.name);
        }
        for problem in file.problems {
            self.context
                .monitor
                .warn(problem.at(Escaped::path(&file.found.path)));
        }
        Ok(())
    }

    /// Whether the archive that is being added to has made the file's contents unnecessary.
    fn reuse(&mut self, file: &mut Inspected) -> Result<bool> {
        let Some((base, _)) = &self.base else {
            return Ok(false);
        };
        if file.member.kind == MemberKind::File {
            file.member.size = file.status.len;
            // Hashing a large file first costs less than matching it against its decoded self.
            if file.digest.is_none() && base.may_have(&file.member.path, file.status.len) {
                let opened = OpenFile::open(&file.found.path, self.symlinks).ok();
                file.digest =
                    opened.and_then(|opened| opened.into_digest(&file.status, &self.context));
            }
        }
        self.set_metadata(&mut file.member, &file.status);
        let known = file.digest.map(|digest| KnownFile {
            digest,
            may_have_holes: file.status.may_have_holes,
            was_read: !file.is_untouched,
        });
        self.reuse_member(&mut file.member, known)
    }

    fn reuse_member(&mut self, member: &mut Member, known: Option<KnownFile>) -> Result<bool> {
        match &mut self.base {
            Some((base, _)) => base.reuse(self.writer, member, known),
            None => Ok(false),
        }
    }

    fn begin<'b>(
        &'b mut self,
        member: Member,
        options: ContentsOptions<'b>,
    ) -> Result<Contents<'b, W>> {
        match &mut self.base {
            Some((base, _)) => base.begin(self.writer, member, options),
            None => self.writer.begin(member, options),
        }
    }

    /// Adds the file with its contents, or warns that it cannot be read and returns `false`.
    fn store(&mut self, file: &mut Inspected) -> Result<bool> {
        let mut opened = None;
        if file.member.kind == MemberKind::File && file.loaded.is_none() {
            match OpenFile::open(&file.found.path, self.symlinks) {
                Ok(open) => file.status = opened.insert(open).status.clone(),
                Err(cause) => {
                    self.context.monitor.warn(skipped(cause, &file.found.path));
                    return Ok(false);
                }
            }
        }

        let mut member = file.member.clone();
        self.set_metadata(&mut member, &file.status);
        let options = ContentsOptions {
            finds_holes: self.reproducible.is_some(),
            has_other_names: file.status.has_other_names,
            ..ContentsOptions::default()
        };
        let mut contents = self.begin(member, options)?;
        if let Some(opened) = opened {
            file.problems.extend(opened.copy_to(&mut contents)?);
        }
        match &file.loaded {
            Some(loaded) => contents.end_with(loaded)?,
            None => contents.end()?,
        }
        Ok(true)
    }

    fn write_hard_link(&mut self, first_name: Vec<u8>, file: Inspected) -> Result<()> {
        // Overlapping paths can lead to one file under one name twice.
        if first_name == file.member.path {
            return Ok(());
        }

        let mut link = Member::new(file.member.path, MemberKind::HardLink(first_name));
        self.set_metadata(&mut link, &file.status);
        if self.reuse_member(&mut link, None)? {
            return Ok(());
        }
        self.begin(link, ContentsOptions::default())?.end()
    }

    fn set_metadata(&mut self, member: &mut Member, status: &Status) {
        member.mode = status.mode;
        member.mtime = status.mtime;
        member.owner = self.accounts.owner(status.uid, status.gid);
        if let Some(latest) = self.reproducible {
            clamp(member, latest);
        }
    }
}
