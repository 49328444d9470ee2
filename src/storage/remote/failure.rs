//! Why one request has failed, in words that hold no URL and nothing that the server wrote.

use std::time::Duration;
use std::{fmt, io};

use reqwest::StatusCode;
use reqwest::header::{HeaderMap, RETRY_AFTER};

use crate::{Error, ErrorKind};

#[derive(Clone, Debug)]
pub struct Failure {
    pub error: Error,
    /// Another try may succeed.
    pub is_passing: bool,
    pub status: Option<StatusCode>,
    /// The pause that the server has asked for.
    pub pause: Option<Duration>,
    /// Some bytes came before it failed, and need not be asked for again.
    pub has_progressed: bool,
}

impl Failure {
    pub fn lasting(error: Error) -> Self {
        Self {
            error,
            is_passing: false,
            status: None,
            pause: None,
            has_progressed: false,
        }
    }

    pub fn passing(kind: io::ErrorKind, cause: impl Into<String>) -> Self {
        Self {
            is_passing: true,
            ..Self::lasting(Error::new(ErrorKind::Io(kind), cause))
        }
    }

    /// For an answer that breaks the protocol.
    pub fn malformed(cause: &str) -> Self {
        let kind = ErrorKind::Io(io::ErrorKind::InvalidData);
        Self::lasting(Error::new(kind, format!("the server {cause}")))
    }

    /// For a file that is no longer as it was listed.
    pub fn changed() -> Self {
        let cause = "has changed on the server while it was being read";
        Self::lasting(Error::new(ErrorKind::Changed, cause))
    }

    pub fn timeout(after: Duration) -> Self {
        let cause = format!(
            "timed out: the server sent nothing for {} s",
            after.as_secs_f64()
        );
        Self::passing(io::ErrorKind::TimedOut, cause)
    }

    pub fn of_status(status: StatusCode, headers: &HeaderMap) -> Self {
        let (kind, meaning) = match status.as_u16() {
            401 | 403 => (io::ErrorKind::PermissionDenied, "access is denied: "),
            404 | 410 => (io::ErrorKind::NotFound, "not found: "),
            _ => (io::ErrorKind::Other, ""),
        };
        let pause = headers
            .get(RETRY_AFTER)
            .and_then(|value| value.to_str().ok()?.parse().ok());
        Self {
            is_passing: matches!(status.as_u16(), 408 | 425 | 429 | 500 | 502..=504),
            status: Some(status),
            pause: pause.map(Duration::from_secs),
            ..Self::passing(kind, format!("{meaning}the server answers {status}"))
        }
    }

    pub fn has_status(&self, wanted: &[u16]) -> bool {
        self.status
            .is_some_and(|status| wanted.contains(&status.as_u16()))
    }

    pub fn is_timeout(&self) -> bool {
        self.error.kind() == ErrorKind::Io(io::ErrorKind::TimedOut)
    }
}

/// `error` and all that has led to it. An `io::Error` hides the one that it wraps from `source`.
pub fn causes<'a>(
    error: &'a (dyn std::error::Error + 'static),
) -> impl Iterator<Item = &'a (dyn std::error::Error + 'static)> {
    std::iter::successors(Some(error), |error| {
        match error.downcast_ref::<io::Error>() {
            Some(error) => error.get_ref().map(|inner| inner as _),
            None => error.source(),
        }
    })
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        let server = error
            .url()
            .and_then(|url| Some((url.host_str()?, url.port_or_known_default()?)));
        let server = server.map_or("the server".into(), |(host, port)| format!("{host}:{port}"));
        let error = error.without_url();
        let root = causes(&error)
            .last()
            .map(ToString::to_string)
            .unwrap_or_default();
        let root = root.split(" (os error ").next().unwrap_or_default();
        let system = causes(&error).filter_map(|cause| cause.downcast_ref::<io::Error>());
        let kind = system
            .last()
            .map_or(io::ErrorKind::ConnectionAborted, io::Error::kind);

        let lasting =
            |cause| Self::lasting(Error::new(ErrorKind::Io(io::ErrorKind::InvalidData), cause));
        match causes(&error).find_map(|cause| cause.downcast_ref::<rustls::Error>()) {
            Some(rustls::Error::InvalidCertificate(fault)) => lasting(format!(
                "the certificate of {server} is not trusted ({fault}); SSL_CERT_FILE names a file of those to trust"
            )),
            Some(fault) => lasting(format!(
                "no TLS connection to {server} can be made: {fault}"
            )),
            None if error.is_redirect() => lasting(format!("a redirect is not followed: {root}")),
            None if error.is_builder() => {
                lasting("no request can be made of the URL or of a redirect".into())
            }
            None if error.is_connect() => {
                Self::passing(kind, format!("cannot connect to {server}: {root}"))
            }
            None => Self::passing(kind, format!("the connection to {server} broke: {root}")),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(formatter)
    }
}

impl std::error::Error for Failure {}
