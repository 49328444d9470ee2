//! hpa writes and reads `.hpa` archives. It finds the phases of the data, and codes each with
//! whatever wins a trial.
//!
//! Write to any [`Write`](std::io::Write), and read from any [`Read`](std::io::Read) that can seek:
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
//! [`filter`] is the plugin interface, and [`main`] is the whole command with your filters in it.

mod archive;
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
mod report;
mod text;
mod unix;

pub use archive::{BlockStats, PhaseStats, ReadOptions, Reader, Stats, WriteOptions, Writer};
pub use cli::main;
pub use error::{Error, ErrorKind, Result};
pub use format::member::{Member, MemberKind, Owner, Timestamp};
