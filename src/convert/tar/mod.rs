//! Tar: our own pax layer over the `tar` crate's headers, whose entry reader misreads real archives.

mod header;
mod order;
mod pax;
mod read;
mod sparse;
mod write;

pub use header::{BLOCK, is_header};
pub use read::read;
pub use write::write;
