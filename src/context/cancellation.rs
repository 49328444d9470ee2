//! Stopping long work from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::{Error, ErrorKind, Result};

/// Stops long work. Give a clone to [`ReadOptions`](crate::ReadOptions::cancellation) or
/// [`WriteOptions`](crate::WriteOptions::cancellation), and call [`cancel`](Self::cancel) from any thread.
///
/// The work ends with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled), once each thread has
/// finished the block that it is on. Nothing is lost: no new archive appears and none is replaced,
/// an archive that was being added to is as it was, and each file that was restored is whole.
///
/// ```
/// use hpa::{Cancellation, ErrorKind, PackOptions, WriteOptions};
/// # let scratch = tempfile::tempdir()?;
/// # let archive = scratch.path().join("a.hpa");
///
/// let cancellation = Cancellation::new();
/// let options = WriteOptions::new().cancellation(cancellation.clone());
/// cancellation.cancel();
///
/// let packed = hpa::pack(&archive, ["."], PackOptions::new().write_options(options));
/// assert_eq!(packed.unwrap_err().kind(), ErrorKind::Cancelled);
/// assert!(!archive.exists());
/// # Ok::<(), hpa::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// One that has not been cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Stops all work that was given a clone of it, now and from now on.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// All that can stop one job. It is the part of a context that work on the pool takes along.
#[derive(Clone)]
pub struct CancellationSet(pub(super) Arc<[Cancellation]>);

impl CancellationSet {
    pub fn check(&self) -> Result<()> {
        if self.0.iter().any(Cancellation::is_cancelled) {
            return Err(Error::new(ErrorKind::Cancelled, "cancelled").located());
        }
        Ok(())
    }
}
