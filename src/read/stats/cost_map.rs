//! What any range of a block's bytes costs.

use std::ops::Range;

use super::regions::{Region, RegionRun};

/// The stored bytes of a block, spread over its decoded bytes. The costs of ranges that cover the
/// block add up exactly, since each is the difference of two rounded running sums.
pub struct CostMap {
    regions: Vec<Region>,
    runs: Vec<PlacedRun>,
    /// The sum of the regions' estimates, which stands for `stored_bytes`.
    estimate: f64,
    stored_bytes: u64,
}

struct PlacedRun {
    range: Range<usize>,
    region: usize,
    estimate_before: f64,
}

/// The part of a range that lies in one region.
pub struct RegionCost {
    pub phases: Range<usize>,
    pub len: u64,
    pub stored_bytes: u64,
}

impl CostMap {
    pub fn new(regions: Vec<Region>, runs: &[RegionRun], stored_bytes: u64) -> Self {
        let mut placed = Vec::with_capacity(runs.len());
        let mut start = 0;
        let mut estimate = 0.0;
        for &RegionRun { len, region } in runs {
            placed.push(PlacedRun {
                range: start..start + len,
                region,
                estimate_before: estimate,
            });
            start += len;
            estimate += regions[region].cost_per_byte * len as f64;
        }
        Self {
            regions,
            runs: placed,
            estimate,
            stored_bytes,
        }
    }

    /// The first run that ends after `offset`.
    fn run_at(&self, offset: usize) -> usize {
        self.runs.partition_point(|run| run.range.end <= offset)
    }

    /// The cost of all bytes before `offset`.
    fn before(&self, offset: usize) -> u64 {
        let Some(run) = self.runs.get(self.run_at(offset)) else {
            return self.stored_bytes;
        };
        let in_run = self.regions[run.region].cost_per_byte * (offset - run.range.start) as f64;
        (self.stored_bytes as f64 * ((run.estimate_before + in_run) / self.estimate)) as u64
    }

    pub fn cost(&self, range: Range<usize>) -> u64 {
        self.before(range.end) - self.before(range.start)
    }

    /// The cost of `range`, run by run.
    pub fn by_region(&self, range: Range<usize>) -> impl Iterator<Item = RegionCost> {
        let runs = self.runs[self.run_at(range.start)..].iter();
        runs.take_while(move |run| run.range.start < range.end)
            .map(move |run| {
                let part = run.range.start.max(range.start)..run.range.end.min(range.end);
                RegionCost {
                    phases: self.regions[run.region].phases.clone(),
                    len: part.len() as u64,
                    stored_bytes: self.cost(part),
                }
            })
    }
}
