//! Appending one snapshot to an archive: lock, append, sync, write the footer, sync.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use super::tail;
use crate::archive::{Monitor, SnapshotTimes};
use crate::error::At;
use crate::fs::{InputFile, opening};
use crate::text::Escaped;
use crate::unix::{self, Identity, Status};
use crate::{Error, ReadOptions, Reader, Result, Timestamp, WriteOptions, Writer};

/// An archive that nobody else is appending to. It is opened so that every write goes to its end.
pub struct LockedArchive {
    pub file: File,
    /// What messages call it.
    pub name: String,
    pub identity: Identity,
    /// When it was last written, which is the time of its snapshot if it has only one.
    modified: Timestamp,
}

impl LockedArchive {
    /// Waits for whoever has the lock.
    pub fn open(path: &Path, monitor: &dyn Monitor) -> Result<Self> {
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
            lock(&file, &name, monitor).at(format_args!("{name}: locking it"))?;

            // Another archive may have taken its name meanwhile.
            let status = Status::of(&file.metadata().at(&name)?);
            if Identity::of(&path.metadata().at(&name)?) == status.identity {
                return Ok(Self {
                    file,
                    name,
                    identity: status.identity,
                    modified: status.mtime,
                });
            }
        }
    }

    /// Opens its last snapshot. An unfinished one after that is first finished or set aside.
    pub fn last_snapshot(
        &self,
        path: &Path,
        options: &ReadOptions,
        monitor: &dyn Monitor,
    ) -> Result<Reader<File>> {
        if options.snapshot.is_some() {
            return Err(Error::invalid(
                "a new snapshot can follow only the last one",
            ));
        }
        // Reading is no part of the progress, and a tail is no cause for a warning here.
        let options = options.clone().monitor(Arc::new(()));
        let mut reader = self.reader(&options)?;
        let Some(tail) = reader.tail else {
            return Ok(reader);
        };

        let needs_parity = reader.continuation().at(&self.name)?.parity.is_some();
        drop(reader);
        let footer = tail
            .missing_footer(&self.file, options.clone(), needs_parity)
            .at(&self.name)?;
        match footer {
            Some(footer) => tail::finish(self, path, &footer, monitor)?,
            None => tail::set_aside(self, path, tail.start, monitor)?,
        }
        self.reader(&options)
    }

    /// Starts the snapshot after the one that `reader` has opened. A reproducible one has the time `latest`.
    pub fn begin(
        &self,
        reader: Reader<File>,
        options: WriteOptions,
        memory: Option<u64>,
        latest: Option<Timestamp>,
    ) -> Result<Writer<&Self>> {
        let now = Timestamp {
            seconds: SystemTime::UNIX_EPOCH
                .elapsed()
                .unwrap_or_default()
                .as_secs() as i64,
            nanoseconds: 0,
        };
        let times = SnapshotTimes {
            this: latest.unwrap_or(now),
            first: latest.unwrap_or(self.modified.min(now)),
        };
        Writer::append(self, reader, options, memory, times).at(&self.name)
    }

    /// Ends the snapshot, and returns by how much the archive has grown from `old_len`.
    ///
    /// The records are durable before the footer says that they are there.
    pub fn commit(&self, writer: Writer<&Self>, old_len: u64) -> Result<u64> {
        let (_, len) = writer.finish_after(|archive| Ok(archive.sync()?))?;
        self.sync()?;
        Ok(len - old_len)
    }

    pub fn sync(&self) -> Result<()> {
        // Where there is no `fsync`, only `close` reports a failed write. Closing a second
        // descriptor does that too, and keeps the lock.
        unix::sync(&self.file)
            .and_then(|()| unix::close(self.file.try_clone()?))
            .at(&self.name)
            .map_err(Error::located)
    }

    fn reader(&self, options: &ReadOptions) -> Result<Reader<File>> {
        let input = InputFile {
            file: self.file.try_clone().at(&self.name)?,
            name: self.name.clone(),
            len: None,
        };
        let file = self.file.try_clone().at(&self.name)?;
        Reader::with_options(file, options.clone())
            .map_err(|error| opening::advised_by_start(error, &input))
    }
}

fn lock(file: &File, name: &str, monitor: &dyn Monitor) -> io::Result<()> {
    match file.try_lock() {
        Ok(()) => Ok(()),
        Err(TryLockError::WouldBlock) => {
            monitor.note(&format!(
                "{name}: is locked by another process; waiting for that"
            ));
            file.lock()
        }
        Err(TryLockError::Error(error)) => Err(error),
    }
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
