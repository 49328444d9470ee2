//! What one job may use, and whom it tells: threads, memory, scratch room, the monitor and cancellation.
//!
//! The rooms of the core get all of these through a [`Context`], and ask the system for nothing.

mod cancellation;
mod job;
mod monitor;
mod outcome;
mod patched;
mod pool;
mod scratch;
mod system;

pub use cancellation::{Cancellation, CancellationSet};
pub use job::{Context, ContextOptions};
pub use monitor::{Action, Metered, Monitor};
pub use outcome::{Outcome, Recorder};
pub use patched::PatchedStorage;
pub use pool::{JobHandle, Pool, lock, run_beside};
pub use scratch::Scratch;
pub use system::{fill_with_random, is_bad_sector, memory_limit, now};
