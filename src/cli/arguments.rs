//! The arguments that several commands share.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use clap::{ArgAction, Args, value_parser};

use super::dates::parse_up_to;
use super::ui::Ui;
use crate::catalog::{Globs, Selection};
use crate::error::At;
use crate::fs::{InputFile, read_globs};
use crate::text::{Escaped, parse_size};
use crate::{Error, ReadOptions, Result, Timestamp, WriteOptions};

const MAX_THREADS: u16 = 1024;

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct CodingArguments {
    /// From 1, the fastest, to 9, the smallest
    #[arg(short, long, value_name = "1-9", default_value_t = 5)]
    #[arg(value_parser = value_parser!(u8).range(1..=9))]
    level: u8,
    /// Follow exactly this chain of filters instead; see 'hpa filters'
    #[arg(long)]
    chain: Option<String>,
    /// Follow CHAIN for the members that GLOB matches; the first rule that matches counts
    #[arg(long, num_args = 2, value_names = ["GLOB", "CHAIN"], action = ArgAction::Append)]
    rule: Vec<OsString>,
    /// Also try the trees in this file, from 'hpa train'
    #[arg(long, value_name = "FILE")]
    trees: Option<PathBuf>,
    /// The most bytes in a block, from 1K to 256M [default: by level]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    block_size: Option<u64>,
    /// Give each member blocks of its own
    #[arg(long)]
    no_solid: bool,
    /// Do not look inside zips, PDFs and pictures; extraction is faster
    #[arg(long)]
    no_recompress: bool,
    /// Decode every block and compare it before the archive is kept
    #[arg(long)]
    verify: bool,
}

impl CodingArguments {
    pub fn options(&self, resources: &Resources) -> Result<WriteOptions> {
        let mut options = WriteOptions::new()
            .level(self.level)
            .solid(!self.no_solid)
            .recompress(!self.no_recompress)
            .verify(self.verify);
        if let Some(chain) = &self.chain {
            options = options.chain(chain.parse()?);
        }
        for [glob, chain] in self.rule.as_chunks().0 {
            options = options.rule(glob.as_encoded_bytes(), chain.to_string_lossy().parse()?);
        }
        if let Some(path) = &self.trees {
            let input = InputFile::open_binary(path)?;
            options = options.trees(&input.file).at(&input.name)?;
        }
        if let Some(size) = self.block_size {
            options = options.block_size(size.try_into().unwrap_or(usize::MAX));
        }
        if let Some(threads) = resources.threads.count() {
            options = options.threads(threads);
        }
        Ok(options)
    }
}

#[derive(Args)]
pub struct Splitting {
    /// Write volumes of this size, as NAME.000001 and so on [in a bucket: 64M]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub volume_size: Option<u64>,
}

#[derive(Args)]
#[command(next_help_heading = "Releases")]
pub struct Reproducibility {
    /// Clear owners, and clamp times to SOURCE_DATE_EPOCH or to zero
    #[arg(long)]
    reproducible: bool,
    /// Store everything below this directory
    #[arg(long, value_name = "DIR")]
    pub prefix: Option<OsString>,
    /// Store no extended attributes and no ACLs
    #[arg(long)]
    pub no_xattrs: bool,
    /// Store the mode 755 for directories and programs, and 644 for other files
    #[arg(long)]
    pub normalize_modes: bool,
}

