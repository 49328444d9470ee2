//! The context of a job, and the choices that it is made from.

use std::io::{self, Read};
use std::sync::Arc;

use super::{Cancellation, CancellationSet, Monitor, Pool, Scratch};
use crate::error::Hint;
use crate::io::Feed;
use crate::text::Size;
use crate::{Error, Result, os};

/// One buffer takes at most this part of the limit on memory.
const BUFFER_SHARE: u64 = 16;

/// The choices that reading and writing share.
#[derive(Clone)]
pub struct ContextOptions {
    /// Without it, one a core.
    pub threads: Option<usize>,
    /// Without it, what the machine has free.
    pub max_memory: Option<u64>,
    /// The most bytes of contents that one call may restore.
    pub max_size: u64,
    pub monitor: Arc<dyn Monitor>,
    /// Any of them stops the job. One that both reads and writes may have been given two.
    pub cancellations: Vec<Cancellation>,
    /// Names and values that stand in for environment variables. Of two with one name, the later counts.
    pub remote_settings: Vec<(String, String)>,
}

impl Default for ContextOptions {
    fn default() -> Self {
        Self {
            threads: None,
            max_memory: None,
            max_size: u64::MAX,
            monitor: Arc::new(()),
            cancellations: Vec::new(),
            remote_settings: Vec::new(),
        }
    }
}

impl ContextOptions {
    /// Has the reading and the writing of one job stop together, whichever is cancelled.
    pub fn cancel_together(&mut self, other: &mut Self) {
        self.cancellations.append(&mut other.cancellations);
        other.cancellations.clone_from(&self.cancellations);
    }

    /// How many threads to use where each needs `thread_memory`, and `reserved` is not for them.
    /// Without a limit on memory, they get up to half of what is free.
    pub fn threads_that_fit(&self, thread_memory: u64, reserved: u64) -> usize {
        let at_most = |threads: usize, memory: u64| {
            (memory / thread_memory).clamp(1, threads.max(1) as u64) as usize
        };
        match (self.threads, self.max_memory) {
            (Some(threads), None) => threads,
            (None, None) => at_most(os::cores(), os::available_memory() / 2),
            (threads, Some(memory)) => at_most(
                threads.unwrap_or_else(os::cores),
                memory.saturating_sub(reserved),
            ),
        }
    }
}

/// What a job works with. Clones share the pool.
#[derive(Clone)]
pub struct Context {
    pub pool: Arc<Pool>,
    pub max_memory: u64,
    pub max_size: u64,
    pub scratch: Scratch,
    pub monitor: Arc<dyn Monitor>,
    pub cancellations: CancellationSet,
    #[cfg_attr(not(feature = "http"), allow(dead_code))]
    pub remote_settings: Arc<[(String, String)]>,
}

impl Context {
    /// No thread is started and no file is made until one is needed.
    pub fn new(options: &ContextOptions) -> Self {
        Self {
            pool: Pool::new(options.threads.unwrap_or_else(os::cores)),
            max_memory: options.max_memory.unwrap_or_else(os::available_memory),
            max_size: options.max_size,
            scratch: Scratch::Clear,
            monitor: options.monitor.clone(),
            cancellations: CancellationSet(options.cancellations[..].into()),
            remote_settings: options.remote_settings[..].into(),
        }
    }

    /// The same for the contents of an archive that may be encrypted: what goes to scratch room is
    /// then sealed too.
    pub fn for_contents(&self, is_encrypted: bool) -> Self {
        let mut context = self.clone();
        if is_encrypted {
            context.scratch = Scratch::Sealed;
        }
        context
    }

    /// The budget for a buffer that could use `wanted` bytes.
    pub fn memory_share(&self, wanted: u64) -> u64 {
        wanted.min(self.max_memory / BUFFER_SHARE)
    }

    pub fn check_memory(&self, need: u64) -> Result<()> {
        check(need, self.max_memory, "of memory", Hint::MemoryLimit)
    }

    pub fn check_size(&self, size: u64) -> Result<()> {
        check(size, self.max_size, "for its contents", Hint::SizeLimit)
    }

    /// Whether a wait has to be broken up, so that a cancellation is noticed.
    pub fn can_be_cancelled(&self) -> bool {
        !self.cancellations.0.is_empty()
    }

    /// Fails if the job has been cancelled. Call it in any loop that may take long.
    pub fn check_cancelled(&self) -> Result<()> {
        self.cancellations.check()
    }

    /// Reads `feed`, and calls `flush` before any long wait, so that finished work is not held back.
    pub fn reading<'a>(
        &'a self,
        feed: &'a mut impl Feed,
        flush: impl FnMut() -> Result<()> + 'a,
    ) -> impl Read + 'a {
        FlushingReader {
            context: self,
            feed,
            flush,
        }
    }
}

fn check(need: u64, limit: u64, purpose: &str, hint: Hint) -> Result<()> {
    if need > limit {
        let (need, limit) = (Size(need).to_string(), Size(limit).to_string());
        let cause = if need == limit {
            format!("needs more than the limit of {limit} {purpose}")
        } else {
            format!("needs at least {need} {purpose}, past the limit of {limit}")
        };
        return Err(Error::limit(cause).hint(hint));
    }
    Ok(())
}

struct FlushingReader<'a, F, C> {
    context: &'a Context,
    feed: &'a mut F,
    flush: C,
}

impl<F: Feed, C: FnMut() -> Result<()>> Read for FlushingReader<'_, F, C> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.context.check_cancelled()?;
        if self.feed.is_idle() {
            (self.flush)()?;
            while self.context.can_be_cancelled() && self.feed.is_idle() {
                self.context.check_cancelled()?;
            }
        }
        loop {
            match self.feed.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                outcome => return outcome,
            }
        }
    }
}
