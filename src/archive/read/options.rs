//! How an archive is to be read.

use std::sync::Arc;

use crate::archive::Monitor;
use crate::text::Size;
use crate::{Error, Result, unix};

/// The choices for a [`Reader`](super::Reader). Set both limits to open archives from strangers.
#[derive(Clone)]
pub struct ReadOptions {
    pub(crate) threads: usize,
    pub(crate) max_memory: u64,
    pub(crate) max_size: u64,
    pub(crate) monitor: Arc<dyn Monitor>,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            threads: unix::cores(),
            max_memory: unix::available_memory(),
            max_size: u64::MAX,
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
        Self { max_memory: bytes, ..self }
    }

    /// Refuses, in any one call, to restore more than this many bytes, holes included.
    #[must_use]
    pub fn max_size(self, bytes: u64) -> Self {
        Self { max_size: bytes, ..self }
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
