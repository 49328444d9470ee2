//! Writing and reading whole archives: packing, threads, selection, verification and salvage.

mod difference;
mod encryption;
mod feed;
mod monitor;
mod outcome;
mod parity;
mod pool;
mod read;
mod repack;
mod seeking;
mod selection;
mod stats;
mod write;
mod zeros;

pub use difference::{Change, Difference};
pub use encryption::{ArchiveId, Encryption, Key, TemporaryFile};
pub use feed::{Feed, Steady};
pub use monitor::{Metered, Monitor};
pub use outcome::{Outcome, Recorder};
pub use parity::{Mending, RepairOutlook, mend};
pub use pool::{JobHandle, Pool, lock};
pub use read::MissingFooter;
#[cfg(feature = "mount")]
pub use read::SharedReader;
pub use read::{
    Concatenator, Links, MemberReader, MemberTable, ReadOptions, Reader, Sink, Snapshot, Verifier,
    later_snapshot_in_pipe, read_pipe,
};
pub use repack::repack_into;
pub use selection::{GlobTexts, Globs, Selection};
pub use stats::{BlockStats, PhaseStats, Stats};
pub use write::{Contents, KnownFile, Loaded, SnapshotTimes, WriteOptions, Writer};
pub use zeros::zeros;
