//! Worker threads. The calling thread keeps the order of things, and hands out the work.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use crate::{Error, ErrorKind, Result};

type Work<T> = Box<dyn FnOnce() -> Result<T> + Send>;

enum State<T> {
    Queued(Work<T>),
    Running,
    Done(Result<T>),
}

trait Job: Send + Sync {
    /// Does the work, unless another thread has taken it.
    fn run(&self);
}

/// Locks `mutex`, even if a thread panicked while it held it.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T: Send> Job for Mutex<State<T>> {
    fn run(&self) {
        let mut state = lock(self);
        match std::mem::replace(&mut *state, State::Running) {
            State::Queued(work) => {
                drop(state);
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
                *lock(self) =
                    State::Done(outcome.unwrap_or_else(|_| {
                        Err(Error::new(ErrorKind::Filter, "a worker panicked"))
                    }));
            }
            other => *state = other,
        }
    }
}

#[derive(Default)]
struct Queue {
    /// Short jobs that the calling thread will soon wait for go before the long ones.
    short: VecDeque<Arc<dyn Job>>,
    long: VecDeque<Arc<dyn Job>>,
    closed: bool,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    work_added: Condvar,
    work_done: Condvar,
}

impl Shared {
    fn serve(&self) {
        let mut queue = lock(&self.queue);
        while !queue.closed {
            match queue.short.pop_front().or_else(|| queue.long.pop_front()) {
                Some(job) => {
                    drop(queue);
                    job.run();
                    drop(job);
                    queue = lock(&self.queue);
                    self.work_done.notify_all();
                }
                None => {
                    queue = self
                        .work_added
                        .wait(queue)
                        .unwrap_or_else(PoisonError::into_inner)
                }
            }
        }
    }
}

/// With one thread there are no workers, and every job runs as it is submitted.
pub struct Pool {
    threads: usize,
    shared: Arc<Shared>,
    workers: Mutex<Vec<JoinHandle<()>>>,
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
            workers: Mutex::default(),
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
        let mut workers = lock(&self.workers);
        if self.threads > 1 && workers.len() < self.threads {
            // Where the system refuses a thread, those that there are do the work.
            let shared = self.shared.clone();
            workers.extend(std::thread::Builder::new().spawn(move || shared.serve()));
        }
        if workers.is_empty() {
            state.run();
        } else {
            let mut queue = lock(&self.shared.queue);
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

impl Drop for Pool {
    fn drop(&mut self) {
        lock(&self.shared.queue).closed = true;
        self.shared.work_added.notify_all();
        lock(&self.workers)
            .drain(..)
            .for_each(|worker| drop(worker.join()));
    }
}
