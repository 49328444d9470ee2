//! Progress, messages and the exit status. All of it goes to standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anstream::AutoStream;
use anstyle::{AnsiColor, Style};
use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};

use crate::archive::Monitor;
use crate::error::At;
use crate::report::{listing, percent};
use crate::text::{Size, counted};
use crate::{Error, ErrorKind, Member, MemberKind, Result, unix};

const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const FAILURE: Style = AnsiColor::Red.on_default().bold();
const BAR: &str = "{spinner} {wide_bar} {binary_bytes:>10} of {binary_total_bytes}, {pace:30}";
const SPINNER: &str = "{spinner} {binary_bytes:>10}, {binary_bytes_per_sec}";

pub struct Ui {
    quiet: bool,
    pub verbose: bool,
    start: Instant,
    bar: ProgressBar,
    members: AtomicU64,
    bytes: AtomicU64,
    warnings: AtomicU64,
    failures: AtomicU64,
}

/// Has `write` print a report to standard output, in colour if that is a terminal.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, AutoStream::auto(unix::standard_output()?));
    write(&mut out).and_then(|()| out.flush()).at("standard output").map_err(Error::located)
}

impl Ui {
    pub fn new(quiet: bool, verbose: bool) -> Self {
        let bar = if quiet || !io::stderr().is_terminal() {
            ProgressBar::hidden()
        } else {
            ProgressBar::no_length()
        };
        let (members, bytes, warnings, failures) = Default::default();
        let ui = Self { quiet, verbose, start: Instant::now(), bar, members, bytes, warnings, failures };
        ui.set_style(SPINNER);
        ui
    }

    fn set_style(&self, template: &str) {
        // Progress comes a block at a time, so at the slow levels there is at first nothing to go by.
        let pace = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
            let _ = match (state.pos(), state.elapsed()) {
                (0, elapsed) => write!(out, "on the first block for {:#}", HumanDuration(elapsed)),
                (done, elapsed) => {
                    let speed = done as f64 / elapsed.as_secs_f64();
                    let left = Duration::try_from_secs_f64(
                        state.len().unwrap_or(0).saturating_sub(done) as f64 / speed,
                    );
                    write!(
                        out,
                        "{}/s, {:#} left",
                        Size(speed as u64),
                        HumanDuration(left.unwrap_or_default())
                    )
                }
            };
        };
        ProgressStyle::with_template(template)
            .into_iter()
            .for_each(|style| self.bar.set_style(style.with_key("pace", pace)));
    }

    pub fn shows_progress(&self) -> bool {
        !self.bar.is_hidden()
    }

    /// Takes the progress bar down, before anything else is written to the terminal.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }

    fn say(&self, line: impl Display) {
        // There is nowhere left to report a failure to write here.
        self.bar.suspend(|| drop(anstream::stderr().write_all(format!("{line}\n").as_bytes())));
    }

    pub fn has_failed(&self) -> bool {
        self.failures.load(Relaxed) > 0
    }

    /// "3 members, 2.0 KiB", for all that have been done.
    pub fn done(&self) -> String {
        format!("{}, {}", counted(self.members.load(Relaxed), "member"), Size(self.bytes.load(Relaxed)))
    }

    /// The same, with the size that they were packed into.
    pub fn packed_into(&self, len: u64) -> String {
        let share = Some(self.bytes.load(Relaxed))
            .filter(|&bytes| bytes > 0)
            .map(|bytes| format!(" ({:.1}%)", percent(len, bytes)));
        format!("{} in {}{}", self.done(), Size(len), share.unwrap_or_default())
    }

    /// The closing line of a command.
    pub fn summary(&self, text: impl Display) {
        self.clear();
        let problems = [(&self.failures, "error"), (&self.warnings, "warning")]
            .map(|(count, noun)| (count.load(Relaxed), noun));
        let problems: String = problems
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, noun)| format!(", {}", counted(count, noun)))
            .collect();
        if !self.quiet {
            self.say(format_args!("{text}, {:.2} s{problems}", self.start.elapsed().as_secs_f64()));
        }
    }

    pub fn exit(&self, outcome: Result<()>) -> ExitCode {
        self.clear();
        // Whoever closed the pipe has all that they want.
        if let Some(error) =
            outcome.err().filter(|error| error.kind() != ErrorKind::Io(io::ErrorKind::BrokenPipe))
        {
            self.fail(error);
        }
        ExitCode::from(if self.has_failed() { 2 } else { u8::from(self.warnings.load(Relaxed) > 0) })
    }
}

impl Monitor for Ui {
    fn expect(&self, bytes: u64) {
        if self.shows_progress() && !self.bar.is_finished() {
            self.set_style(BAR);
            self.bar.set_length(bytes);
            self.bar.enable_steady_tick(Duration::from_millis(200));
        }
    }

    fn advance(&self, bytes: u64) {
        self.bar.inc(bytes);
    }

    fn member(&self, member: &Member) {
        self.members.fetch_add(1, Relaxed);
        self.bytes.fetch_add(if member.kind == MemberKind::File { member.size } else { 0 }, Relaxed);
        if self.verbose {
            self.say(listing::name(member));
        }
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            self.say(format_args!("hpa: {message}"));
        }
    }

    fn warn(&self, problem: Error) {
        self.warnings.fetch_add(1, Relaxed);
        self.say(format_args!("hpa: {WARNING}warning{WARNING:#}: {problem}"));
    }

    fn fail(&self, problem: Error) {
        self.failures.fetch_add(1, Relaxed);
        self.say(format_args!("hpa: {FAILURE}error{FAILURE:#}: {problem}"));
    }
}
