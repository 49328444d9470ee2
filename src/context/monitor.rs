//! How long work tells its caller what is going on.

use std::io::{self, Read};
use std::sync::Arc;

use super::CancellationSet;
use crate::error::Message;
use crate::{Error, Member};

/// What a job does with one member, or would do if it were no dry run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// The last snapshot lacks it. In extracting, nothing has its name yet.
    New,
    /// It differs from the member of the last snapshot. A directory's time does not count.
    Changed,
    /// It is as in the last snapshot.
    Unchanged,
    /// It is taken out of the snapshot.
    Removed,
    /// In extracting, it takes the place of what has its name.
    Replaced,
    /// In extracting, what has its name is left there.
    Skipped,
}

impl Action {
    pub(crate) const COUNT: usize = Self::Skipped as usize + 1;

    /// The word for it in reports.
    pub const fn name(self) -> &'static str {
        match self {
            Self::New => "new",
            Self::Changed => "changed",
            Self::Unchanged => "unchanged",
            Self::Removed => "removed",
            Self::Replaced => "replaced",
            Self::Skipped => "skipped",
        }
    }
}

/// Is told of progress, and of the problems that do not stop the work.
///
/// Attach one with [`ReadOptions::monitor`](crate::ReadOptions::monitor) or
/// [`WriteOptions::monitor`](crate::WriteOptions::monitor). Its methods may be called from any
/// thread, and do nothing unless you implement them.
///
/// ```
/// use std::sync::{Arc, Mutex};
/// use hpa::{Member, MemberKind, Monitor, WriteOptions, Writer};
///
/// #[derive(Default)]
/// struct Sizes(Mutex<Vec<u64>>);
///
/// impl Monitor for Sizes {
///     fn member(&self, member: &Member) {
///         self.0.lock().unwrap().push(member.size());
///     }
/// }
///
/// let sizes = Arc::new(Sizes::default());
/// let mut writer = Writer::new(Vec::new(), WriteOptions::new().monitor(sizes.clone()))?;
/// writer.add(&Member::new("a.txt", MemberKind::File), &b"phases"[..])?;
/// writer.finish()?;
/// assert_eq!(*sizes.0.lock().unwrap(), [6]);
/// # Ok::<(), hpa::Error>(())
/// ```
pub trait Monitor: Send + Sync {
    /// Whether [`expect`](Self::expect) should be called even where that costs extra work, such as
    /// a second walk through the files to pack. A progress bar answers `true`.
    fn wants_total(&self) -> bool {
        false
    }

    /// Called with the number of bytes to be done in all, if and when that is known.
    fn expect(&self, _bytes: u64) {}

    /// Called when this many more bytes are done.
    fn advance(&self, _bytes: u64) {}

    /// Called once for each member that is written or read.
    fn member(&self, _member: &Member) {}

    /// Called with each path that packing, adding or removing comes to, and in any dry run.
    fn action(&self, _action: Action, _path: &[u8]) {}

    /// Called with something worth knowing that loses nothing.
    fn note(&self, _message: &str) {}

    /// A note to which the command adds what to type. Only the command implements this.
    #[doc(hidden)]
    fn note_with_hints(&self, message: &Message) {
        self.note(&message.to_string());
    }

    /// Called when something was skipped or changed. The command then exits with 1.
    fn warn(&self, _problem: Error) {}

    /// Called when something is damaged or could not be done, and the work goes on with the rest.
    /// The command then exits with 2.
    fn fail(&self, _problem: Error) {}
}

/// The default monitor, which ignores everything.
impl Monitor for () {}

/// Counts what is read from `input` as progress, and stops at a cancellation.
pub struct Metered<R> {
    pub input: R,
    pub monitor: Arc<dyn Monitor>,
    pub cancellations: CancellationSet,
}

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.cancellations.check()?;
        self.input
            .read(buffer)
            .inspect(|&len| self.monitor.advance(len as u64))
    }
}
