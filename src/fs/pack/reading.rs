//! Reading one file for an archive, and noticing if it changes meanwhile.
//!
//! A small file that is just as `stat` described it is loaded whole, on any thread. Every other
//! file is opened when its turn comes, and copied to the writer piece by piece.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::stamp::{settled_stamp, stamp_of};
use crate::context::Context;
use crate::format::member::{Digest, Stamp};
use crate::fs::hashing::{HASH_BUFFER_BYTES, hash_up_to};
use crate::fs::walk::{Found, mount_stamp};
use crate::os::{self, Status, Symlinks};
use crate::text::{Size, grouped};
use crate::write::{Contents, Loaded};
use crate::{Error, ErrorKind, Member, MemberKind, Result};

/// The largest file that is loaded whole.
pub const MAX_LOADED_BYTES: u64 = 2 << 20;
/// The length of the first read. Files in `/proc/sys` give all that they have in one read only.
const HEAD_BYTES: u64 = 64 << 10;
/// How far a file is read past its stated size. Some in `/proc` go on for hundreds of gigabytes.
const MAX_UNSTATED_BYTES: u64 = 256 << 20;

/// How every file of one archive is read.
#[derive(Clone, Copy)]
pub struct InspectOptions {
    pub symlinks: Symlinks,
    /// That of the writer.
    pub piece_size: usize,
    pub loads_small_files: bool,
    pub reads_xattrs: bool,
    pub marks_mount_points: bool,
}

/// What is known of a file's contents before it is opened.
#[derive(Clone, Copy)]
pub enum Foreknown {
    /// They are those in the archive, which have this SHA-256.
    Untouched(Digest),
    /// Nothing, but its stamp will tell the next snapshot whether they have changed.
    WorthAStamp,
    Nothing,
}

/// A file that has been looked at, and loaded if it is small.
pub struct Inspected {
    pub found: Found,
    pub status: Status,
    /// Its name, kind, xattrs and stamp.
    pub member: Member,
    pub loaded: Option<Loaded>,
    /// The SHA-256 of its contents, if they are loaded or are known from the archive.
    pub digest: Option<Digest>,
    /// That SHA-256 is from the archive, and the file has not been read.
    pub is_untouched: bool,
    /// The warnings about it.
    pub problems: Vec<Error>,
}

fn changed() -> Error {
    Error::new(
        ErrorKind::Io(io::ErrorKind::Other),
        "changed while it was being read",
    )
}

/// Describes what the walk found. An untouched file is not opened. An error skips the file.
pub fn inspect(found: Found, foreknown: Foreknown, options: InspectOptions) -> Result<Inspected> {
    let symlinks = options.symlinks;
    let status = Status::of(&found.metadata);
    let kind = Status::kind(&found.path, &found.metadata)?
        .ok_or_else(|| Error::invalid("is a socket, which no archive can hold"))?;
    let mut member = Member::new(found.name.clone(), kind);
    member.check()?;

    let mut known_digest = None;
    match foreknown {
        Foreknown::Untouched(digest) => {
            known_digest = Some(digest);
            member.stamp = stamp_of(&status);
        }
        Foreknown::WorthAStamp => member.stamp = settled_stamp(&status),
        Foreknown::Nothing => {}
    }
    if member.kind == MemberKind::Directory && options.marks_mount_points {
        member.stamp = (found.is_boundary.then_some(Stamp::MOUNT_POINT))
            .or_else(|| mount_stamp(&found.path, found.is_outermost));
    }

    let mut file = None;
    let mut loaded = None;
    let needs_reading = member.kind == MemberKind::File && known_digest.is_none();
    let is_small = status.len <= MAX_LOADED_BYTES && !status.may_have_holes;
    if needs_reading && is_small && options.loads_small_files {
        let file = file.insert(os::open_to_archive(&found.path, symlinks)?);
        loaded = load(file, &status)?.map(|bytes| Loaded::new(bytes, options.piece_size));
    }

    let mut problems = Vec::new();
    if options.reads_xattrs {
        member.xattrs = os::xattrs(&found.path, file.as_ref(), symlinks, &mut problems);
    } else {
        // The ACL is needed all the same, since the mode must not give more without it.
        member.xattrs = os::access_acl(&found.path, symlinks);
    }
    if let Err(problem) = member.check() {
        member.xattrs.clear();
        problems.push(problem.advise("stored without its xattrs"));
    }

    Ok(Inspected {
        found,
        status,
        member,
        digest: known_digest.or_else(|| loaded.as_ref().map(Loaded::digest)),
        is_untouched: known_digest.is_some(),
        loaded,
        problems,
    })
}

/// All of `file`, or `None` if it is not as `status` says.
fn load(file: &File, status: &Status) -> io::Result<Option<Vec<u8>>> {
    // One byte more is asked for, to notice a file that is longer than it says.
    let mut bytes = Vec::with_capacity(status.len as usize + 1);
    file.take(status.len + 1).read_to_end(&mut bytes)?;

    let is_as_described = bytes.len() as u64 == status.len && status.still_describes(file);
    Ok(is_as_described.then_some(bytes))
}

