//! A writer's options, checked, and with all that they leave open decided.

use super::options::{FirstTime, WriteOptions};
use super::repeats::Tuning;
use crate::catalog::Globs;
use crate::context::{Context, ContextOptions, memory_limit};
use crate::error::Hint;
use crate::filter::{Chain, Tree};
use crate::format::limits;
use crate::plan::{Expansion, Level, Plan};
use crate::records::Protection;
use crate::text::Size;
use crate::{Error, Result};

/// Members are hashed, shared and packed in pieces of at most this size.
const MAX_PIECE: usize = 512 << 10;
const MIN_BLOCK_SIZE: usize = 1 << 10;
const MAX_RULES: usize = 255;

/// Jobs on the pool share it.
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
    pub is_exhaustive: bool,
    /// The archive is one of snapshots, so it will be opened and added to again and again.
    pub is_backup: bool,
    pub protection: Protection,
}

impl WriteSettings {
    /// The settings for `options`, and a context with as many threads as their memory allows.
    pub fn new(options: WriteOptions) -> Result<(Self, Context)> {
        let level = Level::new(options.level)?;
        let block_size = options.block_size.unwrap_or(level.block_size());
        if !(MIN_BLOCK_SIZE as u64..=limits::BLOCK_BYTES.most).contains(&(block_size as u64)) {
            return Err(Error::invalid(format!(
                "a block size of {} is outside 1K to 256M",
                Size(block_size as u64)
            )));
        }
        if options.rules.len() > MAX_RULES {
            return Err(Error::invalid(format!(
                "there are more than {MAX_RULES} rules"
            )));
        }
        if let Some(percent) = options.protection.parity.filter(|&percent| percent > 100) {
            return Err(Error::invalid(format!("parity of {percent}% is past 100%")));
        }

        let memory = options.context.max_memory;
        let need = level.thread_memory(block_size);
        check_coding_memory(need, memory, "the limit")
            .map_err(|error| error.hint(Hint::CodeInLessMemory))?;
        // Repeats get a share of what the first thread leaves, and more threads get the rest.
        let repeats = Tuning::of(level).filter(|_| options.solid && options.chain.is_none());
        let repeats =
            repeats.map(|tuning| memory.map_or(tuning, |memory| tuning.within(memory - need)));
        let threads = options
            .context
            .threads_that_fit(need, repeats.map_or(0, Tuning::memory));
        let context = Context::new(&ContextOptions {
            threads: Some(threads),
            ..options.context
        });

        let (rules, chains): (Vec<Globs>, Vec<Chain>) = options.rules.into_iter().unzip();
        let mut plans: Vec<Plan> = chains.into_iter().map(Plan::Chain).collect();
        plans.push(options.chain.map_or_else(
            || Plan::level(level, options.recompress),
            |chain| Ok(Plan::Chain(chain)),
        )?);
        // Members of a solid block copy from each other, so there a dictionary does not repay its room.
        let mut trees = options.trees;
        if options.solid && matches!(plans[..], [Plan::Level(_)]) {
            trees.retain(|tree| tree.dictionary().is_none());
        }

        let settings = Self {
            level,
            rules,
            plans,
            trees,
            block_size,
            expansion: Expansion::for_block_size(block_size),
            piece_size: block_size / block_size.div_ceil(MAX_PIECE),
            repeats,
            solid: options.solid,
            verify: options.verify,
            is_exhaustive: options.is_exhaustive,
            is_backup: matches!(options.first_time, FirstTime::Given(taken) if taken.time.is_some()),
            protection: Protection {
                memory,
                ..options.protection
            },
        };
        Ok((settings, context))
    }

    /// Fails if coding `batch_len` bytes would pass the system's limit on memory, after `earlier_len`
    /// bytes have been searched for repeats. It is asked for each batch, since a small archive takes little.
    pub fn check_system_limit(&self, batch_len: usize, earlier_len: u64) -> Result<()> {
        let for_repeats = self.repeats.map_or(0, Tuning::memory).min(earlier_len);
        let need = self.level.thread_memory(batch_len.min(self.block_size)) + for_repeats;
        check_coding_memory(need, memory_limit(), "this process's limit")
            .map_err(|error| error.hint(Hint::CodeSmaller))
    }

    /// The number of the plan for the members that no rule matches.
    pub const fn default_plan(&self) -> usize {
        self.rules.len()
    }

    /// Whether a member with this `plan` may have extents in the blocks of other members. One that a
    /// rule or a chain matches has none, so that all its bytes follow that.
    pub fn may_share(&self, plan: usize) -> bool {
        self.solid && matches!(self.plans[plan], Plan::Level(_))
    }

    /// The number of the plan for a member.
    pub fn plan_for(&self, path: &[u8]) -> usize {
        self.rules
            .iter()
            .take_while(|rule| !rule.match_anywhere(path))
            .count()
    }
}

fn check_coding_memory(need: u64, limit: Option<u64>, limit_name: &str) -> Result<()> {
    let Some(limit) = limit.filter(|&limit| limit < need) else {
        return Ok(());
    };
    let (need, limit) = (Size(need), Size(limit));
    let cause = format!("coding takes about {need}, past {limit_name} of {limit}");
    Err(Error::limit(cause))
}