impl Reproducibility {
    /// The latest time that a member may have, if the archive is to be reproducible.
    pub fn latest_time(&self) -> Result<Option<Timestamp>> {
        if !self.reproducible {
            return Ok(None);
        }

        let text = std::env::var_os("SOURCE_DATE_EPOCH").unwrap_or_default();
        if text.is_empty() {
            return Ok(Some(Timestamp::default()));
        }

        match text.to_string_lossy().trim().parse() {
            Ok(seconds) => Ok(Some(Timestamp {
                seconds,
                nanoseconds: 0,
            })),
            Err(error) => {
                let text = Escaped(text.as_encoded_bytes());
                let cause = format!("SOURCE_DATE_EPOCH is '{text}', not a number of seconds");
                Err(Error::invalid(cause).caused_by(error))
            }
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct Threads {
    /// How many threads work [default: one a core, as far as memory allows]
    #[arg(short = 'T', long, value_name = "N", value_parser = parse_threads)]
    threads: Option<u16>,
}

fn parse_threads(text: &str) -> Result<u16, String> {
    match text.parse() {
        Ok(threads) if threads <= MAX_THREADS => Ok(threads),
        Ok(_) => Err(format!("the most is {MAX_THREADS}")),
        Err(_) => Err("not a number of threads; tar's -T is --files-from here".into()),
    }
}

impl Threads {
    /// As in zstd and xz, 0 asks for the default.
    pub fn count(&self) -> Option<usize> {
        self.threads.filter(|&threads| threads > 0).map(usize::from)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct Resources {
    #[command(flatten)]
    pub threads: Threads,
    /// Refuse work that needs more memory than this [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_memory: Option<u64>,
}

impl Resources {
    /// Whoever sets a limit cares more for memory than for time, so the allocator is told too.
    pub fn memory_limit(&self) -> Option<u64> {
        self.max_memory
            .inspect(|_| super::Allocator::prefer_low_memory())
    }

    pub fn options(&self, ui: &Arc<Ui>) -> ReadOptions {
        let mut options = ReadOptions::new().monitor(ui.clone());
        if let Some(threads) = self.threads.count() {
            options = options.threads(threads);
        }
        if let Some(bytes) = self.memory_limit() {
            options = options.max_memory(bytes);
        }
        options
    }
}

/// The limits on an archive that may be a stranger's.
#[derive(Args)]
pub struct Limits {
    #[command(flatten)]
    pub resources: Resources,
    /// Refuse to unpack more bytes than this, holes included
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Limits")]
    max_size: Option<u64>,
}

impl Limits {
    pub fn options(&self, ui: &Arc<Ui>) -> ReadOptions {
        let options = self.resources.options(ui);
        match self.max_size {
            Some(bytes) => options.max_size(bytes),
            None => options,
        }
    }
}

// The arguments that say whose files root makes.
#[derive(Args)]
pub struct Ownership {
    /// As root, go by the stored user and group numbers, not by the names
    #[arg(long)]
    pub numeric_owner: bool,
    /// As root, keep the files rather than give them to their owners
    #[arg(long)]
    pub no_same_owner: bool,
}

// Not a doc comment, which clap would take for the description of each command that has it.
#[derive(Args)]
pub struct SnapshotChoice {
    /// Read this snapshot, from 1 [default: the last]
    #[arg(long, value_name = "N", help_heading = "Choosing members")]
    snapshot: Option<u64>,
    /// Read the last snapshot up to then, as in 2026-03-01 or '2026-03-01 14:30'
    #[arg(long, value_name = "DATE", help_heading = "Choosing members")]
    #[arg(value_parser = parse_up_to, conflicts_with = "snapshot")]
    at: Option<Timestamp>,
}

impl SnapshotChoice {
    pub fn applied_to(&self, options: ReadOptions) -> ReadOptions {
        match (self.snapshot, self.at) {
            (Some(number), _) => options.snapshot(number),
            (None, Some(time)) => options.at(time),
            (None, None) => options,
        }
    }
}

// The arguments that choose among an archive's members.
#[derive(Args)]
pub struct Members {
    /// Only these members, and all that is in them
    #[arg(value_name = "GLOB")]
    pub globs: Vec<OsString>,
    /// Leave out the members that this matches
    #[arg(long, value_name = "GLOB", help_heading = "Choosing members")]
    exclude: Vec<OsString>,
    /// Leave out the members that the globs in this list match, one a line
    #[arg(
        short = 'X',
        long,
        value_name = "FILE",
        help_heading = "Choosing members"
    )]
    exclude_from: Vec<PathBuf>,
}

impl Members {
    /// The globs of `--exclude` and `--exclude-from`. A list may be a pipe, so call this once.
    pub fn exclusions(&self) -> Result<Vec<Vec<u8>>> {
        let mut globs = Vec::new();
        for glob in &self.exclude {
            globs.push(glob.as_encoded_bytes().to_vec());
        }
        for list in &self.exclude_from {
            globs.extend(read_globs(list)?);
        }
        Ok(globs)
    }

    pub fn selection(&self) -> Result<Selection> {
        let wanted = Globs::new(self.globs.iter().map(|glob| glob.as_encoded_bytes()));
        let excluded = Globs::new(self.exclusions()?.iter().map(Vec::as_slice));
        Ok(Selection::new(wanted, excluded))
    }
}
