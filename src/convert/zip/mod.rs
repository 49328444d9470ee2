//! Zip. The `zip` crate writes it. The directory is read here, since that crate believes numbers
//! that have wrapped, and refuses optional fields that other readers skip.
//!
//! Section numbers are those of PKWARE's APPNOTE.TXT.

mod contents;
mod directory;
mod end;
mod extra;
mod header;
mod metadata;
mod options;
mod read;
mod select;
mod targets;
mod write;

pub use directory::CentralDirectory;
pub use header::is_start;
pub use read::read;
pub use write::{write_seeking, write_streaming};
