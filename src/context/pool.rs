//! Worker threads. The calling thread keeps the order of things, and hands out the work.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::{Error, ErrorKind, Result};

/// A worker ends after this long without a job, so that an archive that is only open has no thread.
const IDLE_TIMEOUT: Duration = Duration::from_secs(5);

thread_local! {
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
}

type Work<T> = Box<dyn FnOnce() -> Result<T> + Send>;

enum State<T> {
    Queued(Work<T>),
    Running,
    Done(Result<T>),
}

trait Runnable: Send + Sync {
    /// Does the work, unless another thread has taken it.
    fn run(&self);
}

/// Locks `mutex`, even if a thread panicked while it held it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T: Send> Runnable for Mutex<State<T>> {
    fn run(&self) {
        let mut state = lock(self);
        match std::mem::replace(&mut *state, State::Running) {
            State::Queued(work) => {
                drop(state);
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
                *lock(self) = State::Done(outcome.unwrap_or_else(|_| Err(worker_panicked())));
            }
            other => *state = other,
        }
    }
}

#[derive(Default)]
struct Queue {
    /// Short jobs that the calling thread will soon wait for go before the long ones.
    short: VecDeque<Arc<dyn Runnable>>,
    long: VecDeque<Arc<dyn Runnable>>,
    workers: usize,
    closed: bool,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    work_added: Condvar,
    work_done: Condvar,
}

impl Queue {
    fn is_idle(&self) -> bool {
        !self.closed && self.short.is_empty() && self.long.is_empty()
    }
}

impl Shared {
    fn serve(&self) {
        IS_WORKER.set(true);
        let mut queue = lock(&self.queue);
        loop {
            (queue, _) = self
                .work_added
                .wait_timeout_while(queue, IDLE_TIMEOUT, |queue| queue.is_idle())
                .unwrap_or_else(PoisonError::into_inner);
            let Some(job) = queue.short.pop_front().or_else(|| queue.long.pop_front()) else {
                break;
            };
            drop(queue);
            job.run();
            drop(job);
            queue = lock(&self.queue);
            self.work_done.notify_all();
        }
        queue.workers -= 1;
        self.work_done.notify_all();
    }
}

/// With one thread there are no workers, and every job runs as it is submitted.
pub struct Pool {
    threads: usize,
    shared: Arc<Shared>,
}

/// A job that was submitted. [`Pool::join`] gives its result.
pub struct JobHandle<T> {
    state: Arc<Mutex<State<T>>>,
    short: bool,
}

impl<T> JobHandle<T> {
    pub fn is_done(&self) -> bool {
        matches!(*lock(&self.state), State::Done(_))
    }
}

impl Pool {
    pub fn new(threads: usize) -> Arc<Self> {
        Arc::new(Self {
            threads: threads.max(1),
            shared: Arc::default(),
        })
    }

    pub const fn threads(&self) -> usize {
        self.threads
    }

    /// Submits the coding or decoding of a block.
    pub fn long<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> JobHandle<T> {
        self.submit(Box::new(work), false)
    }

    /// Submits a job that takes little memory, so that whoever waits for it may do it instead.
    pub fn short<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> JobHandle<T> {
        self.submit(Box::new(work), true)
    }

    fn submit<T: Send + 'static>(&self, work: Work<T>, short: bool) -> JobHandle<T> {
        let state = Arc::new(Mutex::new(State::Queued(work)));
        let mut queue = lock(&self.shared.queue);
        if self.threads > 1 && queue.workers < self.threads {
            // Where the system refuses a thread, those that there are do the work.
            let shared = self.shared.clone();
            let spawned = std::thread::Builder::new().spawn(move || shared.serve());
            queue.workers += usize::from(spawned.is_ok());
        }
        if queue.workers == 0 {
            drop(queue);
            state.run();
        } else {
            let jobs = if short {
                &mut queue.short
            } else {
                &mut queue.long
            };
            jobs.push_back(state.clone());
            self.shared.work_added.notify_one();
        }
        JobHandle { state, short }
    }

    /// Sleeps until `ready`, which is asked again whenever a job ends.
    pub fn wait_until(&self, mut ready: impl FnMut() -> bool) {
        drop(
            self.shared
                .work_done
                .wait_while(lock(&self.shared.queue), |_| !ready()),
        );
    }

    /// Waits for a job, and returns its result. A short one that no worker has begun runs here.
    pub fn join<T: Send>(&self, handle: JobHandle<T>) -> Result<T> {
        if handle.short {
            handle.state.run();
        }
        self.wait_until(|| handle.is_done());
        match std::mem::replace(&mut *lock(&handle.state), State::Running) {
            State::Done(outcome) => outcome,
            _ => unreachable!("only its handle takes a job's result"),
        }
    }
}

/// Jobs that have not begun are dropped, and those that have are waited for. A job may be the pool's
/// last owner, and then waits for none.
impl Drop for Pool {
    fn drop(&mut self) {
        let mut queue = lock(&self.shared.queue);
        queue.closed = true;
        queue.short.clear();
        queue.long.clear();
        self.shared.work_added.notify_all();
        let has_workers = |queue: &mut Queue| queue.workers > 0 && !IS_WORKER.get();
        drop(self.shared.work_done.wait_while(queue, has_workers));
    }
}

/// Runs `background` on a thread of its own while this one runs `foreground`, and returns both
/// results. `foreground` runs even if the system refuses the thread.
pub fn run_beside<B: Send, F>(
    background: impl FnOnce() -> Result<B> + Send,
    foreground: impl FnOnce() -> F,
) -> (Result<B>, F) {
    std::thread::scope(|scope| {
        let spawned = std::thread::Builder::new().spawn_scoped(scope, background);
        let outcome = foreground();
        let joined = spawned
            .map_err(Error::from)
            .and_then(|thread| thread.join().unwrap_or_else(|_| Err(worker_panicked())));
        (joined, outcome)
    })
}

fn worker_panicked() -> Error {
    Error::new(ErrorKind::Filter, "a worker panicked")
}