/// A regular file that has been opened, and found to be readable.
pub struct OpenFile {
    file: File,
    /// Taken after opening, which makes a file server write out what it held back under a lease.
    pub status: Status,
    head: Vec<u8>,
}

impl OpenFile {
    /// Fails for a file that cannot be read at all, so that it is not stored as empty.
    pub fn open(path: &Path, symlinks: Symlinks) -> Result<Self> {
        let file = os::open_to_archive(path, symlinks)?;
        let metadata = os::metadata_of(&file)?;
        if !metadata.is_file() {
            return Err(changed());
        }

        let mut head = vec![0; HEAD_BYTES as usize];
        let len = os::retry(|| (&file).read(&mut head))?;
        head.truncate(len);
        Ok(Self {
            file,
            status: Status::of(&metadata),
            head,
        })
    }

    /// Copies the file, and returns what went wrong with it. An `Err` is a failure of the writer.
    pub fn copy_to<W: Write>(&self, contents: &mut Contents<'_, W>) -> Result<Option<Error>> {
        // Files in `/sys` take no room and are shorter than they say, which only looks like holes.
        let is_sparse =
            self.status.may_have_holes && self.head.len() as u64 == self.status.len.min(HEAD_BYTES);

        // Where holes lie depends on the file system, so a reproducible archive finds them in the bytes.
        let problem = if is_sparse && !contents.finds_holes() {
            self.copy_data_runs(contents)?
        } else {
            self.copy_all(contents)?
        };
        Ok(problem.or_else(|| (!self.is_unchanged()).then(changed)))
    }

    /// Reads all of the file for its SHA-256. It has none if it fails, or is not as `status` says.
    pub fn into_digest(self, status: &Status, context: &Context) -> Option<Digest> {
        let input = self.head.chain(&self.file);
        let mut buffer = vec![0; HASH_BUFFER_BYTES];
        let go_on = |_| Ok(context.check_cancelled()?);
        let (len, digest) = hash_up_to(input, status.len, &mut buffer, go_on).ok()?;
        digest.filter(|_| len == status.len && status.still_describes(&self.file))
    }

    fn is_unchanged(&self) -> bool {
        self.status.still_describes(&self.file)
    }

    /// A file that is changing is cut at its stated size, so that a growing log has an end. One that
    /// is not changing is read to its end, since `/proc`, `/sys` and FUSE may state any size.
    fn copy_all<W: Write>(&self, contents: &mut Contents<'_, W>) -> Result<Option<Error>> {
        let mut input = UntilError::new(self.head.chain(&self.file));
        let mut done = contents.read_from((&mut input).take(self.status.len))?;

        if input.failure.is_none() && self.is_unchanged() {
            let unstated = contents.read_from((&mut input).take(MAX_UNSTATED_BYTES))?;
            done += unstated;
            if unstated == MAX_UNSTATED_BYTES {
                let cause = format!("goes on for {} past its size", Size(unstated));
                return Ok(Some(cut_short(Error::limit(cause), done)));
            }
        }

        Ok(match input.failure {
            Some(failure) => Some(cut_short(failure.into(), done)),
            None if done < self.status.len && !self.is_unchanged() => {
                Some(cut_short(changed(), done))
            }
            None => None,
        })
    }

    fn copy_data_runs<W: Write>(&self, contents: &mut Contents<'_, W>) -> Result<Option<Error>> {
        let file = &self.file;
        let mut done = 0;

        for run in os::data_runs(file, self.status.len) {
            contents.hole(run.start - done)?;
            if let Err(failure) = os::Retrying(file).seek(SeekFrom::Start(run.start)) {
                return Ok(Some(cut_short(failure.into(), run.start)));
            }

            let mut input = UntilError::new(file.take(run.end - run.start));
            done = run.start + contents.read_from(&mut input)?;
            if done < run.end {
                let cause = input.failure.map_or_else(changed, Error::from);
                return Ok(Some(cut_short(cause, done)));
            }
        }

        contents.hole(self.status.len - done)?;
        Ok(None)
    }
}

fn cut_short(cause: Error, stored: u64) -> Error {
    let stored = grouped(stored);
    cause.advise(format_args!("only its first {stored} bytes are stored"))
}

/// Ends at a read error and remembers it, so that the archive stays valid.
struct UntilError<R> {
    input: R,
    failure: Option<io::Error>,
}

impl<R> UntilError<R> {
    const fn new(input: R) -> Self {
        Self {
            input,
            failure: None,
        }
    }
}

impl<R: Read> Read for UntilError<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.input.read(buffer) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                self.failure = Some(error);
                Ok(0)
            }
            result => result,
        }
    }
}
