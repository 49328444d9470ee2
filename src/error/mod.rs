//! The one error type.

mod message;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::{fmt, io};

pub use message::{Hint, Message, WritingJob};

/// The result of anything in hpa that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for a program to act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Reading or writing failed.
    Io(io::ErrorKind),
    /// The input is not an hpa archive.
    NotAnArchive,
    /// Stored bytes are cut, altered or malformed.
    Damaged,
    /// The input needs a version, feature or filter that this build lacks.
    Unsupported,
    /// The input is past a limit of the format, or one that the caller set.
    Limit,
    /// The request makes no sense: a bad chain, option or name.
    Invalid,
    /// A filter failed or panicked.
    Filter,
    /// The key for an encrypted archive is missing or wrong, or one was given for an archive in the clear.
    Key,
    /// The work was stopped through its [`Cancellation`](crate::Cancellation).
    Cancelled,
    /// A source is no longer what it was, or another command has changed the archive meanwhile.
    Changed,
    /// The command whose output was to be stored has failed.
    Command,
}

/// A failure, with a message that names the place and the cause.
///
/// The message is complete by itself. Where the failure came from the system or from another
/// library, [`source`](std::error::Error::source) gives the original error as well.
///
/// ```
/// use std::error::Error as _;
/// use std::io;
///
/// let error = hpa::Error::from(io::Error::from_raw_os_error(2));
/// assert_eq!(error.kind(), hpa::ErrorKind::Io(io::ErrorKind::NotFound));
///
/// let original = error.source().and_then(|source| source.downcast_ref::<io::Error>());
/// assert_eq!(original.and_then(io::Error::raw_os_error), Some(2));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: Message,
    /// The message already names the file at fault.
    is_located: bool,
    /// The monitor has been told of this already, so the command does not print it again.
    is_reported: bool,
    /// The whole storage is out of reach or has changed, so the bytes that were wanted may be fine.
    is_outage: bool,
    source: Source,
}

type BoxedError = Box<dyn std::error::Error + Send + Sync>;

/// The error that an [`Error`] was made from. Clones share it, and comparisons ignore it.
///
/// Nothing changes it after it is stored, so a panic cannot leave it half updated. The box keeps
/// the pointer thin, and with it every `Result` small.
#[derive(Clone, Debug, Default)]
struct Source(Option<Arc<AssertUnwindSafe<BoxedError>>>);

impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Source {}

