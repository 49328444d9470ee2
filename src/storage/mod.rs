//! The storages that touch the system. Their trait, and the one in memory, are in `io/`.
//!
//! ```text
//! name  →  Site  →  FileStore: a folder, a web server or a bucket
//!                   →  VolumeSet  →  VolumeLayout  →  JoinedFiles  →  Prefetcher, if remote
//!                   ←  NewVolumes
//! ```
//!
//! A single file on this machine needs none of that, and is a [`FileStorage`].

mod copied;
mod file;
mod folder;
mod joined;
mod numbering;
mod prefetch;
#[cfg(feature = "http")]
mod remote;
mod site;
mod store;
#[cfg(test)]
mod tests;
mod volumes;

pub use file::FileStorage;
pub use folder::{FolderVolumes, directory_of};
pub use site::{Site, is_url};
pub use volumes::{DEFAULT_VOLUME_SIZE, NewVolumes, VolumeLayout, VolumeSet};
