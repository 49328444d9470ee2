//! Messages, the JSON summary and the exit status.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use anstream::AutoStream;
use anstyle::{AnsiColor, Style};
use serde::Serialize;
use serde_json::{Map, Value};

use super::hints::with_flags;
use super::problems::ProblemLog;
use super::progress::Progress;
use crate::context::{Monitor, lock};
use crate::error::{At, Message};
use crate::io::WRITE_BUFFER;
use crate::report::summary::SummaryJson;
use crate::report::{json, listing, percent};
use crate::text::{Size, counted};
use crate::{Error, ErrorKind, Member, MemberKind, Result, os};

const WARNING: Style = AnsiColor::Yellow.on_default().bold();
const FAILURE: Style = AnsiColor::Red.on_default().bold();

pub const FAILURE_STATUS: u8 = 2;
/// The status that a shell reports for a program that SIGPIPE has ended, as it does tar.
const CLOSED_PIPE_STATUS: u8 = 128 + 13;

// The arguments that every command takes.
#[derive(clap::Args, Clone, Copy)]
#[command(next_help_heading = "Messages")]
pub struct Messages {
    /// Print no progress and no summary
    #[arg(short, long, global = true, overrides_with = "verbose")]
    quiet: bool,
    /// Name each member as it is done, and every warning and error
    #[arg(short, long, global = true)]
    verbose: bool,
    /// Show progress without a terminal too, as a line every few seconds
    #[arg(long, global = true)]
    progress: bool,
    /// Print the result as JSON, with any warnings and errors
    #[arg(long, global = true)]
    json: bool,
}

/// What a command writes to standard output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StandardOutput {
    /// A report, if anything. A reader that goes away has seen enough, as in `hpa list a.hpa | head`.
    Report,
    /// The contents of members, for which that holds too.
    Contents,
    /// An archive. Half of one is of no use, so a script must be able to tell.
    Archive,
}

/// The command's monitor: it prints what it is told, and counts it for the summary and the exit status.
pub struct Ui {
    messages: Messages,
    standard_output: StandardOutput,
    start: Instant,
    progress: Progress,
    members: AtomicU64,
    bytes: AtomicU64,
    warnings: Mutex<ProblemLog>,
    failures: Mutex<ProblemLog>,
    has_differences: AtomicBool,
    /// What the JSON is to say. It is `None` once that has been printed, or if none is wanted.
    facts: Mutex<Option<Map<String, Value>>>,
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

impl Ui {
    pub fn new(messages: Messages, standard_output: StandardOutput) -> Self {
        Self {
            messages,
            standard_output,
            start: Instant::now(),
            progress: Progress::new(messages.quiet, messages.progress),
            members: AtomicU64::new(0),
            bytes: AtomicU64::new(0),
            warnings: Mutex::new(ProblemLog::new("warning")),
            failures: Mutex::new(ProblemLog::new("error")),
            has_differences: AtomicBool::new(false),
            facts: Mutex::new(messages.json.then(Map::new)),
        }
    }

    pub const fn is_verbose(&self) -> bool {
        self.messages.verbose
    }

    pub const fn wants_json(&self) -> bool {
        self.messages.json
    }

    /// Where standard output is taken, the JSON stands on standard error in place of all messages.
    fn has_json_for_messages(&self) -> bool {
        self.wants_json() && self.standard_output != StandardOutput::Report
    }

    /// Keeps the display moving from now on, for work whose first progress may be long in coming.
    pub fn show_activity(&self) {
        self.progress.show_activity();
    }

    /// Ends the progress, before anything else is written to the terminal.
    pub fn clear(&self) {
        self.progress.end();
    }

    /// Keeps the progress bar off the terminal while `use_terminal` runs.
    pub fn suspend<T>(&self, use_terminal: impl FnOnce() -> T) -> T {
        self.progress.suspend(use_terminal)
    }

    fn say(&self, line: impl Display) {
        if !self.has_json_for_messages() {
            // There is nowhere left to report a failure to write here.
            let line = format!("{line}\n");
            let _ = self.suspend(|| anstream::stderr().write_all(line.as_bytes()));
        }
    }

    pub fn has_failed(&self) -> bool {
        lock(&self.failures).count > 0
    }

    pub fn has_warned(&self) -> bool {
        lock(&self.warnings).count > 0
    }

    /// "3 members, 2.0 KiB", for all that have been done. The JSON gets both figures.
    pub fn done(&self) -> String {
        let (members, bytes) = (self.members.load(Relaxed), self.bytes.load(Relaxed));
        self.fact("members", members);
        self.fact("raw_bytes", bytes);
        format!("{}, {}", counted(members, "member"), Size(bytes))
    }

