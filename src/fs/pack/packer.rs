//! Feeding what a walk finds to a writer, in order. Small files are read and hashed on the pool.

use std::collections::{HashMap, HashSet, VecDeque};
use std::io::Write;
use std::path::Path;

use super::adjustments::Adjustments;
use super::reading::{Foreknown, InspectOptions, Inspected, MAX_LOADED_BYTES, OpenFile, inspect};
use super::stamp::{FileSystems, stamp_of};
use super::stream::Stream;
use crate::catalog::path::ancestors;
use crate::context::{Context, JobHandle, now};
use crate::format::member::{Digest, Stamp};
use crate::fs::Found;
use crate::os::{self, Accounts, Identity, Status, Symlinks};
use crate::snapshots::{Base, FirstVersion, KnownFile};
use crate::text::{Escaped, counted};
use crate::write::{Contents, ContentsOptions};
use crate::{Action, Error, ErrorKind, Member, MemberKind, Result, Writer};

/// One job loads about this many bytes or files. Larger jobs cost less to hand over, and more memory.
const JOB_BYTES: u64 = MAX_LOADED_BYTES;
const JOB_FILES: usize = 128;

fn skipped(cause: Error, path: &Path) -> Error {
    cause.at(Escaped::path(path)).advise("skipped")
}

/// The archive as it was, for a snapshot that is appended to it.
pub struct LastSnapshot<'a> {
    pub base: &'a mut Base,
    /// A file whose size, time and stamp are as recorded is left unread.
    pub trusts_stamps: bool,
    /// The snapshot is to record what is gone.
    pub is_sync: bool,
    pub mounts: &'a Mounts,
}

/// The directories of the last snapshot that depended on a mount.
#[derive(Default)]
pub struct Mounts {
    /// Those that have lost it. They stay as they are recorded.
    pub missing: HashSet<Vec<u8>>,
    /// The stamps of the others. Each keeps one, even if its disk goes before the walk gets there.
    pub present: HashMap<Vec<u8>, Stamp>,
}

/// Adds every file that can be read, and warns of the others.
pub struct Packer<'a, 'b, W: Write> {
    writer: &'a mut Writer<W>,
    last: Option<LastSnapshot<'b>>,
    context: Context,
    symlinks: Symlinks,
    adjustments: &'a Adjustments,
    /// Every file is added without its contents.
    is_dry_run: bool,
    /// The files of the job that is being gathered, and how many bytes the job will read.
    next_job: Vec<(Result<Found>, Foreknown)>,
    next_job_bytes: u64,
    /// The jobs on the pool, oldest first.
    jobs: VecDeque<JobHandle<Vec<Result<Inspected>>>>,
    accounts: Accounts,
    file_systems: FileSystems,
    /// The stored name of each file that has other names, and its SHA-256 if that was known.
    first_names: HashMap<Identity, (Vec<u8>, Option<Digest>)>,
    /// What hashes the file that is being added to a first snapshot.
    first_version: Option<FirstVersion>,
    read_bytes: u64,
}

impl<'a, 'b, W: Write> Packer<'a, 'b, W> {
    pub fn new(
        writer: &'a mut Writer<W>,
        last: Option<LastSnapshot<'b>>,
        symlinks: Symlinks,
        adjustments: &'a Adjustments,
        is_dry_run: bool,
    ) -> Self {
        Self {
            context: writer.context().clone(),
            writer,
            last,
            symlinks,
            adjustments,
            is_dry_run,
            next_job: Vec::new(),
            next_job_bytes: 0,
            jobs: VecDeque::new(),
            accounts: Accounts::default(),
            file_systems: FileSystems::default(),
            first_names: HashMap::new(),
            first_version: None,
            read_bytes: 0,
        }
    }

    /// The sum of the sizes of the files that had to be read.
    pub const fn read_bytes(&self) -> u64 {
        self.read_bytes
    }

