//! The volume record at work: its checksums are taken in writing, and name the volume at fault in reading.

mod blame;
mod checksums;

pub use blame::{VolumeCrcs, VolumeRecords};
pub use checksums::VolumeChecksums;
