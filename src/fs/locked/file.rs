//! The lock on an archive's file, and appending to it.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::context::Context;
use crate::error::At;
use crate::fs::InputFile;
use crate::io::SharedStorage;
use crate::os::{Identity, Status};
use crate::text::Escaped;
use crate::{Error, FileStorage, Result, Timestamp};

/// A wait that can be cancelled asks for the lock this often.
const LOCK_POLL: Duration = Duration::from_millis(50);

/// An archive that nobody else is appending to. It is opened so that every write goes to its end.
pub struct LockedArchive {
    pub file: File,
    /// The same file.
    pub storage: SharedStorage,
    /// What messages call it.
    pub name: String,
    pub identity: Identity,
    /// When it was last written, which is the time of its snapshot if it has only one.
    pub modified: Timestamp,
}

impl LockedArchive {
    /// Waits for whoever has the lock.
    pub fn open(path: &Path, context: &Context) -> Result<Self> {
        let name = Escaped::path(path).to_string();
        loop {
            // Opening a FIFO could wait for ever.
            if path == Path::new("-") || !path.metadata().at(&name)?.is_file() {
                let cause =
                    Error::invalid("is not a file, and a snapshot can be appended only to one");
                return Err(cause.at(InputFile::name_of(path)));
            }
            let file = File::options()
                .read(true)
                .append(true)
                .open(path)
                .at(&name)?;
            lock_file(&file, &name, context).at(format_args!("{name}: locking it"))?;

            // Another archive may have taken its name meanwhile.
            let status = Status::of(&file.metadata().at(&name)?);
            if Identity::of(&path.metadata().at(&name)?) == status.identity {
                return Ok(Self {
                    storage: Arc::new(FileStorage::new(file.try_clone().at(&name)?)),
                    file,
                    name,
                    identity: status.identity,
                    modified: status.mtime,
                });
            }
        }
    }

    pub fn sync(&self) -> Result<()> {
        self.storage.sync().at(&self.name).map_err(Error::located)
    }
}

fn lock_file(file: &File, name: &str, context: &Context) -> Result<()> {
    let try_lock = || match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    };
    if try_lock()? {
        return Ok(());
    }
    let note = format!("{name}: is locked by another process; waiting for that");
    context.monitor.note(&note);
    if !context.can_be_cancelled() {
        return Ok(file.lock()?);
    }
    while !try_lock()? {
        context.check_cancelled()?;
        std::thread::sleep(LOCK_POLL);
    }
    Ok(())
}

/// Errors carry the archive's name, wherever they surface.
impl Write for &LockedArchive {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match (&self.file).write(bytes) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => {
                let error = Error::from(error).at(&self.name).located();
                Err(error.advise("its earlier snapshots are whole").into())
            }
            outcome => outcome,
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
