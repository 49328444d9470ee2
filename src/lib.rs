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
//! For members that are no files on disk, write to any [`Write`](std::io::Write), and read from
//! any [`Read`](std::io::Read) that can seek:
//!
//! ```
//! use std::io::Cursor;
//! use hpa::{Member, MemberKind, Reader, WriteOptions, Writer};
//!
//! let mut writer = Writer::new(Vec::new(), WriteOptions::new().level(3))?;
//! writer.add(&Member::new("notes", MemberKind::Directory), std::io::empty())?;
//! writer.add(&Member::new("notes/a.txt", MemberKind::File), &b"phases and trials"[..])?;
//! let archive = writer.finish()?;
//!
//! let mut reader = Reader::new(Cursor::new(&archive))?;
//! assert_eq!(reader.members()[1].size(), 17);
//! let mut contents = Vec::new();
//! reader.read("notes/a.txt", &mut contents)?;
//! assert_eq!(contents, b"phases and trials");
//!
//! let stats = reader.stats()?;
//! assert_eq!(stats.archive_bytes, archive.len() as u64);
//! for phase in &stats.blocks[0].phases {
//!     println!("{}: {} bytes in {}", phase.chain, phase.raw_bytes, phase.payload_bytes);
//! }
//! # Ok::<(), hpa::Error>(())
//! ```
//!
//! [`filter`] is the plugin interface, and `hpa::main` is the whole command with your filters in it.
//!
//! # Cargo features
//!
//! Both are on by default. `cli` brings the command and `hpa::main`, and `mount` brings `hpa::mount`.
//! With `default-features = false` the library builds without clap, indicatif, fuser and the other
//! crates that only those need.

// Every layer has some items that only the command calls. The default build finds what nothing calls.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod archive;
#[cfg(feature = "cli")]
mod cli;
mod convert;
mod error;
pub mod filter;
#[path = "../filters/mod.rs"]
mod filters;
mod format;
mod fs;
#[doc(hidden)]
pub mod harness;
mod plan;
#[cfg(feature = "cli")]
mod report;
mod text;
mod unix;

pub use archive::{
    ArchiveId, BlockStats, Change, Difference, Encryption, Key, MemberReader, Monitor, Outcome,
    PhaseStats, ReadOptions, Reader, RepairOutlook, Snapshot, Stats, WriteOptions, Writer,
};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::Allocator;
#[cfg(feature = "cli")]
pub use cli::main;
pub use convert::{ExportFormat, ExportOptions, ImportOptions, NameEncoding, export, import};
pub use error::{Error, ErrorKind, Result};
pub use format::member::{Member, MemberKind, Owner, Timestamp};
#[cfg(feature = "mount")]
pub use fs::mount::{Mount, MountOptions, Unmounter, mount};
pub use fs::{
    AddOptions, Comparison, DiffOptions, PackOptions, RepackOptions, RepairOptions, UnpackOptions,
    add, diff, diff_snapshots, pack, remove, repack, repair, unpack, unpack_stream,
};
