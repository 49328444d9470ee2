//! The warnings and errors of one command: counting them, and thinning out those that are alike.

use std::collections::BTreeMap;

use crate::Error;
use crate::report::summary::ProblemJson;
use crate::text::counted;

/// So many problems with one cause are named, and the rest are counted.
const MOST_NAMED: u64 = 10;
/// Causes count as one if they start with the same so many letters. Names and numbers come later.
const LETTERS_OF_A_CAUSE: usize = 16;

/// Either the warnings or the errors.
pub struct ProblemLog {
    noun: &'static str,
    pub count: u64,
    /// For each cause: how often it came, and its first wording.
    causes: BTreeMap<String, (u64, String)>,
    /// Every one, if JSON was asked for.
    pub listed: Vec<ProblemJson>,
}

impl ProblemLog {
    pub const fn new(noun: &'static str) -> Self {
        Self {
            noun,
            count: 0,
            causes: BTreeMap::new(),
            listed: Vec::new(),
        }
    }

    /// Notes a problem that is printed as `text`, and returns whether it is among the first of its cause.
    pub fn add(&mut self, text: &str) -> bool {
        self.count += 1;
        let cause = text.rsplit(": ").next().unwrap_or_default();
        let letters = cause.chars().filter(|character| character.is_alphabetic());
        let entry = self
            .causes
            .entry(letters.take(LETTERS_OF_A_CAUSE).collect());
        let (count, _) = entry.or_insert_with(|| (0, cause.to_owned()));
        *count += 1;
        *count <= MOST_NAMED
    }

    /// Keeps `problem`, which is printed as `text`, for the JSON.
    pub fn list(&mut self, problem: &Error, text: &str) {
        self.listed.push(ProblemJson::new(problem, text.to_owned()));
    }

    /// A line for each cause with problems that were not named, once.
    pub fn take_unnamed(&mut self) -> Vec<String> {
        let causes = std::mem::take(&mut self.causes).into_values();
        let thinned = causes.filter(|(count, _)| *count > MOST_NAMED);
        let line = |(count, cause): (u64, String)| {
            let more = counted(count - MOST_NAMED, &format!("more {}", self.noun));
            format!("hpa: {more} like \"{cause}\"; --verbose names them all")
        };
        thinned.map(line).collect()
    }

    /// ", 3 errors", or nothing.
    pub fn in_summary(&self) -> String {
        match self.count {
            0 => String::new(),
            count => format!(", {}", counted(count, self.noun)),
        }
    }
}
