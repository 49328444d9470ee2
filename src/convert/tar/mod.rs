//! Tar: our own pax layer over the `tar` crate's headers, whose entry reader misreads real archives.

mod acl_text;
mod describe;
mod header;
mod links;
mod order;
mod overrides;
mod pax;
mod read;
mod sparse;
mod ustar;
mod write;

pub use header::{BLOCK, has_magic, is_header};
pub use read::{Ending, read};
pub use write::write;
