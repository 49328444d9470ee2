//! What reading every member in the expected order will need, worked out before any is read.

use std::collections::HashMap;

use super::kept::merge_overlaps;
use crate::format::BlockId;
use crate::format::member::Span;

/// Small blocks are read ahead in runs of this many bytes, which outweighs the cost of a job.
const RUN_BYTES: u64 = 1 << 20;
/// Beside those read ahead, the cache holds the run being read and one on either side of it.
const RUNS_IN_USE: u64 = 3;

type BlockMap<T> = HashMap<BlockId, T, foldhash::fast::RandomState>;

struct ForecastBlock {
    run: usize,
    /// The bytes of this block and of all that are first needed before it.
    bytes_so_far: u64,
}

pub struct Forecast {
    /// The blocks in the order in which they are first needed, cut into runs.
    pub runs: Vec<Vec<BlockId>>,
    /// How many runs to decode ahead of a reader that goes through them in order.
    pub runs_ahead: usize,
    pub cache_bytes: u64,
    /// The room that all the blocks would take in the cache.
    pub total_bytes: u64,
    /// The spans needed after their block has left the cache. They rise and do not overlap.
    pub late_spans: BlockMap<Vec<Span>>,
    blocks: BlockMap<ForecastBlock>,
}

impl Forecast {
    /// The forecast for `spans`, in that order, with a cache of at least `least_cache_bytes` if `memory`
    /// allows. `held_bytes` gives the room that a block takes there.
    pub fn new(
        spans: impl Iterator<Item = Span> + Clone,
        held_bytes: impl Fn(BlockId) -> u64,
        threads: usize,
        least_cache_bytes: u64,
        memory: u64,
    ) -> Self {
        let mut runs: Vec<Vec<BlockId>> = Vec::new();
        let mut blocks = BlockMap::default();
        let mut bytes_so_far = 0;
        let mut run_bytes = RUN_BYTES;
        let mut largest_run = RUN_BYTES;

        for span in spans.clone() {
            if blocks.contains_key(&span.block) {
                continue;
            }
            if run_bytes >= RUN_BYTES {
                runs.push(Vec::new());
                run_bytes = 0;
            }
            let run = runs.len() - 1;
            let bytes = held_bytes(span.block);
            run_bytes += bytes;
            bytes_so_far += bytes;
            largest_run = largest_run.max(run_bytes);
            runs[run].push(span.block);
            blocks.insert(span.block, ForecastBlock { run, bytes_so_far });
        }

        // A pool of one thread has no worker to read ahead on.
        let workers = if threads > 1 { threads as u64 } else { 0 };
        let wanted_bytes = (workers + RUNS_IN_USE) * largest_run;
        let cache_bytes = wanted_bytes.max(least_cache_bytes).min(memory);
        let runs_ahead = workers.min((cache_bytes / largest_run).saturating_sub(RUNS_IN_USE));
        let spare_bytes = cache_bytes.saturating_sub((runs_ahead + 1) * largest_run);

        Self {
            runs,
            runs_ahead: runs_ahead as usize,
            cache_bytes,
            total_bytes: bytes_so_far,
            late_spans: late_spans(spans, &blocks, spare_bytes / 2),
            blocks,
        }
    }

    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    pub fn run_of(&self, block: BlockId) -> Option<usize> {
        Some(self.blocks.get(&block)?.run)
    }
}

/// The spans whose block lies more than `reach` bytes behind the furthest block needed so far.
fn late_spans(
    spans: impl Iterator<Item = Span>,
    blocks: &BlockMap<ForecastBlock>,
    reach: u64,
) -> BlockMap<Vec<Span>> {
    let mut late = BlockMap::<Vec<Span>>::default();
    let mut furthest = 0;
    for span in spans {
        let place = blocks[&span.block].bytes_so_far;
        furthest = place.max(furthest);
        if furthest - place > reach {
            late.entry(span.block).or_default().push(span);
        }
    }

    for spans in late.values_mut() {
        merge_overlaps(spans);
        spans.shrink_to_fit();
    }
    late
}

#[cfg(test)]
mod tests {
    use super::*;

    const BLOCK_BYTES: u64 = 16 << 20;

    fn span(block: u64, offset: u32) -> Span {
        Span {
            block: BlockId(block),
            offset,
            len: 10,
        }
    }

    fn forecast(spans: &[Span], threads: usize, memory: u64) -> Forecast {
        Forecast::new(
            spans.iter().copied(),
            |_| BLOCK_BYTES,
            threads,
            64 << 20,
            memory,
        )
    }

    #[test]
    fn only_a_span_far_behind_is_kept() {
        let spans = [span(7, 0), span(1, 0), span(7, 20), span(2, 0), span(7, 40)];
        let forecast = forecast(&spans, 2, u64::MAX);

        assert_eq!(forecast.runs, [7, 1, 2].map(|block| [BlockId(block)]));
        assert_eq!(forecast.late_spans.len(), 1);
        assert_eq!(forecast.late_spans[&BlockId(7)], [span(7, 40)]);
    }

    #[test]
    fn reading_ahead_shrinks_to_fit_the_memory() {
        for (blocks_that_fit, runs_ahead) in [(100, 8), (5, 2), (3, 0), (0, 0)] {
            let forecast = forecast(&[span(0, 0)], 8, blocks_that_fit * BLOCK_BYTES);
            assert_eq!(forecast.runs_ahead, runs_ahead);
            assert!(forecast.cache_bytes <= blocks_that_fit * BLOCK_BYTES);
        }
    }
}
