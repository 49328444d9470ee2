//! Describing a file on disk as a member, so that it can be compared with a stored one.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::catalog::CleanPath;
use crate::context::{CancellationSet, Context, Monitor, lock};
use crate::error::At;
use crate::fs::hashing::{HASH_BUFFER_BYTES, hash_up_to};
use crate::os::{self, Accounts, Identity, Status, Symlinks};
use crate::text::Escaped;
use crate::{Error, Member, MemberKind, Result};

/// A stated size up to this may be made up, as 0 is in `/proc` and the size of a page in `/sys`.
const DOUBTFUL_SIZE: u64 = 64 << 10;

/// A stored member, and where it should be.
pub struct Expected {
    pub member: Member,
    pub name: CleanPath,
    /// For a hard link, the name that should lead to the same file.
    pub other_name: Option<CleanPath>,
}

/// The directory that an archive is compared with.
pub struct Disk {
    directory: PathBuf,
    symlinks: Symlinks,
    accounts: Mutex<Accounts>,
    monitor: Arc<dyn Monitor>,
    cancellations: CancellationSet,
}

impl Disk {
    pub fn open(directory: &Path, symlinks: Symlinks, context: &Context) -> Result<Self> {
        os::metadata(&directory.join(".")).at(Escaped::path(directory))?;
        Ok(Self {
            directory: directory.to_owned(),
            symlinks,
            accounts: Mutex::default(),
            monitor: context.monitor.clone(),
            cancellations: context.cancellations.clone(),
        })
    }

    /// Each stored member, with what is in its place on disk, if anything is.
    pub fn look_up_all(&self, all: Vec<Expected>) -> Result<Vec<(Member, Result<Option<Member>>)>> {
        let mut buffer = vec![0; HASH_BUFFER_BYTES];
        let mut results = Vec::new();
        for expected in all {
            let path = self.path_of(&expected.name);
            let found = self.look_up(&expected, &path, &mut buffer);
            self.cancellations.check()?;
            results.push((expected.member, found.at(Escaped::path(&path))));
        }
        Ok(results)
    }

    fn path_of(&self, name: &CleanPath) -> PathBuf {
        self.directory.join(os::name_from_bytes(name.as_bytes()))
    }

    fn look_up(
        &self,
        expected: &Expected,
        path: &Path,
        buffer: &mut [u8],
    ) -> Result<Option<Member>> {
        let stored = &expected.member;
        let metadata = match self.symlinks.metadata(path) {
            Err(error) if is_absence(&error) => return Ok(None),
            metadata => metadata?,
        };
        let status = Status::of(&metadata);
        let kind = Status::kind(path, &metadata)?.ok_or_else(|| Error::invalid("is a socket"))?;

        let mut found = Member::new(stored.path.clone(), kind);
        found.mode = status.mode;
        found.mtime = status.mtime;
        found.owner = lock(&self.accounts).owner(status.uid, status.gid);

        if found.kind == MemberKind::File {
            found.size = status.len;
            let may_be_equal = status.len == stored.size || status.len <= DOUBTFUL_SIZE;
            if stored.sha256.is_some() && may_be_equal {
                self.hash(path, stored.size.max(status.len), &mut found, buffer)?;
            }
        }

        if stored.mtime.nanoseconds == 0 {
            // Most tars and zips keep whole seconds only.
            found.mtime.nanoseconds = 0;
        }

        if matches!(stored.kind, MemberKind::HardLink(_))
            && found.kind != MemberKind::Directory
            && self.is_linked(expected, status.identity)
        {
            found.kind = stored.kind.clone();
        }
        Ok(Some(found))
    }

    /// Gives `found` the size and checksum of the file. Reading stops soon after `expected_len`.
    fn hash(
        &self,
        path: &Path,
        expected_len: u64,
        found: &mut Member,
        buffer: &mut [u8],
    ) -> io::Result<()> {
        let file = os::open_to_archive(path, self.symlinks)?;
        (found.size, found.sha256) = hash_up_to(file, expected_len, buffer, |len| {
            self.cancellations.check()?;
            self.monitor.advance(len);
            Ok(())
        })?;
        Ok(())
    }

    /// Whether a hard link is the same file as its other name. If that is gone, the link is not at fault.
    fn is_linked(&self, link: &Expected, identity: Identity) -> bool {
        let other = link.other_name.as_ref().map(|name| self.path_of(name));
        let other = other.and_then(|path| self.symlinks.metadata(&path).ok());
        other.is_none_or(|other| Identity::of(&other) == identity)
    }
}

/// Whether the error says that there is no such file, and not that it could not be reached.
fn is_absence(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
    )
}
