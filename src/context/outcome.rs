//! What a one-call function returns, and the monitor that collects it.

use std::sync::{Arc, Mutex, MutexGuard};

use super::{Action, Monitor, lock};
use crate::error::Message;
use crate::text::counted;
use crate::{Error, Member, MemberKind, Result};

/// Warnings past this many are only counted, so that memory does not grow with the input.
const KEPT_WARNINGS: usize = 100;

/// What a job did, and what it skipped or changed on the way.
///
/// `Ok(Outcome)` is the command's exit status 0 or 1, and [`warnings`](Self::warnings) tells which.
/// Exit status 2 is an `Err`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use = "something may have been skipped or changed: look at `warnings()`, or call `strict()`"]
pub struct Outcome {
    members: u64,
    content_bytes: u64,
    output_bytes: u64,
    read_bytes: u64,
    snapshot: Option<u64>,
    action_counts: [u64; Action::COUNT],
    warnings: Vec<Error>,
    warning_count: u64,
}

impl Outcome {
    /// How many members were done.
    pub fn members(&self) -> u64 {
        self.members
    }

    /// The sum of the sizes of the files among them.
    pub fn content_bytes(&self) -> u64 {
        self.content_bytes
    }

    /// The length of the archive that was written, or 0 if the job writes none.
    pub fn output_bytes(&self) -> u64 {
        self.output_bytes
    }

    /// The sum of the sizes of the files that packing or adding had to read.
    pub fn read_bytes(&self) -> u64 {
        self.read_bytes
    }

    /// The number of the snapshot that packing, adding or removing made.
    pub fn snapshot(&self) -> Option<u64> {
        self.snapshot
    }

    /// How many paths the [`Monitor`] was told of with this `action`.
    pub fn count(&self, action: Action) -> u64 {
        self.action_counts[action as usize]
    }

    /// The same, of a job that made the snapshot `number` and read `read_bytes` of files for it.
    pub(crate) fn of_snapshot(self, number: u64, read_bytes: u64) -> Self {
        Self {
            snapshot: Some(number),
            read_bytes,
            ..self
        }
    }

    /// The first 100 things that were skipped or changed. A [`Monitor`] is told of them all.
    pub fn warnings(&self) -> &[Error] {
        &self.warnings
    }

    /// How many warnings there were, kept or not.
    pub fn warning_count(&self) -> u64 {
        self.warning_count
    }

    /// Treats any warning as a failure. What the job wrote stays in place.
    ///
    /// # Errors
    ///
    /// The first warning, if there was one.
    pub fn strict(self) -> Result<()> {
        match self.warnings.into_iter().next() {
            Some(first) => Err(first_of(first, self.warning_count, "more warning")),
            None => Ok(()),
        }
    }
}

/// One error that stands for `count` of them.
fn first_of(first: Error, count: u64, noun: &str) -> Error {
    match count {
        0 | 1 => first,
        _ => first.advise(format_args!("and {}", counted(count - 1, noun))),
    }
}

/// A monitor that collects an [`Outcome`], and passes every call on to the caller's own monitor.
pub struct Recorder {
    inner: Arc<dyn Monitor>,
    recorded: Mutex<Recorded>,
}

#[derive(Default)]
struct Recorded {
    outcome: Outcome,
    first_failure: Option<Error>,
    failure_count: u64,
}

impl Recorder {
    /// Puts a recorder in the place of `monitor`, which it then passes every call on to.
    pub fn attach(monitor: &mut Arc<dyn Monitor>) -> Arc<Self> {
        let recorder = Arc::new(Self {
            inner: monitor.clone(),
            recorded: Mutex::default(),
        });
        *monitor = recorder.clone();
        recorder
    }

    /// Ends a job that wrote an archive of `output_bytes`. If [`Monitor::fail`] was called, the
    /// result is the first such failure, marked as reported.
    pub fn finish(&self, output_bytes: u64) -> Result<Outcome> {
        let recorded = std::mem::take(&mut *self.recorded());
        match recorded.first_failure {
            Some(first) => Err(first_of(first, recorded.failure_count, "more error")
                .located()
                .reported()),
            None => Ok(Outcome {
                output_bytes,
                ..recorded.outcome
            }),
        }
    }

    fn recorded(&self) -> MutexGuard<'_, Recorded> {
        lock(&self.recorded)
    }
}

impl Monitor for Recorder {
    fn wants_total(&self) -> bool {
        self.inner.wants_total()
    }

    fn expect(&self, bytes: u64) {
        self.inner.expect(bytes);
    }

    fn advance(&self, bytes: u64) {
        self.inner.advance(bytes);
    }

    fn member(&self, member: &Member) {
        self.inner.member(member);

        let outcome = &mut self.recorded().outcome;
        outcome.members += 1;
        if member.kind == MemberKind::File {
            outcome.content_bytes = outcome.content_bytes.saturating_add(member.size);
        }
    }

    fn action(&self, action: Action, path: &[u8]) {
        self.inner.action(action, path);
        self.recorded().outcome.action_counts[action as usize] += 1;
    }

    fn note(&self, message: &str) {
        self.inner.note(message);
    }

    fn note_with_hints(&self, message: &Message) {
        self.inner.note_with_hints(message);
    }

    fn warn(&self, problem: Error) {
        self.inner.warn(problem.clone());

        let outcome = &mut self.recorded().outcome;
        outcome.warning_count += 1;
        if outcome.warnings.len() < KEPT_WARNINGS {
            outcome.warnings.push(problem);
        }
    }

    fn fail(&self, problem: Error) {
        self.inner.fail(problem.clone());

        let mut recorded = self.recorded();
        recorded.failure_count += 1;
        recorded.first_failure.get_or_insert(problem);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn recorder() -> Arc<Recorder> {
        Recorder::attach(&mut (Arc::new(()) as Arc<dyn Monitor>))
    }

    #[test]
    fn warnings_past_the_first_hundred_are_only_counted() {
        let recorder = recorder();
        for number in 0..250 {
            recorder.warn(Error::invalid(format!("warning {number}")));
        }

        let outcome = recorder.finish(0).unwrap();
        assert_eq!(outcome.warnings().len(), 100);
        assert_eq!(outcome.warning_count(), 250);
        let error = outcome.strict().unwrap_err();
        assert_eq!(error.to_string(), "warning 0; and 249 more warnings");
    }

    #[test]
    fn a_failure_that_the_work_went_on_after_is_still_an_error() {
        let recorder = recorder();
        recorder.fail(Error::damaged("a is damaged"));
        recorder.fail(Error::damaged("b is damaged"));

        let error = recorder.finish(0).unwrap_err();
        assert_eq!(error.to_string(), "a is damaged; and 1 more error");
    }
}
