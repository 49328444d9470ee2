//! Telling when readers go through the plan's runs in order, and which runs to decode for them.

use std::collections::VecDeque;

/// Up to this many programs may each read their own part of the archive in order.
const READERS: usize = 4;

pub struct ReadAhead {
    run_count: usize,
    runs_ahead: usize,
    /// The latest runs that were read, and those that were given to the workers. Older ones are
    /// forgotten, so that a second pass is read ahead of too.
    entered: VecDeque<usize>,
    started: VecDeque<usize>,
}

impl ReadAhead {
    pub const fn new(run_count: usize, runs_ahead: usize) -> Self {
        Self {
            run_count,
            runs_ahead,
            entered: VecDeque::new(),
            started: VecDeque::new(),
        }
    }

    /// Notes a read of `run`, and returns the runs to decode now.
    ///
    /// There are none unless the run before it has been read, so opening one file in the middle of
    /// an archive decodes nothing else.
    pub fn enter(&mut self, run: usize) -> Vec<usize> {
        let most = READERS * (self.runs_ahead + 1);
        let follows_on = run == 0 || self.was_entered(run - 1);
        if !remember(&mut self.entered, run, most) || !follows_on {
            return Vec::new();
        }

        let end = self.run_count.min(run + 1 + self.runs_ahead);
        (run + 1..end)
            .filter(|&next| remember(&mut self.started, next, most))
            .collect()
    }

    pub fn was_entered(&self, run: usize) -> bool {
        self.entered.contains(&run)
    }
}

/// Adds `run` to the latest `most` runs. Returns whether it is new among them.
fn remember(latest: &mut VecDeque<usize>, run: usize, most: usize) -> bool {
    if latest.contains(&run) {
        return false;
    }
    latest.truncate(most - 1);
    latest.push_front(run);
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn started_by(runs: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut read_ahead = ReadAhead::new(50, 2);
        runs.into_iter()
            .flat_map(|run| read_ahead.enter(run))
            .collect()
    }

    #[test]
    fn each_pass_in_order_starts_each_run_once() {
        let pass = (0..50).flat_map(|run| [run, run]);
        let expected = Vec::from_iter((1..50).chain(1..50));
        assert_eq!(started_by(pass.clone().chain(pass)), expected);
    }

    #[test]
    fn scattered_reads_start_nothing_and_two_readers_each_get_their_own() {
        assert_eq!(started_by([30, 7, 20, 7, 6]), [0; 0]);
        assert_eq!(started_by([10, 30, 11, 31, 11, 31]), [12, 13, 32, 33]);
    }
}