    /// Queues a file, or a problem to be reported in its place. [`flush`](Self::flush) must follow.
    pub fn add_found(&mut self, found: Result<Found>) -> Result<()> {
        self.context.check_cancelled()?;
        let mut foreknown = Foreknown::Nothing;
        if let Ok(found) = &found {
            if (self.last.as_ref()).is_some_and(|last| last.mounts.missing.contains(&found.name)) {
                return Ok(());
            }
            foreknown = self.foreknown(found);
            if !matches!(foreknown, Foreknown::Untouched(_)) {
                self.next_job_bytes += found.metadata.len();
            }
        }
        self.next_job.push((found, foreknown));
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

    /// Stores all of `stream` as a file that was made just now.
    pub fn add_stream(&mut self, stream: &Stream) -> Result<()> {
        let mut member = Member::new(stream.name.clone(), MemberKind::File);
        member.mtime = self.adjustments.latest_time.or(now()).unwrap_or_default();
        member.owner = self.accounts.own();
        // A dump is as private as the shell would have made it.
        if stream.input().is_none() && !self.is_reproducible() {
            member.mode &= os::usual_directory_mode();
        }
        self.adjustments.apply(&mut member);
        let action = self.compare(&member);
        self.warn_of_lost_tree(&member, true);

        let options = ContentsOptions {
            is_stream: true,
            ..ContentsOptions::default()
        };
        let (context, is_dry_run) = (self.context.clone(), self.is_dry_run);
        let mut contents = self.begin(member, options)?;
        let len = if is_dry_run {
            0
        } else {
            stream.copy_to(&mut contents, &context)?
        };
        contents.end()?;
        self.read_bytes += len;
        context.monitor.action(action, &stream.name);
        Ok(())
    }

    fn foreknown(&mut self, found: &Found) -> Foreknown {
        let status = Status::of(&found.metadata);
        // A reproducible archive has clamped times and no stamps.
        if !found.metadata.is_file()
            || self.is_reproducible()
            || !self.file_systems.keep_change_time_of(&found.path, &status)
        {
            return Foreknown::Nothing;
        }
        let last = self.last.as_ref().filter(|last| last.trusts_stamps);
        let digest = last.zip(stamp_of(&status)).and_then(|(last, stamp)| {
            (last.base).digest_if_untouched(&found.name, status.len, status.mtime, stamp)
        });
        digest.map_or(Foreknown::WorthAStamp, Foreknown::Untouched)
    }

    const fn is_reproducible(&self) -> bool {
        self.adjustments.latest_time.is_some()
    }

    fn submit_job(&mut self) {
        let job = std::mem::take(&mut self.next_job);
        self.next_job_bytes = 0;

        let options = InspectOptions {
            symlinks: self.symlinks,
            piece_size: self.writer.piece_size(),
            loads_small_files: !self.is_dry_run,
            reads_xattrs: !self.adjustments.drops_xattrs,
            marks_mount_points: !self.is_reproducible(),
        };
        let inspect_one = move |(found, foreknown): (Result<Found>, _)| {
            let found = found?;
            let path = found.path.clone();
            inspect(found, foreknown, options).map_err(|cause| skipped(cause, &path))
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
        self.warn_of_lost_tree(&file.member, file.found.is_outermost);
        if file.status.has_other_names
            && let Some(first) = self.first_names.get(&file.status.identity)
        {
            return self.write_hard_link(first.clone(), file);
        }

        if let (Some(last), MemberKind::Directory) = (&self.last, &file.member.kind) {
            let earlier = last.mounts.present.get(&file.member.path);
            file.member.stamp = file.member.stamp.or(earlier.copied());
        }

        let known = self.identify(&mut file);
        let mut member = self.with_metadata(file.member.clone(), &file.status);
        member.sha256 = file.digest;
        let action = self.compare(&member);
        if !self.reuse(&mut member, known)? && !self.store(&mut file)? {
            return Ok(());
        }

        self.context.monitor.action(action, &member.path);
        if member.kind == MemberKind::File && !file.is_untouched {
            self.read_bytes = self.read_bytes.saturating_add(file.status.len);
        }
        if file.status.has_other_names {
            self.first_names
                .insert(file.status.identity, (file.found.name, file.digest));
        }
        for problem in file.problems {
            self.context
                .monitor
                .warn(problem.at(Escaped::path(&file.found.path)));
        }
        Ok(())
    }

    /// What is known of a file's contents, if the archive that is being added to may have them.
    fn identify(&self, file: &mut Inspected) -> Option<KnownFile> {
        let last = self.last.as_ref()?;
        if file.member.kind == MemberKind::File {
            file.member.size = file.status.len;
            // Hashing a large file first costs less than matching it against its decoded self.
            if file.digest.is_none() && last.base.may_have(&file.member.path, file.status.len) {
                let opened = OpenFile::open(&file.found.path, self.symlinks).ok();
                file.digest =
                    opened.and_then(|opened| opened.into_digest(&file.status, &self.context));
            }
        }
        Some(KnownFile {
            digest: file.digest?,
            may_have_holes: file.status.may_have_holes,
            was_read: !file.is_untouched,
        })
    }

    fn compare(&self, member: &Member) -> Action {
        let last = self.last.as_ref();
        last.map_or(Action::New, |last| last.base.compare(member))
    }

    /// Warns if `member` takes the place of a directory with all that was in it. Only a snapshot
    /// that is to record what is gone may do that unasked, and not for a path that `is_named`, nor for
    /// a symlink, behind which the files may well still be, nor where a disk may be missing.
    fn warn_of_lost_tree(&self, member: &Member, is_named: bool) {
        let is_symlink = matches!(member.kind, MemberKind::Symlink(_));
        let Some(last) = &self.last else { return };
        let may_lack_disk = || {
            last.mounts.present.contains_key(&member.path)
                || ancestors(&member.path).any(|above| last.mounts.missing.contains(above))
        };
        if member.kind == MemberKind::Directory
            || (last.is_sync && !is_named && !is_symlink && !may_lack_disk())
        {
            return;
        }
        if let count @ 1.. = last.base.tree_at(&member.path).len() {
            let now = if is_symlink {
                "a symlink"
            } else {
                "another kind of file"
            };
            let members = counted(count, "member");
            let cause = format!(
                "was a directory and is {now} now, so this snapshot lacks the {members} that it held"
            );
            let problem = Error::new(ErrorKind::Changed, cause);
            self.context.monitor.warn(problem.at(Escaped(&member.path)));
        }
    }

    /// Whether the archive that is being added to has made the member's contents unnecessary.
    fn reuse(&mut self, member: &mut Member, known: Option<KnownFile>) -> Result<bool> {
        match &mut self.last {
            Some(last) => last.base.reuse(self.writer, member, known),
            None => Ok(false),
        }
    }

    fn begin<'c>(
        &'c mut self,
        member: Member,
        mut options: ContentsOptions<'c>,
    ) -> Result<Contents<'c, W>> {
        if let Some(last) = &mut self.last {
            return last.base.begin(self.writer, member, options);
        }
        if self.writer.wants_hashes() {
            let size = Some(member.size).filter(|_| !options.is_stream);
            options.earlier = Some(self.first_version.insert(FirstVersion::new(size)));
        }
        self.writer.begin(member, options)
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
            file.is_untouched = false;
        }
        let opened = opened.filter(|_| !self.is_dry_run);

