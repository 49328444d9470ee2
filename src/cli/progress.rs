//! Showing how far the work is: as a bar on a terminal, or as a plain line every few seconds.

use std::io::{self, IsTerminal, Write};
use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};

use crate::context::lock;
use crate::report::percent;
use crate::text::Size;

const BAR: &str = "{spinner} {wide_bar} {binary_bytes:>10} of {binary_total_bytes}, {pace:30}";
const SPINNER: &str = "{spinner} {binary_bytes:>10}, {binary_bytes_per_sec}, {elapsed}";
const TICK: Duration = Duration::from_millis(200);
const TIME_BETWEEN_LINES: Duration = Duration::from_secs(2);

pub struct Progress {
    /// It counts even while it is hidden.
    bar: ProgressBar,
    /// The thread that prints plain lines. It prints its last when the sender is dropped.
    lines: Mutex<Option<(Sender<()>, JoinHandle<()>)>>,
}

impl Progress {
    /// A terminal gets a bar unless the command is `quiet`. One that `is_asked_for` is shown anywhere.
    pub fn new(quiet: bool, is_asked_for: bool) -> Self {
        let mut bar = ProgressBar::no_length();
        if quiet && !is_asked_for || !io::stderr().is_terminal() {
            bar = ProgressBar::hidden();
        }
        let needs_lines = is_asked_for && bar.is_hidden();
        let progress = Self {
            lines: Mutex::new(needs_lines.then(|| print_lines(bar.clone())).flatten()),
            bar,
        };
        progress.set_style(SPINNER);
        progress
    }

    fn set_style(&self, template: &str) {
        if let Ok(style) = ProgressStyle::with_template(template) {
            let write_pace = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
                // The bar writes to a string, which cannot fail.
                let _ = out.write_str(&pace(state.pos(), state.len(), state.elapsed()));
            };
            self.bar.set_style(style.with_key("pace", write_pace));
        }
    }

    pub fn is_shown(&self) -> bool {
        !self.bar.is_finished() && (!self.bar.is_hidden() || lock(&self.lines).is_some())
    }

    /// Keeps the bar moving from now on, for work whose first progress may be long in coming.
    pub fn show_activity(&self) {
        if !self.bar.is_hidden() && !self.bar.is_finished() {
            self.bar.enable_steady_tick(TICK);
        }
    }

    pub fn expect(&self, bytes: u64) {
        if self.is_shown() {
            self.set_style(BAR);
            self.bar.set_length(bytes);
            self.show_activity();
        }
    }

    pub fn advance(&self, bytes: u64) {
        self.bar.inc(bytes);
    }

    /// Takes the bar down, or prints the last line.
    pub fn end(&self) {
        let lines = lock(&self.lines).take();
        if let Some((sender, thread)) = lines {
            drop(sender);
            let _ = thread.join();
        }
        self.bar.finish_and_clear();
    }

    /// Keeps the bar off the terminal while `use_terminal` runs.
    pub fn suspend<T>(&self, use_terminal: impl FnOnce() -> T) -> T {
        self.bar.suspend(use_terminal)
    }
}

/// Starts the thread for plain lines, unless the system refuses it.
fn print_lines(bar: ProgressBar) -> Option<(Sender<()>, JoinHandle<()>)> {
    let (sender, receiver) = mpsc::channel();
    let print = move || {
        let mut goes_on = true;
        while goes_on {
            goes_on = receiver.recv_timeout(TIME_BETWEEN_LINES) == Err(RecvTimeoutError::Timeout);
            // There is nowhere to report a failure to write here.
            let _ = io::stderr().write_all(line(&bar).as_bytes());
        }
    };
    Some((sender, std::thread::Builder::new().spawn(print).ok()?))
}

fn line(bar: &ProgressBar) -> String {
    let done = bar.position();
    // A file may grow while it is read.
    let total = bar.length().map(|total| total.max(done));
    let share = total.map(|total| format!(" of {} ({:.0}%)", Size(total), percent(done, total)));
    let pace = pace(done, total, bar.elapsed());
    format!(
        "hpa: progress: {}{}, {pace}\n",
        Size(done),
        share.unwrap_or_default()
    )
}

/// The speed, and the time that is left if the `total` is known.
fn pace(done: u64, total: Option<u64>, elapsed: Duration) -> String {
    // Progress comes a block at a time, so at the slow levels there is at first nothing to go by.
    if done == 0 {
        return format!("on the first block for {:#}", HumanDuration(elapsed));
    }

    let speed = done as f64 / elapsed.as_secs_f64();
    let left = total.map(|total| {
        let time = Duration::try_from_secs_f64(total.saturating_sub(done) as f64 / speed);
        format!(", {:#} left", HumanDuration(time.unwrap_or_default()))
    });
    format!("{}/s{}", Size(speed as u64), left.unwrap_or_default())
}
