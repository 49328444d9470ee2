//! Restoring members to a directory.
//!
//! [`Restorer`] is the sink that the reader hands members to. It makes each path safe (`CleanPath`,
//! `symlinks`), records it (`names`), and passes the member on by its kind (`files`, `links`,
//! `directories`). All of those reach the disk through `target`. From a pipe, `replay` takes
//! back what a later snapshot replaces or removes. `rejoining` links to what an earlier run made.

mod directories;
mod files;
mod held;
mod inheritance;
mod last_steps;
mod links;
mod names;
mod options;
mod problems;
mod rejoining;
mod replay;
mod restorer;
mod sink;
mod symlinks;
mod target;

pub use options::{Existing, RestoreOptions};
pub use problems::name_taken_twice;
pub use restorer::Restorer;