        let mut member = self.with_metadata(file.member.clone(), &file.status);
        member.size = if member.kind == MemberKind::File {
            file.status.len
        } else {
            0
        };
        let options = ContentsOptions {
            finds_holes: self.is_reproducible(),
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

    /// Adds another name of the file whose `first` name and SHA-256 are given.
    fn write_hard_link(
        &mut self,
        first: (Vec<u8>, Option<Digest>),
        mut file: Inspected,
    ) -> Result<()> {
        let (first_name, mut digest) = first;
        // Overlapping paths can lead to one file under one name twice.
        if first_name == file.member.path {
            return Ok(());
        }

        // The first name may be new, and so have had nothing to be compared with.
        if digest.is_none() {
            digest = self.identify(&mut file).map(|known| known.digest);
            let first = (first_name.clone(), digest);
            self.first_names.insert(file.status.identity, first);
        }
        let mut as_file = self.with_metadata(file.member, &file.status);
        as_file.sha256 = digest;
        (self.context.monitor).action(self.compare(&as_file), &as_file.path);

        let link = Member::new(as_file.path, MemberKind::HardLink(first_name));
        let mut link = self.with_metadata(link, &file.status);
        if self.reuse(&mut link, None)? {
            return Ok(());
        }
        self.begin(link, ContentsOptions::default())?.end()
    }

    fn with_metadata(&mut self, mut member: Member, status: &Status) -> Member {
        member.mode = status.mode;
        member.mtime = status.mtime;
        member.owner = self.accounts.owner(status.uid, status.gid);
        self.adjustments.apply(&mut member);
        member
    }
}
