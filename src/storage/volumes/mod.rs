//! An archive in numbered files, as `spec/volumes.md` has it.
//!
//! Volumes are the archive's bytes cut into pieces, with no header of their own. So which belong to
//! it, and where, follows from their sizes and from how they start and end.

mod appending;
mod gaps;
mod guessing;
mod layout;
mod placing;
mod run;
mod set;
mod survey;
#[cfg(test)]
mod tests;
mod volume;

pub use appending::NewVolumes;
#[cfg(feature = "http")]
pub use gaps::steps;
pub use layout::VolumeLayout;
pub use set::VolumeSet;

/// The size of volumes in a bucket unless told, and of any that follow volumes of no known size.
pub const DEFAULT_VOLUME_SIZE: u64 = 64 << 20;
