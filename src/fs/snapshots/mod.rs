//! Giving an archive on disk another snapshot, and rewriting it with fewer.

mod add;
mod appending;
mod remove;
mod repack;
mod tail;

pub use add::{AddOptions, add};
pub use remove::remove;
pub use repack::{RepackOptions, repack};
