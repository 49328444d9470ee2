//! How an archive is to be read.

use std::sync::Arc;

use crate::context::{Cancellation, Context, ContextOptions, Monitor};
use crate::records::{ArchiveId, Key, Keys};
use crate::{Result, Timestamp};

/// The choices for an [`Archive`](crate::Archive) or a [`Reader`](crate::Reader). Set both limits
/// to open archives from strangers.
#[derive(Clone, Default)]
pub struct ReadOptions {
    pub(crate) context: ContextOptions,
    pub(crate) snapshot: Option<u64>,
    pub(crate) at: Option<Timestamp>,
    /// Every member of every earlier snapshot is wanted, so no checkpoint will do.
    pub(crate) needs_history: bool,
    pub(crate) keys: Keys,
    pub(crate) cache_memory: Option<u64>,
}

impl std::fmt::Debug for ReadOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("ReadOptions")
            .field("max_memory", &self.context.max_memory)
            .field("max_size", &self.context.max_size)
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
    pub fn threads(mut self, threads: usize) -> Self {
        self.context.threads = Some(threads);
        self
    }

    /// Refuses an archive whose names and one block do not fit in this many bytes. The cache keeps
    /// within it, and so does each call, but calls on several threads may take more together.
    /// Allow the process about a half more.
    #[must_use]
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.context.max_memory = Some(bytes);
        self
    }

    /// The most memory for decoded blocks that members read one by one may need again: 256 MiB
    /// unless told. The few blocks that are being read or read ahead are kept in any case.
    #[must_use]
    pub fn cache_memory(mut self, bytes: u64) -> Self {
        self.cache_memory = Some(bytes);
        self
    }

    /// Refuses, in any one call, to restore more than this many bytes, holes included.
    #[must_use]
    pub fn max_size(mut self, bytes: u64) -> Self {
        self.context.max_size = bytes;
        self
    }

    /// Reads the snapshot with this number, from 1, instead of the last.
    #[must_use]
    pub fn snapshot(self, number: u64) -> Self {
        Self {
            snapshot: Some(number),
            at: None,
            ..self
        }
    }

    /// Reads the last snapshot that was taken up to `time`, instead of the last of all.
    #[must_use]
    pub fn at(self, time: Timestamp) -> Self {
        Self {
            snapshot: None,
            at: Some(time),
            ..self
        }
    }

    pub(crate) const fn chooses_snapshot(&self) -> bool {
        self.snapshot.is_some() || self.at.is_some()
    }

    pub(crate) fn with_history(&self) -> Self {
        Self {
            needs_history: true,
            ..self.clone()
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
    pub fn monitor(mut self, monitor: Arc<dyn Monitor>) -> Self {
        self.context.monitor = monitor;
        self
    }

    /// Stops the work once `cancellation` is cancelled. An open archive then decodes nothing more.
    #[must_use]
    pub fn cancellation(mut self, cancellation: Cancellation) -> Self {
        self.context.cancellations = vec![cancellation];
        self
    }

    /// Takes `value` for a setting of remote storage, such as `AWS_ENDPOINT_URL` or `HPA_TIMEOUT`, in
    /// place of the environment variable `name`. An empty one leaves it unset.
    #[must_use]
    pub fn remote_setting(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.context
            .remote_settings
            .push((name.into(), value.into()));
        self
    }

    pub(crate) fn new_context(&self) -> Context {
        Context::new(&self.context)
    }
}
