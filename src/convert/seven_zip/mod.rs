//! 7z, read by the `sevenz-rust2` crate.
//!
//! That crate allocates whatever a header's counts ask for, and a compressed header of a few hundred
//! bytes can ask for gigabytes. So every header is [counted](counts) here before the crate sees it,
//! and every folder's decoders are [priced](methods) before it makes them.
//!
//! The names are those of `7zFormat.txt` in the LZMA SDK. A **folder** is a run of files that are
//! compressed together, which the crate calls a block.

mod counts;
mod folder;
mod header;
mod methods;
mod read;
mod start;

pub use read::read;
pub use start::{SIGNATURE, StartHeader};
