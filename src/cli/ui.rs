//! Progress, messages and the exit status. All of it goes to standard error.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anstream::AutoStream;
use anstyle::{AnsiColor, Style};
use indicatif::{HumanDuration, ProgressBar, ProgressState, ProgressStyle};

use super::hints::with_flags;
use crate::context::Monitor;
use crate::error::At;
use crate::error::Message;
use crate::io::WRITE_BUFFER;
use crate::report::{listing, percent};
use crate::text::{Size, counted};
use crate::{Error, ErrorKind, Member, MemberKind, Result, os};

const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const FAILURE: Style = AnsiColor::Red.on_default().bold();
const BAR: &str = "{spinner} {wide_bar} {binary_bytes:>10} of {binary_total_bytes}, {pace:30}";
const SPINNER: &str = "{spinner} {binary_bytes:>10}, {binary_bytes_per_sec}, {elapsed}";
const TICK: Duration = Duration::from_millis(200);

/// The status that a shell reports for a program that SIGPIPE has ended, as it does tar.
const CLOSED_PIPE_STATUS: u8 = 128 + 13;

/// What it means that the reader of standard output has gone away. Either way nothing is printed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ClosedPipe {
    /// It has seen all that it wants, as in `hpa list a.hpa | head`.
    IsEnough,
    /// Half an archive is of no use, so a script must be able to tell.
    CutsOutputShort,
}

/// The command's monitor: it prints what it is told, and counts it for the summary and the exit status.
pub struct Ui {
    quiet: bool,
    pub verbose: bool,
    start: Instant,
    bar: ProgressBar,
    members: AtomicU64,
    bytes: AtomicU64,
    warnings: AtomicU64,
    failures: AtomicU64,
    has_differences: AtomicBool,
}

/// Has `write` print a report to standard output, in colour if that is a terminal.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let stdout = os::standard_output()?;
    let mut out = BufWriter::with_capacity(WRITE_BUFFER, AutoStream::auto(stdout));
    write(&mut out)
        .and_then(|()| out.into_inner().map_err(io::IntoInnerError::into_error))
        .and_then(|stream| os::close(stream.into_inner()))
        .at("standard output")
        .map_err(Error::located)
}

/// The speed, and the time that is left.
fn pace(state: &ProgressState) -> String {
    // Progress comes a block at a time, so at the slow levels there is at first nothing to go by.
    if state.pos() == 0 {
        return format!(
            "on the first block for {:#}",
            HumanDuration(state.elapsed())
        );
    }

    let speed = state.pos() as f64 / state.elapsed().as_secs_f64();
    let bytes_left = state.len().unwrap_or(0).saturating_sub(state.pos());
    let time_left = Duration::try_from_secs_f64(bytes_left as f64 / speed).unwrap_or_default();
    format!(
        "{}/s, {:#} left",
        Size(speed as u64),
        HumanDuration(time_left)
    )
}

impl Ui {
    pub fn new(quiet: bool, verbose: bool) -> Self {
        let bar = if quiet || !io::stderr().is_terminal() {
            ProgressBar::hidden()
        } else {
            ProgressBar::no_length()
        };
        let ui = Self {
            quiet,
            verbose,
            start: Instant::now(),
            bar,
            members: AtomicU64::new(0),
            bytes: AtomicU64::new(0),
            warnings: AtomicU64::new(0),
            failures: AtomicU64::new(0),
            has_differences: AtomicBool::new(false),
        };
        ui.set_style(SPINNER);
        ui
    }

