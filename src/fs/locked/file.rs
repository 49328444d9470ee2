//! An archive's file, locked and open for appending.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::context::Context;
use crate::error::At;
use crate::format::ends::FOOTER_LEN;
use crate::fs::InputFile;
use crate::fs::lock::lock_file;
use crate::io::SharedStorage;
use crate::os::{self, Identity};
use crate::text::Escaped;
use crate::{Error, ErrorKind, FileStorage, Result};

/// An archive that nobody else is appending to. It is opened so that every write goes to its end.
pub struct LockedArchive {
    pub(super) file: File,
    /// The same file.
    pub(super) storage: SharedStorage,
    pub(super) path: PathBuf,
    /// What messages call it.
    pub name: String,
    pub identity: Identity,
    /// It is open only for reading, has no lock, and drops what is written to it.
    pub(super) is_dry_run: bool,
    /// A write or a sync has failed, so what the file holds is not known.
    pub(super) has_failed: Cell<bool>,
    /// Known while a snapshot is being appended.
    expected: RefCell<Option<ExpectedFile>>,
}

/// How the file looks if nobody else has written to it. `cp` over it keeps its name, and heeds no lock.
struct ExpectedFile {
    len: u64,
    /// Where the footer before the new snapshot is, and its bytes.
    old_footer: (Range<u64>, Vec<u8>),
}

impl LockedArchive {
    /// Waits for whoever has the lock, unless this is a dry run.
    pub fn open(path: &Path, is_dry_run: bool, context: &Context) -> Result<Self> {
        let name = Escaped::path(path).to_string();
        loop {
            // Opening a FIFO could wait for ever.
            if path == Path::new("-") || !os::metadata(path).at(&name)?.is_file() {
                let cause =
                    Error::invalid("is not a file, and a snapshot can be appended only to one");
                return Err(cause.at(InputFile::name_of(path)));
            }
            let mut options = File::options();
            let file = options
                .read(true)
                .append(!is_dry_run)
                .open(path)
                .at(&name)?;
            if is_dry_run {
                os::check_writable(path).at(&name)?;
            } else {
                (lock_file(&file, &name, context).within("locking it")).at(&name)?;
            }

            let archive = Self {
                storage: Arc::new(FileStorage::new(file.try_clone().at(&name)?)),
                identity: Identity::of(&os::metadata_of(&file).at(&name)?),
                file,
                path: path.to_owned(),
                name: name.clone(),
                is_dry_run,
                has_failed: Cell::new(false),
                expected: RefCell::new(None),
            };
            if archive.has_its_name()? {
                return Ok(archive);
            }
        }
    }

    /// A lock holds a file and not its name, which another archive may take at any time.
    fn has_its_name(&self) -> Result<bool> {
        match os::metadata(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
            found => Ok(Identity::of(&found.at(&self.name)?) == self.identity),
        }
    }

    /// From now on, a write fails unless the file is its first `len` bytes and what was written since.
    pub(super) fn expect_len(&self, len: u64) -> Result<()> {
        let range = len.saturating_sub(FOOTER_LEN as u64)..len;
        let bytes = self.storage.read_range(range.clone()).at(&self.name)?;
        let old_footer = (range, bytes);
        self.expected
            .replace(Some(ExpectedFile { len, old_footer }));
        Ok(())
    }

    /// Fails if another program has written over the file.
    pub(super) fn check_contents(&self) -> Result<()> {
        let Some(ExpectedFile { len, old_footer }) = &*self.expected.borrow() else {
            return Ok(());
        };
        let (range, bytes) = old_footer;
        let is_as_expected = self.storage.size().at(&self.name)? == *len
            && self.storage.read_range(range.clone()).at(&self.name)? == *bytes;
        is_as_expected.then_some(()).ok_or_else(|| self.replaced())
    }

    /// Fails if what was appended cannot be found under the archive's name.
    pub(super) fn check_name(&self) -> Result<()> {
        self.check_contents()?;
        self.has_its_name()?
            .then_some(())
            .ok_or_else(|| self.replaced())
    }

    fn replaced(&self) -> Error {
        let cause = "was replaced, moved or deleted meanwhile, so what this command wrote is not under this name";
        Error::new(ErrorKind::Changed, cause)
            .at(&self.name)
            .located()
    }

    pub(super) fn sync(&self) -> Result<()> {
        if self.is_dry_run {
            return Ok(());
        }
        self.storage.sync().map_err(|error| self.failure(error))
    }

    fn failure(&self, error: io::Error) -> Error {
        self.has_failed.set(true);
        Error::from(error).at(&self.name).located()
    }
}

/// Errors carry the archive's name, wherever they surface.
impl Write for &LockedArchive {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_dry_run {
            return Ok(bytes.len());
        }
        self.check_contents()?;
        let len = os::retry(|| (&self.file).write(bytes)).map_err(|error| {
            self.failure(error)
                .advise("its earlier snapshots are whole")
        })?;
        if let Some(expected) = &mut *self.expected.borrow_mut() {
            expected.len += len as u64;
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
