//! Walking a tree into an archive, and restoring one safely.

mod diff;
mod input;
mod list_file;
#[cfg(feature = "mount")]
pub mod mount;
pub mod opening;
mod output;
mod pack;
mod repair;
mod replaceable;
mod restore;
mod snapshots;
mod unpack;
mod walk;

pub use diff::{Comparison, DiffOptions, diff, diff_snapshots, find_differences};
pub use input::{InputFile, Pipe};
pub use list_file::read_globs;
pub use output::Output;
pub use pack::{PackOptions, clamp, pack};
pub use repair::{RepairOptions, repair};
pub use replaceable::{Replaceable, check_replaceable};
pub use snapshots::{AddOptions, RepackOptions, add, remove, repack};
pub use unpack::{UnpackOptions, print_contents, unpack, unpack_stream};
pub use walk::{Found, SourcePath, Walk, WalkOptions};
