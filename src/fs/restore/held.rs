//! The problems of members that came through a pipe, until it is known that they still matter.
//!
//! From a file, a member that a later snapshot replaces or removes is never read, and so costs no
//! error. A pipe is to end with the same status.

use std::collections::HashMap;

use super::names::Spelling;
use crate::Error;

/// Past this many, a problem is reported at once, so that memory stays bounded.
const MOST_HELD: usize = 1 << 18;

pub enum Problem {
    Warning(Error),
    Failure(Error),
}

/// Each problem has its number in the order in which they came.
type ByMember = HashMap<Spelling, Vec<(u64, Problem)>>;

#[derive(Default)]
pub struct HeldProblems {
    of_earlier_snapshots: ByMember,
    of_this_snapshot: ByMember,
    count: usize,
    last_number: u64,
}

impl HeldProblems {
    /// Gives the problem back if too many are held.
    pub fn hold(&mut self, member: Spelling, problem: Problem) -> Option<Problem> {
        if self.count == MOST_HELD {
            return Some(problem);
        }
        self.count += 1;
        self.last_number += 1;
        let problems = self.of_this_snapshot.entry(member);
        problems.or_default().push((self.last_number, problem));
        None
    }

    pub fn next_snapshot(&mut self) {
        for (member, problems) in std::mem::take(&mut self.of_this_snapshot) {
            let earlier = self.of_earlier_snapshots.entry(member);
            earlier.or_default().extend(problems);
        }
    }

    pub fn forget_earlier(&mut self, member: Spelling) {
        let forgotten = self.of_earlier_snapshots.remove(&member);
        self.count -= forgotten.map_or(0, |problems| problems.len());
    }

    pub fn into_problems(mut self) -> impl Iterator<Item = Problem> {
        self.next_snapshot();
        let mut problems = Vec::from_iter(self.of_earlier_snapshots.into_values().flatten());
        problems.sort_by_key(|&(number, _)| number);
        problems.into_iter().map(|(_, problem)| problem)
    }
}
