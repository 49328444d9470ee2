//! How an archive is to be written.

use std::sync::Arc;

use super::records::{Continuation, Protection};
use super::repeats::Tuning;
use crate::archive::{Encryption, Globs, Monitor};
use crate::filter::{Chain, Tree};
use crate::format::{limits, trees};
use crate::plan::{Expansion, Level, Plan};
use crate::text::Size;
use crate::{Error, ReadOptions, Result, unix};

/// Members are hashed, shared and packed in pieces of at most this size.
const MAX_PIECE: usize = 512 << 10;
const MIN_BLOCK_SIZE: usize = 1 << 10;
const MAX_RULES: usize = 255;

/// The choices for a [`Writer`](super::Writer). The defaults are those of `hpa create`.
#[derive(Clone)]
pub struct WriteOptions {
    level: u8,
    chain: Option<Chain>,
    rules: Vec<(Globs, Chain)>,
    trees: Vec<Tree>,
    block_size: Option<usize>,
    solid: bool,
    recompress: bool,
    verify: bool,
    threads: Option<usize>,
    pub(super) protection: Protection,
    pub(crate) monitor: Arc<dyn Monitor>,
}

impl Default for WriteOptions {
    fn default() -> Self {
        let (chain, rules, trees, block_size, threads) = Default::default();
        Self {
            level: Level::DEFAULT.number(),
            chain,
            rules,
            trees,
            block_size,
            solid: true,
            recompress: true,
            verify: false,
            threads,
            protection: Protection::default(),
            monitor: Arc::new(()),
        }
    }
}

impl std::fmt::Debug for WriteOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("WriteOptions")
            .field("level", &self.level)
            .field("chain", &self.chain)
            .finish_non_exhaustive()
    }
}

