//! How an archive is to be written.

use std::sync::Arc;

use crate::archive::{Globs, Monitor};
use crate::filter::{Chain, Tree};
use crate::format::{limits, trees};
use crate::plan::{Level, Plan};
use crate::text::Size;
use crate::{Error, Result, unix};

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
    verify: bool,
    threads: Option<usize>,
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
            verify: false,
            threads,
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
        Self { chain: Some(chain), ..self }
    }

    /// Follows `chain` for the members that `glob` matches. The first rule that matches counts.
    #[must_use]
    pub fn rule(mut self, glob: impl AsRef<[u8]>, chain: Chain) -> Self {
        self.rules.push((Globs::new([glob.as_ref()]), chain));
        self
    }

    /// Offers the trees of a file that `hpa train` wrote.
    pub fn trees(self, file: impl std::io::Read) -> Result<Self> {
        Ok(Self { trees: trees::from_file(file)?, ..self })
    }

    /// The most bytes in a block, from 1 KiB to 256 MiB. The default depends on the level.
    #[must_use]
    pub fn block_size(self, bytes: usize) -> Self {
        Self { block_size: Some(bytes), ..self }
    }

    /// Whether members share blocks, as they do by default.
    #[must_use]
    pub fn solid(self, solid: bool) -> Self {
        Self { solid, ..self }
    }

    /// Whether to decode every block and compare it before it is written.
    #[must_use]
    pub fn verify(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// How many threads code. The default is one a core, as far as memory allows. It changes no byte.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Checks the choices, and settles those that were left open. Coding is to fit in `memory`, if given.
    pub(super) fn settle(self, memory: Option<u64>) -> Result<Settings> {
        let level = Level::new(self.level)?;
        let block_size = self.block_size.unwrap_or(level.block_size());
        if !(MIN_BLOCK_SIZE as u64..=limits::BLOCK_BYTES.most).contains(&(block_size as u64)) {
            return Err(Error::invalid(format!(
                "a block size of {} is outside 1K to 256M",
                Size(block_size as u64)
            )));
        }
        if self.rules.len() > MAX_RULES {
            return Err(Error::invalid(format!("there are more than {MAX_RULES} rules")));
        }
        let need = level.thread_memory(block_size);
        let threads = match memory {
            None => self.threads.unwrap_or_else(|| unix::threads_for(need)),
            Some(memory) if memory >= need => {
                self.threads.unwrap_or_else(unix::cores).min((memory / need) as usize)
            }
            Some(memory) => {
                let cause = format!("coding takes about {}, past the limit of {}", Size(need), Size(memory));
                return Err(
                    Error::limit(cause).advise("lower --level or --block-size, or raise --max-memory")
                );
            }
        };
        let (rules, chains): (Vec<Globs>, Vec<Chain>) = self.rules.into_iter().unzip();
        let mut plans: Vec<Plan> = chains.into_iter().map(Plan::Chain).collect();
        plans.push(self.chain.map_or_else(|| Plan::level(level), |chain| Ok(Plan::Chain(chain)))?);
        let piece_size = block_size / block_size.div_ceil(MAX_PIECE);
        let Self { trees, solid, verify, monitor, .. } = self;
        Ok(Settings { level, rules, plans, trees, block_size, piece_size, solid, verify, threads, monitor })
    }
}

pub struct Settings {
    pub level: Level,
    rules: Vec<Globs>,
    /// One for each rule, and then the default.
    pub plans: Vec<Plan>,
    pub trees: Vec<Tree>,
    pub block_size: usize,
    pub piece_size: usize,
    pub solid: bool,
    pub verify: bool,
    pub threads: usize,
    pub monitor: Arc<dyn Monitor>,
}

impl Settings {
    /// The number of the plan for a member.
    pub fn plan_for(&self, path: &[u8]) -> usize {
        self.rules.iter().take_while(|rule| !rule.match_anywhere(path)).count()
    }
}
