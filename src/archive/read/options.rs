//! How an archive is to be read.

use std::sync::Arc;

use crate::archive::Monitor;
use crate::archive::encryption::{ArchiveId, ArchiveKey, Key, Keys};
use crate::text::{Size, counted};
use crate::{Error, Result, unix};

/// The choices for a [`Reader`](crate::Reader). Set both limits to open archives from strangers.
#[derive(Clone)]
pub struct ReadOptions {
    pub(crate) threads: usize,
    pub(crate) max_memory: u64,
    pub(crate) max_size: u64,
    pub(crate) snapshot: Option<u64>,
    pub(crate) keys: Keys,
    pub(crate) monitor: Arc<dyn Monitor>,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            threads: unix::cores(),
            max_memory: unix::available_memory(),
            max_size: u64::MAX,
            snapshot: None,
            keys: Keys::default(),
            monitor: Arc::new(()),
        }
    }
}

impl std::fmt::Debug for ReadOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("ReadOptions")
            .field("max_memory", &self.max_memory)
            .field("max_size", &self.max_size)
            .finish_non_exhaustive()
    }
}

impl ReadOptions {
    /// The defaults: every core, the memory that the machine has free, and any size.
    pub fn new() -> Self {
        Self::default()
    }

    /// How many threads decode. Fewer are used where memory is short.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// Refuses an archive whose names and one block do not fit in this many bytes.
    #[must_use]
    pub fn max_memory(self, bytes: u64) -> Self {
        Self {
            max_memory: bytes,
            ..self
        }
    }

    /// Refuses, in any one call, to restore more than this many bytes, holes included.
    #[must_use]
    pub fn max_size(self, bytes: u64) -> Self {
        Self {
            max_size: bytes,
            ..self
        }
    }

    /// Reads the snapshot with this number, from 1, instead of the last.
    #[must_use]
    pub fn snapshot(self, number: u64) -> Self {
        Self {
            snapshot: Some(number),
            ..self
        }
    }

    /// Opens an encrypted archive with `key`. Call it again to have several tried. An archive that is
    /// not encrypted is then refused, since it may have been put in the place of one that was.
    #[must_use]
    pub fn key(mut self, key: Key) -> Self {
        self.keys.add(key);
        self
    }

    /// Calls `ask`, once, if an archive turns out to need a passphrase and no key was given.
    #[must_use]
    pub fn ask_for_passphrase(
        mut self,
        ask: impl Fn() -> Result<Key> + Send + Sync + 'static,
    ) -> Self {
        self.keys.ask_with(Arc::new(ask));
        self
    }

    /// Refuses any archive but the encrypted one with this ID.
    #[must_use]
    pub fn archive_id(mut self, id: ArchiveId) -> Self {
        self.keys.expected_id = Some(id);
        self
    }

    /// Tells `monitor` of progress and of problems as they happen.
    #[must_use]
    pub fn monitor(self, monitor: Arc<dyn Monitor>) -> Self {
        Self { monitor, ..self }
    }

    /// Opens the body of a key record.
    pub(crate) fn unwrap_key(&self, wrapped: &[u8]) -> Result<ArchiveKey> {
        self.keys.unwrap(wrapped, self.max_memory)
    }

    /// The budget for a buffer that could use `wanted` bytes: at most a sixteenth of the limit.
    pub(crate) fn memory_share(&self, wanted: u64) -> u64 {
        wanted.min(self.max_memory / 16)
    }

    /// Fails unless an archive of `count` snapshots has the chosen one.
    pub(crate) fn check_snapshot(&self, count: u64) -> Result<()> {
        match self.snapshot {
            Some(number) if !(1..=count).contains(&number) => {
                let held = counted(count, "snapshot");
                Err(Error::invalid(format!(
                    "has no snapshot {number}; it holds {held}, numbered from 1"
                )))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn check_memory(&self, need: u64) -> Result<()> {
        check(need, self.max_memory, "of memory", "--max-memory")
    }

    pub(crate) fn check_size(&self, size: u64) -> Result<()> {
        check(size, self.max_size, "for its contents", "--max-size")
    }
}

fn check(need: u64, limit: u64, purpose: &str, flag: &str) -> Result<()> {
    if need > limit {
        return Err(Error::limit(format!(
            "needs at least {} {purpose}, past the limit of {} ({flag})",
            Size(need),
            Size(limit)
        )));
    }
    Ok(())
}
