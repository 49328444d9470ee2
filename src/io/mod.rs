//! How bytes reach the core and leave it: a [`Storage`] for any place, or a [`Feed`] front to back.

mod adapters;
mod feed;
mod memory;
mod seeking;
mod storage;
mod volume_map;
mod zeros;

pub use adapters::{Appender, SeekingStorage, StorageReader};
pub use feed::{Feed, NeverIdle};
pub use memory::MemoryStorage;
pub use seeking::position_after;
pub use storage::{SharedStorage, Storage};
pub use volume_map::{MappedVolume, UnfinishedVolumes, VolumeFault, VolumeMap};
pub use zeros::{ZEROS, zeros};

/// Small writes are gathered up to this size, so that each does not cost a call to the system.
pub const WRITE_BUFFER: usize = 64 << 10;
