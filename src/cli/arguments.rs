//! The arguments that several commands share.

use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{ArgAction, Args, value_parser};

use super::ui::Ui;
use crate::archive::{Globs, Monitor, Selection};
use crate::error::At;
use crate::format::ends::ARCHIVE_MAGIC;
use crate::fs::Input;
use crate::text::{Escaped, parse_size};
use crate::{Error, ReadOptions, Result, Timestamp, WriteOptions};

#[derive(Args)]
#[command(next_help_heading = "Coding")]
pub struct Coding {
    /// From 1, the fastest, to 9, the smallest
    #[arg(short, long, value_name = "1-9", default_value_t = 5, value_parser = value_parser!(u8).range(1..=9))]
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
    /// Decode every block and compare it before the archive is kept
    #[arg(long)]
    verify: bool,
    /// Clear owners, and clamp times to SOURCE_DATE_EPOCH or to zero
    #[arg(long)]
    reproducible: bool,
}

impl Coding {
    pub fn options(&self, resources: &Resources) -> Result<WriteOptions> {
        let mut options = WriteOptions::new().level(self.level).solid(!self.no_solid).verify(self.verify);
        if let Some(chain) = &self.chain {
            options = options.chain(chain.parse()?);
        }
        for [glob, chain] in self.rule.as_chunks().0 {
            options = options.rule(glob.as_encoded_bytes(), chain.to_string_lossy().parse()?);
        }
        if let Some(path) = &self.trees {
            let input = Input::open_binary(path)?;
            options = options.trees(&input.file).at(&input.name)?;
        }
        if let Some(size) = self.block_size {
            options = options.block_size(size.try_into().unwrap_or(usize::MAX));
        }
        Ok(resources.threads.count().into_iter().fold(options, WriteOptions::threads))
    }

    /// The latest time that a member may have, if the archive is to be reproducible.
    pub fn latest_time(&self) -> Result<Option<Timestamp>> {
        let Some(text) = self.reproducible.then(|| std::env::var_os("SOURCE_DATE_EPOCH").unwrap_or_default())
        else {
            return Ok(None);
        };
        let seconds =
            if text.is_empty() { Some(0) } else { text.to_str().and_then(|text| text.trim().parse().ok()) };
        let malformed = || {
            Error::invalid(format!(
                "SOURCE_DATE_EPOCH is '{}', not a number of seconds",
                Escaped(text.as_encoded_bytes())
            ))
        };
        Ok(Some(Timestamp { seconds: seconds.ok_or_else(malformed)?, nanoseconds: 0 }))
    }
}

#[derive(Args)]
pub struct Threads {
    /// How many threads work [default: one a core, as far as memory allows]
    #[arg(short = 'T', long, value_name = "N", value_parser = value_parser!(u16).range(..=1024))]
    threads: Option<u16>,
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
    pub max_memory: Option<u64>,
}

impl Resources {
    pub fn options(&self, ui: &Arc<Ui>) -> ReadOptions {
        let options = ReadOptions { monitor: ui.clone(), ..ReadOptions::new() };
        let options = self.threads.count().into_iter().fold(options, ReadOptions::threads);
        self.max_memory.into_iter().fold(options, ReadOptions::max_memory)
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
        self.max_size.into_iter().fold(self.resources.options(ui), ReadOptions::max_size)
    }
}

pub fn globs(texts: &[OsString]) -> Globs {
    Globs::new(texts.iter().map(|text| text.as_encoded_bytes()))
}

#[derive(Args)]
pub struct Members {
    /// Only these members, and all that is in them
    #[arg(value_name = "GLOB")]
    globs: Vec<OsString>,
    /// Leave out the members that this matches
    #[arg(long, value_name = "GLOB")]
    exclude: Vec<OsString>,
}

impl Members {
    pub fn selection(&self) -> Selection {
        Selection::new(globs(&self.globs), globs(&self.exclude))
    }
}

/// A glob that matches nothing is a warning, unless all of them are such: then there is nothing to do.
pub fn report_unmatched(selection: &Selection, archive: &str, ui: &Ui) -> Result<()> {
    let mut problems: Vec<Error> = selection
        .unmatched()
        .map(|glob| Error::invalid(format!("no member matches '{glob}'")).at(archive))
        .collect();
    let fatal = problems.pop_if(|_| selection.matched_nothing());
    problems.into_iter().for_each(|problem| ui.warn(problem));
    fatal.map_or(Ok(()), |problem| Err(problem.located()))
}

/// Whoever forgets to name the output names an input in its place, which even `--force` must not cost them.
pub fn check_replaceable(path: &Path, ending: &str, magic: [u8; 8], usage: &str) -> Result<()> {
    let mut start = Vec::new();
    if path != Path::new("-")
        && path.is_file()
        && !path.extension().is_some_and(|found| found.eq_ignore_ascii_case(ending))
    {
        std::fs::File::open(path)
            .and_then(|file| file.take(magic.len() as u64).read_to_end(&mut start))
            .at(Escaped::path(path))?;
    }
    if start.is_empty() || start == magic {
        return Ok(());
    }
    let kind = if magic == ARCHIVE_MAGIC { "an hpa archive" } else { "a trees file" };
    Err(Error::invalid(format!("already exists and is not {kind}, so not even --force replaces it; {usage}"))
        .at(Escaped::path(path)))
}