    fn set_style(&self, template: &str) {
        if let Ok(style) = ProgressStyle::with_template(template) {
            let write_pace = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
                // The bar writes to a string, which cannot fail.
                let _ = out.write_str(&pace(state));
            };
            self.bar.set_style(style.with_key("pace", write_pace));
        }
    }

    fn shows_progress(&self) -> bool {
        !self.bar.is_hidden()
    }

    /// Keeps the display moving from now on, for work whose first progress may be long in coming.
    pub fn show_activity(&self) {
        if self.shows_progress() && !self.bar.is_finished() {
            self.bar.enable_steady_tick(TICK);
        }
    }

    /// Takes the progress bar down, before anything else is written to the terminal.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }

    /// Keeps the progress bar off the terminal while `use_terminal` runs.
    pub fn suspend<T>(&self, use_terminal: impl FnOnce() -> T) -> T {
        self.bar.suspend(use_terminal)
    }

    fn say(&self, line: impl Display) {
        // There is nowhere left to report a failure to write here.
        let line = format!("{line}\n");
        let _ = self.suspend(|| anstream::stderr().write_all(line.as_bytes()));
    }

    pub fn has_failed(&self) -> bool {
        self.failures.load(Relaxed) > 0
    }

    /// "3 members, 2.0 KiB", for all that have been done.
    pub fn done(&self) -> String {
        format!(
            "{}, {}",
            counted(self.members.load(Relaxed), "member"),
            Size(self.bytes.load(Relaxed))
        )
    }

    /// The same, with the size that they were packed into. Its share is left out where names and
    /// framing outweigh the contents, since it then says nothing.
    pub fn packed_into(&self, len: u64) -> String {
        let sizes = format!("{} in {}", self.done(), Size(len));
        match self.bytes.load(Relaxed) {
            bytes if len / 2 >= bytes => sizes,
            bytes => format!("{sizes} ({:.1}%)", percent(len, bytes)),
        }
    }

    /// Makes the exit status at least 1, with no warning.
    pub fn found_differences(&self) {
        self.has_differences.store(true, Relaxed);
    }

    /// Prints the closing line of a command.
    pub fn summary(&self, text: impl Display) {
        self.clear();
        if self.quiet {
            return;
        }

        let mut line = format!("{text}, {:.2} s", self.start.elapsed().as_secs_f64());
        for (count, noun) in [(&self.failures, "error"), (&self.warnings, "warning")] {
            let count = count.load(Relaxed);
            if count > 0 {
                line += &format!(", {}", counted(count, noun));
            }
        }
        self.say(line);
    }

    /// Prints the error that ended the command, if it is news, and gives the exit status.
    pub fn exit(&self, result: Result<()>, closed_pipe: ClosedPipe) -> ExitCode {
        self.clear();

        let mut is_cut_short = false;
        match result {
            Err(error) if is_closed_pipe(&error) => {
                is_cut_short = closed_pipe == ClosedPipe::CutsOutputShort;
            }
            Err(error) if !error.is_reported() => self.fail(error),
            _ => {}
        }

        ExitCode::from(if self.has_failed() {
            2
        } else if is_cut_short {
            CLOSED_PIPE_STATUS
        } else if self.warnings.load(Relaxed) > 0 || self.has_differences.load(Relaxed) {
            1
        } else {
            0
        })
    }
}

/// A named pipe or a network file system can fail in the same way, and that is worth a message.
fn is_closed_pipe(error: &Error) -> bool {
    error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) && os::standard_output_is_closed()
}

impl Monitor for Ui {
    fn wants_total(&self) -> bool {
        self.shows_progress()
    }

    fn expect(&self, bytes: u64) {
        if self.shows_progress() && !self.bar.is_finished() {
            self.set_style(BAR);
            self.bar.set_length(bytes);
            self.show_activity();
        }
    }

    fn advance(&self, bytes: u64) {
        self.bar.inc(bytes);
    }

    fn member(&self, member: &Member) {
        self.members.fetch_add(1, Relaxed);
        if member.kind == MemberKind::File {
            self.bytes.fetch_add(member.size, Relaxed);
        }
        if self.verbose {
            self.say(listing::name(member));
        }
    }

    fn note(&self, message: &str) {
        if !self.quiet {
            self.say(format_args!("hpa: {message}"));
        }
    }

    fn note_with_hints(&self, message: &Message) {
        self.note(&with_flags(message));
    }

    fn warn(&self, problem: Error) {
        let problem = with_flags(problem.message());
        self.warnings.fetch_add(1, Relaxed);
        self.say(format_args!("hpa: {WARNING}warning{WARNING:#}: {problem}"));
    }

    fn fail(&self, problem: Error) {
        let problem = with_flags(problem.message());
        self.failures.fetch_add(1, Relaxed);
        self.say(format_args!("hpa: {FAILURE}error{FAILURE:#}: {problem}"));
    }
}
