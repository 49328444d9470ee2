//! What `--json` says of any command. Keys are a promise: add to them, never rename them.

use std::io;

use serde::Serialize;

use crate::text::unescape;
use crate::{Action, Error, ErrorKind};

/// A command's own `report`, with what went wrong.
#[derive(Serialize)]
pub struct SummaryJson<'a, R> {
    #[serde(flatten)]
    pub report: R,
    pub warnings: &'a [ProblemJson],
    pub errors: &'a [ProblemJson],
}

/// A path as text, and as its exact bytes where it is not UTF-8.
#[derive(Serialize, Default)]
struct PathJson {
    path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path_hex: Option<String>,
}

impl PathJson {
    fn new(path: &[u8]) -> Self {
        Self {
            path: Some(String::from_utf8_lossy(path).into_owned()),
            path_hex: str::from_utf8(path).is_err().then(|| hex::encode(path)),
        }
    }
}

#[derive(Serialize)]
pub struct ProblemJson {
    kind: &'static str,
    #[serde(flatten)]
    path: PathJson,
    message: String,
}

impl ProblemJson {
    /// `problem`, in the words of `message`.
    pub fn new(problem: &Error, message: String) -> Self {
        let path = problem.path().map(|shown| match shown {
            "standard input" | "standard output" => PathJson::new(b"-"),
            _ => PathJson::new(&unescape(shown.as_bytes())),
        });
        Self {
            kind: kind_name(problem.kind()),
            path: path.unwrap_or_default(),
            message,
        }
    }

    /// A mistake in the command line.
    pub fn of_usage(message: String) -> Self {
        Self {
            kind: "usage",
            path: PathJson::default(),
            message,
        }
    }
}

const fn kind_name(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::Io(io::ErrorKind::NotFound) => "not_found",
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => "permission_denied",
        ErrorKind::Io(io::ErrorKind::AlreadyExists) => "already_exists",
        ErrorKind::Io(
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge,
        ) => "no_space",
        ErrorKind::Io(_) => "io",
        ErrorKind::NotAnArchive => "not_an_archive",
        ErrorKind::Damaged => "damaged",
        ErrorKind::Unsupported => "unsupported",
        ErrorKind::Limit => "limit",
        ErrorKind::Invalid => "invalid",
        ErrorKind::Filter => "filter",
        ErrorKind::Key => "key",
        ErrorKind::Cancelled => "cancelled",
        ErrorKind::Changed => "changed",
        ErrorKind::Command => "command",
    }
}

/// One line of a dry run.
#[derive(Serialize)]
pub struct ActionJson {
    action: &'static str,
    #[serde(flatten)]
    path: PathJson,
}

impl ActionJson {
    pub fn new(action: Action, path: &[u8]) -> Self {
        Self {
            action: action.name(),
            path: PathJson::new(path),
        }
    }
}
