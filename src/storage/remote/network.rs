//! Making requests from plain threads: with a limit on how many at once, timeouts, and retries.

use std::pin::pin;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use reqwest::{Client, Response, redirect};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::Semaphore;

use super::failure::Failure;
use super::tls;
use crate::context::{CancellationSet, Context, lock};
use crate::error::At;
use crate::{Error, Result};

const MOST_REQUESTS: usize = 24;
const MOST_REDIRECTS: usize = 10;
/// These run the connections. Callers wait on their own threads.
const THREADS: usize = 2;
const CANCELLATION_POLL: Duration = Duration::from_millis(100);

/// The defaults of `HPA_TIMEOUT`, in seconds, and of `HPA_RETRIES`.
const TIMEOUT: u32 = 15;
const RETRIES: u32 = 7;
/// The pause doubles from the first to the longest, so the default retries wait 16 s in all.
const FIRST_PAUSE: Duration = Duration::from_millis(125);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A timeout has waited already, and uses up this many retries.
const RETRIES_OF_A_TIMEOUT: u32 = 3;
/// After giving up on a server, requests fail at once for this long, so that each does not wait anew.
const GIVEN_UP_FOR: Duration = Duration::from_secs(5);

/// The value of a setting that the caller has given, or else of the environment variable.
pub fn setting(context: &Context, name: &str) -> Option<String> {
    let given = context.remote_settings.iter().rfind(|(key, _)| key == name);
    let value = given.map(|(_, value)| value.clone());
    value
        .or_else(|| std::env::var(name).ok())
        .filter(|value| !value.is_empty())
}

fn number_setting(context: &Context, name: &str, least: u32) -> Result<Option<u32>> {
    let parse = |text: String| {
        let number = text.trim().parse().ok().filter(|&number| number >= least);
        number
            .ok_or_else(|| Error::invalid(format!("{name} must be a whole number from {least} on")))
    };
    setting(context, name).map(parse).transpose()
}

/// The connections for one archive.
pub struct Network {
    pub client: Client,
    /// How long the server may be silent.
    pub timeout: Duration,
    retries: u32,
    /// What messages call the archive.
    name: String,
    /// It is gone only while this is dropped.
    runtime: Option<Runtime>,
    handle: Handle,
    turns: Semaphore,
    given_up: Mutex<Option<(Instant, Failure)>>,
    cancellations: CancellationSet,
}

impl Network {
    /// `certificates` names a file of more to trust.
    pub fn new(name: String, certificates: Option<String>, context: &Context) -> Result<Self> {
        let follow = |attempt: redirect::Attempt<'_>| {
            let was_secure = attempt.previous().iter().any(|url| url.scheme() == "https");
            if attempt.previous().len() > MOST_REDIRECTS {
                attempt.error("there are too many")
            } else if was_secure && attempt.url().scheme() != "https" {
                attempt.error("it leads from https to http")
            } else {
                attempt.follow()
            }
        };
        let certificates = certificates.or_else(|| setting(context, "SSL_CERT_FILE"));
        let client = Client::builder()
            .user_agent(concat!("hpa/", env!("CARGO_PKG_VERSION")))
            .redirect(redirect::Policy::custom(follow))
            // That would tell the next server a signed query.
            .referer(false)
            .tls_backend_preconfigured(tls::config(certificates.as_deref())?)
            .build();

        let runtime = Builder::new_multi_thread()
            .worker_threads(THREADS)
            .enable_all()
            .build();
        let runtime = runtime.within("starting its network threads")?;
        let timeout = number_setting(context, "HPA_TIMEOUT", 1)?.unwrap_or(TIMEOUT);
        Ok(Self {
            client: client.map_err(|error| Failure::from(error).error)?,
            timeout: Duration::from_secs(timeout.into()),
            retries: number_setting(context, "HPA_RETRIES", 0)?.unwrap_or(RETRIES),
            name,
            handle: runtime.handle().clone(),
            runtime: Some(runtime),
            turns: Semaphore::new(MOST_REQUESTS),
            given_up: Mutex::new(None),
            cancellations: context.cancellations.clone(),
        })
    }

    /// Waits for `work`, or until the job is cancelled. A failure is one of the whole archive.
    pub fn run<T: Send>(&self, work: impl Future<Output = Result<T, Failure>> + Send) -> Result<T> {
        let watched = async {
            let mut work = pin!(work);
            loop {
                self.cancellations.check()?;
                if let Ok(outcome) = tokio::time::timeout(CANCELLATION_POLL, &mut work).await {
                    return outcome.map_err(|failure| failure.error.at(&self.name).outage());
                }
            }
        };
        if Handle::try_current().is_err() {
            return self.handle.block_on(watched);
        }
        // tokio refuses to block a thread of the caller's own runtime.
        std::thread::scope(|scope| {
            let waiting = std::thread::Builder::new()
                .spawn_scoped(scope, || self.handle.block_on(watched))?;
            waiting
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// Makes the request of `attempt` until it succeeds, fails for good, or has failed too often.
    pub async fn retrying<T, F>(&self, mut attempt: impl FnMut() -> F) -> Result<T, Failure>
    where
        F: Future<Output = Result<T, Failure>>,
    {
        let _turn = self.turns.acquire().await;
        let (mut tries, mut used) = (0_u32, 0_u32);
        loop {
            if let Some((since, failure)) = &*lock(&self.given_up)
                && since.elapsed() < GIVEN_UP_FOR
            {
                return Err(failure.clone());
            }
            let mut failure = match attempt().await {
                Err(failure) if failure.is_passing => failure,
                outcome => return outcome,
            };
            if failure.has_progressed {
                (tries, used) = (0, 0);
                continue;
            }

            tries += 1;
            used = used.saturating_add(if failure.is_timeout() {
                RETRIES_OF_A_TIMEOUT
            } else {
                1
            });
            if used > self.retries {
                if tries > 1 {
                    failure.error = failure.error.advise(format_args!("tried {tries} times"));
                }
                *lock(&self.given_up) = Some((Instant::now(), failure.clone()));
                return Err(failure);
            }
            let pause = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(tries - 1));
            let pause = pause.max(failure.pause.unwrap_or_default());
            tokio::time::sleep(pause.min(LONGEST_PAUSE)).await;
        }
    }

    /// One `step` of a request, unless the server is silent for too long.
    pub async fn in_time<T>(
        &self,
        step: impl Future<Output = reqwest::Result<T>>,
    ) -> Result<T, Failure> {
        match tokio::time::timeout(self.timeout, step).await {
            Ok(outcome) => Ok(outcome?),
            Err(_) => Err(Failure::timeout(self.timeout)),
        }
    }

    /// Appends the body of `response` to `bytes`, which may grow to `most`. What came stays there if
    /// it fails.
    pub async fn read_body(
        &self,
        mut response: Response,
        bytes: &mut Vec<u8>,
        most: usize,
    ) -> Result<(), Failure> {
        while let Some(more) = self.in_time(response.chunk()).await? {
            if bytes.len() + more.len() > most {
                return Err(Failure::malformed("sends more than was asked for"));
            }
            bytes.extend_from_slice(&more);
        }
        Ok(())
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        // Waiting for its threads is not allowed within a runtime, and could wait for a name lookup.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
