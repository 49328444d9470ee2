//! Feeding what a walk finds to a writer. Small files are read and hashed on the pool.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use super::Found;
use crate::archive::{Contents, Loaded, Monitor, Pool, Ticket};
use crate::text::{Escaped, grouped};
use crate::unix::{self, Accounts, Identity, Status};
use crate::{Error, ErrorKind, Member, MemberKind, Result, Timestamp, Writer};

/// One job loads about this many bytes or files. A larger file is streamed instead.
const JOB_BYTES: u64 = 2 << 20;
const JOB_FILES: usize = 128;

/// Clears what `--reproducible` clears: the owner, and any time after `latest`.
pub fn clamp(member: &mut Member, latest: Timestamp) {
    member.owner = Arc::default();
    member.mtime = member.mtime.min(latest);
}

/// A file that has been looked at, and read if it is small.
struct Prepared {
    found: Found,
    status: Status,
    member: Member,
    loaded: Option<Loaded>,
    problems: Vec<Error>,
}

pub struct Packer<'a, W: Write> {
    pub writer: &'a mut Writer<W>,
    monitor: &'a dyn Monitor,
    /// The latest time, if the archive is to be reproducible.
    reproducible: Option<Timestamp>,
    pool: Arc<Pool>,
    jobs: VecDeque<Ticket<Vec<Result<Prepared>>>>,
    accounts: Accounts,
    /// The stored name of each file that has other names.
    first_names: HashMap<Identity, Vec<u8>>,
}

fn changed() -> Error {
    Error::new(ErrorKind::Io(io::ErrorKind::Other), "changed while it was being read")
}

fn prepare(found: Found, piece_size: usize) -> Result<Prepared> {
    let (path, status) = (&found.path, Status::of(&found.metadata));
    let skipped = |error: Error| error.at(Escaped::path(path)).advise("skipped");
    let kind = Status::kind(path, &found.metadata).map_err(|error| skipped(error.into()))?;
    let kind = kind.ok_or_else(|| skipped(Error::invalid("is a socket, which no archive can hold")))?;
    let (mut member, mut problems, mut file, mut loaded) =
        (Member::new(found.name.clone(), kind), Vec::new(), None, None);
    (member.mode, member.mtime) = (status.mode, status.mtime);
    if member.kind == MemberKind::File && status.len <= JOB_BYTES && !status.may_have_holes {
        // One byte more is asked for, to notice a file that has grown.
        let mut bytes = Vec::with_capacity(status.len as usize + 1);
        let opened = unix::open_to_archive(path)
            .and_then(|file| (&file).take(status.len + 1).read_to_end(&mut bytes).map(|_| file));
        let opened = file.insert(opened.map_err(|error| skipped(error.into()))?);
        problems.extend((bytes.len() as u64 != status.len || !status.still_describes(opened)).then(changed));
        bytes.truncate(status.len as usize);
        loaded = Some(Loaded::new(bytes, piece_size));
    }
    match unix::xattrs(path, file.as_ref()) {
        Ok(xattrs) => member.xattrs = xattrs,
        Err(error) => problems.push(Error::from(error).at("could not read its xattrs")),
    }
    member.check().map_err(skipped)?;
    Ok(Prepared { found, status, member, loaded, problems })
}

impl<'a, W: Write> Packer<'a, W> {
    pub fn new(writer: &'a mut Writer<W>, monitor: &'a dyn Monitor, reproducible: Option<Timestamp>) -> Self {
        let (jobs, accounts, first_names) = Default::default();
        Self { pool: writer.pool(), writer, monitor, reproducible, jobs, accounts, first_names }
    }

    /// Adds every file that can be read, and warns of the others.
    pub fn pack(&mut self, walk: impl Iterator<Item = Result<Found>>) -> Result<()> {
        let (mut job, mut bytes) = (Vec::new(), 0);
        for found in walk {
            bytes += found.as_ref().map_or(0, |found| found.metadata.len());
            job.push(found);
            if bytes >= JOB_BYTES || job.len() == JOB_FILES {
                self.submit(std::mem::take(&mut job))?;
                bytes = 0;
            }
        }
        self.submit(job)?;
        (0..self.jobs.len()).try_for_each(|_| self.add_oldest())
    }

