//! The jobs that take paths: walking a tree into an archive, restoring one safely, and opening,
//! locking and replacing the archive's own file or volumes.

mod add;
mod archive_input;
mod archive_output;
mod diff;
mod growing;
mod hashing;
mod history;
mod input;
mod list_file;
mod lock;
mod locked;
#[cfg(feature = "mount")]
pub mod mount;
mod next_snapshot;
mod numbered_volumes;
pub mod opening;
mod output;
mod output_name;
mod pack;
mod prune;
mod remove;
mod repack;
mod repair;
mod restore;
mod time_zone;
mod unpack;
mod walk;

pub use add::{AddOptions, add};
pub use archive_input::ArchiveInput;
pub use archive_output::OutputRequest;
pub use diff::{Comparison, DiffOptions, diff, diff_snapshots, find_differences};
pub use growing::FoundArchive;
pub use history::{HistoryOptions, VersionList, find_versions, history};
pub use input::{InputFile, Pipe};
pub use list_file::{decode_wide_text, read_globs};
pub use output::Output;
pub use output_name::check_output_name;
pub use pack::{Adjustments, PackOptions, pack};
pub use prune::{PruneOptions, prune};
pub use remove::{RemoveOptions, remove, remove_with_options};
pub use repack::{RepackOptions, repack};
pub use repair::{RepairOptions, repair};
pub use time_zone::local_zone;
pub use unpack::{UnpackOptions, print_contents, unpack, unpack_stream};
pub use walk::{Found, SourcePath, Walk, WalkOptions};
