//! The one error type.

use std::{fmt, io};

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
}

/// A failure, with a message that names the place and the cause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// The message already names the file at fault.
    located: bool,
}

impl Error {
    /// An error of any kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), located: false }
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

    /// Puts the file or place that the error is about in front of its cause.
    pub(crate) fn at(self, place: impl fmt::Display) -> Self {
        if self.located { self } else { Self { message: format!("{place}: {}", self.message), ..self } }
    }

    /// Keeps callers from blaming their own file for a failure in another, such as a full disk.
    pub(crate) fn located(self) -> Self {
        Self { located: true, ..self }
    }

    /// Makes a sentence of `subject` and a cause such as "fails its CRC".
    pub(crate) fn of(self, subject: impl fmt::Display) -> Self {
        match self.kind {
            ErrorKind::Io(_) => self.at(subject),
            _ => Self { message: format!("{subject} {}", self.message), ..self },
        }
    }

    /// Adds the way out after the cause.
    pub(crate) fn advise(self, advice: impl fmt::Display) -> Self {
        Self { message: format!("{}; {advice}", self.message), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        if let Some(ours) = error.get_ref().and_then(|inner| inner.downcast_ref::<Self>()) {
            return ours.clone();
        }
        let text = error.to_string();
        let cause = text.split(" (os error ").next().unwrap_or_default();
        Self::new(ErrorKind::Io(error.kind()), cause)
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        match error.kind {
            ErrorKind::Io(kind) => Self::new(kind, error),
            _ => Self::new(io::ErrorKind::InvalidData, error),
        }
    }
}

/// Names the file or place on the error of any result.
pub(crate) trait At<T> {
    fn at(self, place: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<Error>> At<T> for Result<T, E> {
    fn at(self, place: impl fmt::Display) -> Result<T> {
        self.map_err(|error| error.into().at(place))
    }
}
