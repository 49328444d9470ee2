//! hpa writes and reads `.hpa` archives. It finds the phases of the data, and codes each with
//! whatever wins a trial.
//!
//! Each whole job is one call with options: [`pack`], [`unpack`] and [`diff`]; [`add`], [`remove`]
//! and [`repack`] for snapshots; and [`import`] and [`export`] for other formats.
//!
//! ```
//! use hpa::{PackOptions, UnpackOptions};
//! # let scratch = tempfile::tempdir()?;
//! # std::env::set_current_dir(&scratch)?;
//! # std::fs::create_dir("notes")?;
//! # std::fs::write("notes/a.txt", "phases and trials")?;
//!
//! // `strict` makes an error of any warning, such as one for a file that could not be read.
//! hpa::pack("notes.hpa", ["notes"], PackOptions::new())?.strict()?;
//! hpa::unpack("notes.hpa", "elsewhere", UnpackOptions::new())?.strict()?;
//! assert_eq!(std::fs::read("elsewhere/notes/a.txt")?, b"phases and trials");
//! # Ok::<(), hpa::Error>(())
//! ```
//!
//! For members that are no files on disk, a [`Writer`] writes to any [`Write`](std::io::Write), and
//! an [`Archive`] reads from any [`Storage`], on any number of threads:
//!
//! ```
//! use hpa::{Archive, Member, MemberKind, MemoryStorage, WriteOptions, Writer};
//!
//! let mut writer = Writer::new(Vec::new(), WriteOptions::new().level(3))?;
//! writer.add(&Member::new("notes", MemberKind::Directory), std::io::empty())?;
//! writer.add_file("notes/a.txt", &b"phases and trials"[..])?;
//! let bytes = writer.finish()?;
//!
//! let archive = Archive::new(MemoryStorage::from(bytes.clone()))?;
//! assert_eq!(archive.members()[1].size(), 17);
//! assert_eq!(archive.read("notes/a.txt")?, b"phases and trials");
//!
//! let stats = archive.stats()?;
//! assert_eq!(stats.archive_bytes, bytes.len() as u64);
//! for phase in &stats.blocks[0].phases {
//!     println!("{}: {} bytes in {}", phase.chain, phase.raw_bytes, phase.payload_bytes);
//! }
//! # Ok::<(), hpa::Error>(())
//! ```
//!
//! A [`Reader`] does the same through any [`Read`](std::io::Read) that can seek. A [`Monitor`] is told
//! of progress, and a [`Cancellation`] stops long work.
//!
//! [`filter`] is the plugin interface, and `hpa::main` is the whole command with your filters in it.
//!
//! # Cargo features
//!
//! All are on by default. `cli` brings the command and `hpa::main`, and `mount` brings `hpa::mount`.
//! With `http`, any archive's path may be an `http://` or `https://` URL, and with `s3` an `s3://` one.
//! With `default-features = false` the library builds without clap, fuser, tokio and the other
//! crates that only those need. So built, it also builds for `wasm32-unknown-unknown`, with all but
//! what takes a path.

// Every layer has some items that only the command calls. The default build finds what nothing calls.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

mod blocks;
mod catalog;
#[cfg(feature = "cli")]
mod cli;
mod context;
#[cfg(not(target_family = "wasm"))]
mod convert;
mod error;
pub mod filter;
#[path = "../filters/mod.rs"]
mod filters;
mod format;
#[cfg(not(target_family = "wasm"))]
mod fs;
#[cfg(not(target_family = "wasm"))]
#[doc(hidden)]
pub mod harness;
mod io;
mod os;
mod plan;
mod read;
mod records;
#[cfg(feature = "cli")]
mod report;
mod snapshots;
#[cfg(not(target_family = "wasm"))]
mod storage;
mod text;
mod write;

pub use catalog::{Change, Difference, Snapshot};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::Allocator;
#[cfg(feature = "cli")]
pub use cli::main;
pub use context::{Action, Cancellation, Monitor, Outcome};
#[cfg(not(target_family = "wasm"))]
pub use convert::{ExportFormat, ExportOptions, ImportOptions, NameEncoding, export, import};
pub use error::{Error, ErrorKind, Result};
pub use format::member::{Member, MemberKind, Owner};
pub use format::timestamp::Timestamp;
#[cfg(feature = "mount")]
pub use fs::mount::{Mount, MountOptions, Unmounter, mount};
#[cfg(not(target_family = "wasm"))]
pub use fs::{
    AddOptions, Comparison, DiffOptions, PackOptions, RemoveOptions, RepackOptions, RepairOptions,
    UnpackOptions, add, diff, diff_snapshots, pack, remove, remove_with_options, repack, repair,
    unpack, unpack_stream,
};
#[cfg(not(target_family = "wasm"))]
pub use fs::{HistoryOptions, PruneOptions, VersionList, history, prune};
pub use io::{Appender, MemoryStorage, Storage};
pub use read::{
    Archive, BlockStats, MemberFile, MemberReader, MemberShare, MemberStats, PhaseStats,
    ReadOptions, Reader, RepairOutlook, Stats,
};
pub use records::{ArchiveId, Encryption, Key};
pub use snapshots::{CalendarDuration, KeepReason, Pruned, Retention, Verdict, Version};
#[cfg(not(target_family = "wasm"))]
pub use storage::FileStorage;
pub use write::{WriteOptions, Writer};