    fn submit(&mut self, job: Vec<Result<Found>>) -> Result<()> {
        let piece_size = self.writer.piece_size();
        self.jobs.push_back(
            self.pool.short(move || Ok(job.into_iter().map(|found| prepare(found?, piece_size)).collect())),
        );
        if self.jobs.len() > 2 * (self.pool.threads() - 1) { self.add_oldest() } else { Ok(()) }
    }

    fn add_oldest(&mut self) -> Result<()> {
        let Some(ticket) = self.jobs.pop_front() else { return Ok(()) };
        for prepared in self.pool.redeem(ticket)? {
            match prepared {
                Ok(prepared) => self.add(prepared)?,
                Err(problem) => self.monitor.warn(problem),
            }
        }
        Ok(())
    }

    fn add(&mut self, Prepared { found, status, mut member, loaded, mut problems }: Prepared) -> Result<()> {
        member.owner = self.accounts.owner(status.uid, status.gid);
        self.reproducible.into_iter().for_each(|latest| clamp(&mut member, latest));
        if let Some(first) = self.first_names.get(&status.identity).filter(|_| status.has_other_names) {
            let link = Member { kind: MemberKind::HardLink(first.clone()), xattrs: Vec::new(), ..member };
            return if *first == link.path { Ok(()) } else { self.writer.begin(link)?.end() };
        }
        let mut stream = None;
        if member.kind == MemberKind::File && loaded.is_none() {
            // A file that cannot be read at all is left out, rather than stored as empty.
            match unix::open_to_archive(&found.path).and_then(|mut file| file.read(&mut [0]).map(|_| file)) {
                Ok(file) => stream = Some(file),
                Err(error) => {
                    self.monitor.warn(Error::from(error).at(Escaped::path(&found.path)).advise("skipped"));
                    return Ok(());
                }
            }
        }
        let mut contents = self.writer.begin(member)?;
        contents.finds_holes = self.reproducible.is_some();
        if let Some(file) = stream {
            problems.extend(copy(&file, &status, &mut contents)?);
        }
        match loaded {
            Some(loaded) => contents.end_with(&loaded)?,
            None => contents.end()?,
        }
        if status.has_other_names {
            self.first_names.insert(status.identity, found.name);
        }
        problems.into_iter().for_each(|problem| self.monitor.warn(problem.at(Escaped::path(&found.path))));
        Ok(())
    }
}

/// Ends at a read error and remembers it, so that the archive stays valid.
struct Tolerant<R> {
    input: R,
    failure: Option<io::Error>,
}

impl<R: Read> Read for Tolerant<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.input.read(buffer) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                self.failure = Some(error);
                Ok(0)
            }
            outcome => outcome,
        }
    }
}

/// Copies as much of a large or sparse file as `status` promised, and returns what went wrong with the file.
fn copy<W: Write>(mut file: &File, status: &Status, contents: &mut Contents<'_, W>) -> Result<Option<Error>> {
    // Where holes lie depends on the file system, so a reproducible archive finds them in the bytes.
    let by_runs = status.may_have_holes && !contents.finds_holes;
    let runs = by_runs.then(|| unix::data_runs(file, status.len)).into_iter().flatten();
    let mut done = 0;
    for run in runs.chain((!by_runs).then_some(0..status.len)) {
        contents.hole(run.start - done)?;
        let failure = file.seek(SeekFrom::Start(run.start)).err();
        let mut input =
            Tolerant { input: file.take(if failure.is_some() { 0 } else { run.end - run.start }), failure };
        done = run.start + contents.read_from(&mut input)?;
        if done < run.end {
            let cause = input.failure.map_or_else(changed, Error::from);
            return Ok(Some(cause.advise(format_args!("only its first {} bytes are stored", grouped(done)))));
        }
    }
    contents.hole(status.len - done)?;
    Ok((!status.still_describes(file)).then(changed))
}