impl WriteOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// How hard to try, from 1 (fastest) to 9 (smallest). The default is 5.
    #[must_use]
    pub fn level(self, level: u8) -> Self {
        Self { level, ..self }
    }

    /// Follows exactly this chain instead of the level's trials.
    #[must_use]
    pub fn chain(self, chain: Chain) -> Self {
        Self {
            chain: Some(chain),
            ..self
        }
    }

    /// Follows `chain` for the members that `glob` matches. The first rule that matches counts.
    #[must_use]
    pub fn rule(mut self, glob: impl AsRef<[u8]>, chain: Chain) -> Self {
        self.rules.push((Globs::new([glob.as_ref()]), chain));
        self
    }

    /// Offers the trees and the dictionary of a file that `hpa train` wrote. A level uses the
    /// dictionary only if the archive is not [solid](Self::solid).
    ///
    /// # Errors
    /// If the file cannot be read, is no trees file, or is damaged.
    pub fn trees(self, file: impl std::io::Read) -> Result<Self> {
        Ok(Self {
            trees: trees::from_file(file)?,
            ..self
        })
    }

    /// The most bytes in a block, from 1 KiB to 256 MiB. The default depends on the level.
    /// A block grows by up to 32 MiB sooner than cut a photo that is being recompressed.
    #[must_use]
    pub fn block_size(self, bytes: usize) -> Self {
        Self {
            block_size: Some(bytes),
            ..self
        }
    }

    /// Whether members share blocks, as they do by default.
    #[must_use]
    pub fn solid(self, solid: bool) -> Self {
        Self { solid, ..self }
    }

    /// Whether a level looks inside compressed data, such as zip files and photos, as it does by
    /// default from level 4. Extraction then has to compress that data again, which takes longer.
    ///
    /// A [`chain`](Self::chain) is followed either way.
    #[must_use]
    pub fn recompress(self, recompress: bool) -> Self {
        Self { recompress, ..self }
    }

    /// Whether to decode every block and compare it before it is written.
    #[must_use]
    pub fn verify(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// How many threads code. The default is one a core, as far as memory allows. It changes no byte.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self {
            threads: Some(threads),
            ..self
        }
    }

    /// Adds parity of about this percentage of the archive, from 1 to 100, so that damage can be
    /// repaired. A later snapshot inherits it, unless it is given 0.
    #[must_use]
    pub fn parity(mut self, percent: u8) -> Self {
        self.protection.parity = Some(percent);
        self
    }

    /// Encrypts the archive: its contents, names and checksums.
    #[must_use]
    pub fn encrypt(mut self, encryption: Encryption) -> Self {
        self.protection.encryption = Some(encryption);
        self
    }

    /// Whether what is written will be encrypted, so that temporary copies must be too.
    pub(crate) const fn is_encrypted(&self) -> bool {
        self.protection.encryption.is_some()
    }

    /// For appending to an archive that `read` has opened. Encryption to those same keys is what the
    /// archive has already, so it is no request for a change.
    pub(crate) fn for_archive_opened_by(mut self, read: &ReadOptions) -> Self {
        let encryption = &mut self.protection.encryption;
        encryption.take_if(|encryption| encryption.is_only_for(&read.keys));
        self
    }

    /// Keeps the parity and the key of an archive that is being rewritten, unless others were chosen.
    pub(crate) fn inheriting(mut self, old: &Continuation) -> Self {
        let kept = old.key.clone().map(|(key, _)| Encryption::keeping(key));
        self.protection.parity = self.protection.parity.or(old.parity);
        self.protection.encryption = self.protection.encryption.or(kept);
        self
    }

    /// Tells `monitor` of progress and of problems as they happen.
    #[must_use]
    pub fn monitor(self, monitor: Arc<dyn Monitor>) -> Self {
        Self { monitor, ..self }
    }

    /// Checks the choices, and settles those that were left open. Coding is to fit in `memory`, if given.
    pub(super) fn settle(self, memory: Option<u64>) -> Result<WriteSettings> {
        let level = Level::new(self.level)?;
        let block_size = self.block_size.unwrap_or(level.block_size());
        if !(MIN_BLOCK_SIZE as u64..=limits::BLOCK_BYTES.most).contains(&(block_size as u64)) {
            return Err(Error::invalid(format!(
                "a block size of {} is outside 1K to 256M",
                Size(block_size as u64)
            )));
        }
        if self.rules.len() > MAX_RULES {
            return Err(Error::invalid(format!(
                "there are more than {MAX_RULES} rules"
            )));
        }
        if let Some(percent) = self.protection.parity.filter(|&percent| percent > 100) {
            return Err(Error::invalid(format!("parity of {percent}% is past 100%")));
        }
        let need = level.thread_memory(block_size);
        let repeats = Tuning::of(level).filter(|_| self.solid && self.chain.is_none());
        // Repeats get a share of what the first thread leaves, and more threads get the rest.
        let repeats = match memory {
            Some(memory) => repeats.map(|tuning| tuning.within(memory.saturating_sub(need))),
            None => repeats,
        };
        let for_repeats = repeats.map_or(0, Tuning::memory);
        let threads = match memory {
            None => self.threads.unwrap_or_else(|| unix::threads_for(need)),
            Some(memory) if memory >= need => self
                .threads
                .unwrap_or_else(unix::cores)
                .min((memory.saturating_sub(for_repeats) / need).max(1) as usize),
            Some(memory) => {
                let cause = format!(
                    "coding takes about {}, past the limit of {}",
                    Size(need),
                    Size(memory)
                );
                return Err(Error::limit(cause)
                    .advise("lower --level or --block-size, or raise --max-memory"));
            }
        };
        let (rules, chains): (Vec<Globs>, Vec<Chain>) = self.rules.into_iter().unzip();
        let mut plans: Vec<Plan> = chains.into_iter().map(Plan::Chain).collect();
        plans.push(self.chain.map_or_else(
            || Plan::level(level, self.recompress),
            |chain| Ok(Plan::Chain(chain)),
        )?);
        let piece_size = block_size / block_size.div_ceil(MAX_PIECE);
        let Self {
            mut trees,
            solid,
            verify,
            monitor,
            ..
        } = self;
        // Members of a solid block copy from each other, so there a dictionary does not repay its room.
        if solid && matches!(plans[..], [Plan::Level(_)]) {
            trees.retain(|tree| tree.dictionary().is_none());
        }
        Ok(WriteSettings {
            level,
            rules,
            plans,
            trees,
            block_size,
            expansion: Expansion::for_block_size(block_size),
            piece_size,
            repeats,
            solid,
            verify,
            threads,
            protection: Protection {
                memory,
                ..self.protection
            },
            monitor,
        })
    }
}

pub struct WriteSettings {
    pub level: Level,
    rules: Vec<Globs>,
    /// One for each rule, and then the default.
    pub plans: Vec<Plan>,
    pub trees: Vec<Tree>,
    pub block_size: usize,
    pub expansion: Expansion,
    pub piece_size: usize,
    /// How to look for repeats, if at all.
    pub repeats: Option<Tuning>,
    pub solid: bool,
    pub verify: bool,
    pub threads: usize,
    pub protection: Protection,
    pub monitor: Arc<dyn Monitor>,
}

impl WriteSettings {
    /// The number of the plan for the members that no rule matches.
    pub const fn default_plan(&self) -> usize {
        self.rules.len()
    }

    /// The number of the plan for a member.
    pub fn plan_for(&self, path: &[u8]) -> usize {
        self.rules
            .iter()
            .take_while(|rule| !rule.match_anywhere(path))
            .count()
    }
}
