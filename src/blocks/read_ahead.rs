//! Telling when readers go through the forecast's runs in order, and which runs to decode for them.

use std::collections::VecDeque;
use std::ops::Range;

/// Up to this many readers may each go through their own part of the archive.
const READERS: usize = 4;
/// Reading counts as a loop once this many members in a row were each opened near the one before.
const STEPS_OF_A_LOOP: usize = 2;
/// Near is within this many indices, since a loop may skip members or run on several threads.
const LONGEST_STEP: usize = 64;
/// Reading counts as scattered once this many members were each opened far from the one before.
const JUMPS_OF_SCATTERED_READS: usize = 3;

/// What is known of the order in which members will be read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReadOrder {
    /// The caller has said that it will be the forecast's.
    Expected,
    /// Nothing. Until a loop shows itself, no block is decoded that the member being read does not need.
    Unknown,
}

pub struct ReadAhead {
    order: ReadOrder,
    run_count: usize,
    runs_ahead: usize,
    /// The index of the member that was opened last, and how many short steps have led to it.
    last_opened: Option<usize>,
    steps: usize,
    jumps: usize,
    /// The latest runs that were read, and those that were given to the workers. Older ones are
    /// forgotten, so that a second pass is read ahead of too.
    entered: VecDeque<usize>,
    started: VecDeque<usize>,
}

impl ReadAhead {
    pub const fn new(order: ReadOrder, run_count: usize, runs_ahead: usize) -> Self {
        Self {
            order,
            run_count,
            runs_ahead,
            last_opened: None,
            steps: 0,
            jumps: 0,
            entered: VecDeque::new(),
            started: VecDeque::new(),
        }
    }

    /// Notes that the member at `index` is about to be read.
    pub fn open_member(&mut self, index: usize) {
        match self
            .last_opened
            .replace(index)
            .map(|last| last.abs_diff(index))
        {
            Some(0) => {}
            Some(1..=LONGEST_STEP) => self.steps = self.steps.saturating_add(1),
            _ => {
                self.steps = 0;
                self.jumps = self.jumps.saturating_add(1);
            }
        }
    }

    /// Whether many members are being read, and not one here and there.
    pub fn is_reading_through(&self) -> bool {
        self.order == ReadOrder::Expected || self.steps >= STEPS_OF_A_LOOP
    }

    /// Whether several members have been read here and there.
    pub fn is_scattered(&self) -> bool {
        !self.is_reading_through() && self.jumps >= JUMPS_OF_SCATTERED_READS
    }

    /// Notes a read of `run`, and returns the runs to decode now. The member that is being read
    /// needs none from `end_run` on.
    ///
    /// There are none unless the run before it has been read, so opening one file in the middle of
    /// an archive decodes nothing else.
    pub fn enter(&mut self, run: usize, end_run: usize) -> Vec<usize> {
        let most = READERS * (self.runs_ahead + 1);
        let follows_on = run == 0 || self.entered.contains(&(run - 1));
        remember(&mut self.entered, run, most);
        if !follows_on {
            return Vec::new();
        }
        self.runs_after(run, end_run)
            .filter(|next| !self.entered.contains(next))
            .filter(|&next| remember(&mut self.started, next, most))
            .collect()
    }

    /// Whether a run that was started is still ahead of its reader.
    pub fn is_awaited(&self, run: usize) -> bool {
        self.started.contains(&run) && !self.entered.contains(&run)
    }

    fn runs_after(&self, run: usize, end_run: usize) -> Range<usize> {
        let end = if self.is_reading_through() {
            self.run_count
        } else {
            end_run
        };
        run + 1..end.min(run + 1 + self.runs_ahead)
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
        let mut read_ahead = ReadAhead::new(ReadOrder::Expected, 50, 2);
        runs.into_iter()
            .flat_map(|run| read_ahead.enter(run, 0))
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
        assert_eq!(started_by([30, 7, 20, 6]), [0; 0]);
        assert_eq!(started_by([10, 30, 11, 31, 11, 31]), [12, 13, 32, 33]);
    }

    #[test]
    fn in_an_unknown_order_only_a_loop_is_read_ahead_of_past_its_member() {
        let mut read_ahead = ReadAhead::new(ReadOrder::Unknown, 50, 3);
        let mut read = |index, run, end_run| {
            read_ahead.open_member(index);
            read_ahead.enter(run, end_run)
        };
        assert_eq!(read(0, 0, 2), [1]);
        assert_eq!(read(1, 1, 2), [0; 0]);
        assert_eq!(read(2, 1, 2), [2, 3, 4]);
        assert_eq!(read(900, 2, 3), [0; 0]);
    }
}