impl Error {
    /// An error of any kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self::with_message(kind, Message::new(message))
    }

    pub(crate) fn with_message(kind: ErrorKind, message: Message) -> Self {
        Self {
            kind,
            message,
            is_located: false,
            is_reported: false,
            is_outage: false,
            source: Source::default(),
        }
    }

    /// Stored bytes are malformed. A decoder returns this for anything its encoder would not write.
    #[cold]
    pub fn damaged(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Damaged, message)
    }

    /// The request makes no sense.
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn limit(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    pub(crate) fn unsupported(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) const fn message(&self) -> &Message {
        &self.message
    }

    /// The file or the member that it is about, as the message spells it.
    pub fn path(&self) -> Option<&str> {
        self.message.name()
    }

    /// Puts the file or the member that the error is about in front of its cause.
    pub(crate) fn at(self, name: impl fmt::Display) -> Self {
        self.behind(Message::about(name))
    }

    /// Puts the record, or the step of the work, in which it came about in front of its cause.
    pub(crate) fn within(self, place: impl fmt::Display) -> Self {
        self.behind(Message::new(place.to_string()))
    }

    fn behind(self, front: Message) -> Self {
        if self.is_located {
            return self;
        }
        let message = front.text(": ").then(self.message);
        Self { message, ..self }
    }

    /// Keeps callers from blaming their own file for a failure in another, such as a full disk.
    pub(crate) fn located(self) -> Self {
        Self {
            is_located: true,
            ..self
        }
    }

    /// Keeps the error that this one was made from, for [`source`](std::error::Error::source).
    pub(crate) fn caused_by(self, source: impl Into<BoxedError>) -> Self {
        let source = Source(Some(Arc::new(AssertUnwindSafe(source.into()))));
        Self { source, ..self }
    }

    /// Marks an error that only repeats what the monitor was told.
    pub(crate) fn reported(self) -> Self {
        Self {
            is_reported: true,
            ..self
        }
    }

    pub(crate) fn is_reported(&self) -> bool {
        self.is_reported
    }

    /// Marks a failure of the whole storage, whose message names it.
    pub(crate) fn outage(self) -> Self {
        Self {
            is_outage: true,
            ..self.located()
        }
    }

    /// Whether a reader must stop at it. After any other error, it goes on as after damage.
    pub(crate) fn ends_reading(&self) -> bool {
        self.is_outage || matches!(self.kind, ErrorKind::Limit | ErrorKind::Cancelled)
    }

    /// Makes a sentence of `subject` and a cause such as "fails its CRC".
    pub(crate) fn of(self, subject: impl fmt::Display) -> Self {
        // The system's messages, such as "Permission denied", are no predicates.
        if self.is_outage || matches!(self.kind, ErrorKind::Io(_) | ErrorKind::Cancelled) {
            return self.within(subject);
        }
        let message = Message::new(format!("{subject} ")).then(self.message);
        Self { message, ..self }
    }

    /// Adds the way out after the cause.
    pub(crate) fn advise(self, advice: impl fmt::Display) -> Self {
        self.text(format_args!("; {advice}"))
    }

    /// Adds another error, which explains this one.
    pub(crate) fn after(self, cause: Self) -> Self {
        let message = self.message.text("; ").then(cause.message);
        Self { message, ..self }
    }

    /// Appends a place at which the command says what to type.
    pub(crate) fn hint(self, hint: Hint) -> Self {
        let message = self.message.hint(hint);
        Self { message, ..self }
    }

    /// Appends text, as when a sentence goes on after a hint.
    pub(crate) fn text(self, text: impl fmt::Display) -> Self {
        let message = self.message.text(text);
        Self { message, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        let source = self.source.0.as_ref()?;
        Some(source.0.as_ref())
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        // One of ours that has passed through a `Read` or a `Write` comes back as it was.
        let inner = error.get_ref();
        if let Some(ours) = inner.and_then(|inner| inner.downcast_ref::<Self>()) {
            return ours.clone();
        }

        // The error's number tells a user nothing, and stays in the source.
        let text = error.to_string();
        let cause = text.split(" (os error ").next().unwrap_or_default();
        Self::new(ErrorKind::Io(error.kind()), cause).caused_by(error)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        match error.kind {
            ErrorKind::Io(kind) => Self::new(kind, error),
            // Not `Interrupted`, which readers and writers try again.
            ErrorKind::Cancelled => Self::other(error),
            _ => Self::new(io::ErrorKind::InvalidData, error),
        }
    }
}

/// [`Error::at`] and [`Error::within`] for the error of any result.
pub(crate) trait At<T> {
    fn at(self, name: impl fmt::Display) -> Result<T>;
    fn within(self, place: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<Error>> At<T> for Result<T, E> {
    fn at(self, name: impl fmt::Display) -> Result<T> {
        self.map_err(|error| error.into().at(name))
    }

    fn within(self, place: impl fmt::Display) -> Result<T> {
        self.map_err(|error| error.into().within(place))
    }
}

#[cfg(test)]
mod tests {
    use std::error::Error as _;
    use std::panic::{RefUnwindSafe, UnwindSafe};

    use super::*;

    /// Compiles only while `Error` has every trait that programs may rely on.
    fn copy_of<T: Clone + Eq + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>(value: &T) -> T {
        value.clone()
    }

    #[test]
    fn the_source_survives_context_cloning_and_a_trip_through_io() {
        let error = Error::from(io::Error::from_raw_os_error(13));
        let error = copy_of(&error.at("file").advise("skipped"));
        let error = Error::from(io::Error::from(error));

        assert_eq!(error.to_string(), "file: Permission denied; skipped");
        let source = error.source().unwrap().downcast_ref::<io::Error>();
        assert_eq!(source.unwrap().raw_os_error(), Some(13));
    }

    #[test]
    fn the_source_takes_no_part_in_comparisons() {
        let plain = Error::new(ErrorKind::Io(io::ErrorKind::Other), "lost");
        assert_eq!(Error::from(io::Error::other("lost")), plain);
        assert!(plain.source().is_none());
    }
}