    /// The same, with the size that they were packed into. Its share is left out where names and
    /// framing outweigh the contents, since it then says nothing.
    pub fn packed_into(&self, len: u64) -> String {
        self.fact("archive_bytes", len);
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

    /// Adds a key to the JSON that ends the command, if any does.
    pub fn fact(&self, key: &str, value: impl Into<Value>) {
        if let Some(facts) = &mut *lock(&self.facts) {
            facts.insert(key.into(), value.into());
        }
    }

    /// Prints `report`, which must be an object, with the problems so far as the command's JSON.
    pub fn print_json(&self, report: &impl Serialize) -> Result<()> {
        let (warnings, failures) = (lock(&self.warnings), lock(&self.failures));
        self.print_bare_json(&SummaryJson {
            report,
            warnings: &warnings.listed,
            errors: &failures.listed,
        })
    }

    /// Prints just `value` as the command's JSON.
    pub fn print_bare_json(&self, value: &impl Serialize) -> Result<()> {
        self.clear();
        lock(&self.facts).take();
        if self.has_json_for_messages() {
            return Ok(json::write(&mut BufWriter::new(io::stderr()), value)?);
        }
        print(|out| json::write(out, value))
    }

    /// Prints the closing line of a command.
    pub fn summary(&self, text: impl Display) {
        self.clear();
        self.count_unnamed();
        if !self.messages.quiet {
            let seconds = self.start.elapsed().as_secs_f64();
            let failures = lock(&self.failures).in_summary();
            let warnings = lock(&self.warnings).in_summary();
            self.say(format_args!("{text}, {seconds:.2} s{failures}{warnings}"));
        }
    }

    fn count_unnamed(&self) {
        for problems in [&self.warnings, &self.failures] {
            let lines = lock(problems).take_unnamed();
            if !self.is_verbose() {
                lines.into_iter().for_each(|line| self.say(line));
            }
        }
    }

    /// Prints the error that ended the command if it is news, and any JSON. It gives the exit status.
    pub fn exit(&self, result: Result<()>) -> u8 {
        self.clear();
        self.count_unnamed();
        let mut is_cut_short = self.take_in(result);
        let facts = lock(&self.facts).take();
        if let Some(facts) = facts {
            is_cut_short |= self.take_in(self.print_json(&facts));
        }

        if self.has_failed() {
            FAILURE_STATUS
        } else if is_cut_short {
            CLOSED_PIPE_STATUS
        } else {
            u8::from(self.has_warned() || self.has_differences.load(Relaxed))
        }
    }

    /// Reports a last error. It returns whether an archive's reader has gone away, of which nothing is said.
    fn take_in(&self, result: Result<()>) -> bool {
        match result {
            Err(error) if is_closed_pipe(&error) => {
                return self.standard_output == StandardOutput::Archive;
            }
            Err(error) if !error.is_reported() => self.fail(error),
            _ => {}
        }
        false
    }

    fn report(&self, problems: &Mutex<ProblemLog>, label: impl Display, problem: &Error) {
        let text = with_flags(problem.message());
        let mut problems = lock(problems);
        if self.wants_json() {
            problems.list(problem, &text);
        }
        if problems.add(&text) || self.is_verbose() {
            self.say(format_args!("hpa: {label}: {text}"));
        }
    }
}

/// A named pipe or a network file system can fail in the same way, and that is worth a message.
fn is_closed_pipe(error: &Error) -> bool {
    error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) && os::standard_output_is_closed()
}

impl Monitor for Ui {
    fn wants_total(&self) -> bool {
        self.progress.is_shown()
    }

    fn expect(&self, bytes: u64) {
        self.progress.expect(bytes);
    }

    fn advance(&self, bytes: u64) {
        self.progress.advance(bytes);
    }

    fn member(&self, member: &Member) {
        self.members.fetch_add(1, Relaxed);
        if member.kind == MemberKind::File {
            self.bytes.fetch_add(member.size, Relaxed);
        }
        if self.is_verbose() {
            self.say(listing::name(member));
        }
    }

    fn note(&self, message: &str) {
        if !self.messages.quiet {
            self.say(format_args!("hpa: {message}"));
        }
    }

    fn note_with_hints(&self, message: &Message) {
        self.note(&with_flags(message));
    }

    fn warn(&self, problem: Error) {
        self.report(
            &self.warnings,
            format_args!("{WARNING}warning{WARNING:#}"),
            &problem,
        );
    }

    fn fail(&self, problem: Error) {
        self.report(
            &self.failures,
            format_args!("{FAILURE}error{FAILURE:#}"),
            &problem,
        );
    }
}
