//! The command line: one file a command.

mod add;
#[path = "../../filters/kernel/allocator.rs"]
mod allocator;
mod analyze;
mod arguments;
mod choosing;
mod create;
mod dates;
mod diff;
mod dry_run;
mod export;
mod extract;
mod filters;
mod hints;
mod history;
mod import;
mod keys;
mod list;
mod manual;
#[cfg(feature = "mount")]
mod mount;
mod out_of_memory;
mod overview;
mod packing;
mod problems;
mod progress;
mod prompt;
mod protecting;
mod prune;
mod remove;
mod repack;
mod repair;
mod retention;
mod secrets;
mod snapshots;
mod train;
mod ui;
mod usage;
mod verify;

use std::process::ExitCode;
use std::sync::Arc;

pub use allocator::Allocator;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use ui::{Messages, StandardOutput, Ui};

use crate::fs::Output;
use crate::{Error, ErrorKind, Result, os};

/// An archiver that finds the phases of your data, and codes each by trial
#[derive(Parser)]
#[command(name = "hpa", bin_name = "hpa", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    messages: Messages,
}

/// The whole command line, for the parser, the completions and the manual page.
fn command() -> clap::Command {
    let hpa = Cli::command();
    let overview = overview::overview(&hpa);
    hpa.help_template("{about}\n\n{usage-heading} {usage}{after-help}")
        .after_help(overview)
}

#[derive(Subcommand)]
enum Command {
    #[command(visible_alias = "c")]
    Create(create::Create),
    #[command(visible_alias = "x")]
    Extract(extract::Extract),
    #[command(visible_alias = "l")]
    List(list::List),
    #[command(visible_alias = "t")]
    Verify(verify::Verify),
    Repair(repair::Repair),
    #[command(visible_alias = "d")]
    Diff(diff::Diff),
    #[cfg(feature = "mount")]
    Mount(mount::MountCommand),
    Add(add::Add),
    Remove(remove::Remove),
    Snapshots(snapshots::Snapshots),
    History(history::HistoryCommand),
    Repack(repack::Repack),
    Prune(prune::Prune),
    Import(import::Import),
    Export(export::Export),
    Analyze(analyze::Analyze),
    Train(train::Train),
    Filters(filters::Filters),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Command {
    fn run(self, ui: &Arc<Ui>) -> Result<()> {
        match self {
            Self::Create(command) => command.run(ui),
            Self::Extract(command) => command.run(ui),
            Self::List(command) => command.run(ui),
            Self::Verify(command) => command.run(ui),
            Self::Repair(command) => command.run(ui),
            Self::Diff(command) => command.run(ui),
            #[cfg(feature = "mount")]
            Self::Mount(command) => command.run(ui),
            Self::Add(command) => command.run(ui),
            Self::Remove(command) => command.run(ui),
            Self::Snapshots(command) => command.run(ui),
            Self::History(command) => command.run(ui),
            Self::Repack(command) => command.run(ui),
            Self::Prune(command) => command.run(ui),
            Self::Import(command) => command.run(ui),
            Self::Export(command) => command.run(ui),
            Self::Analyze(command) => command.run(ui),
            Self::Train(command) => command.run(ui),
            Self::Filters(command) => command.run(ui),
            Self::Completions(completions) => completions.run(command(), ui),
            Self::Man(man) => man.run(command(), ui),
        }
    }

    fn standard_output(&self) -> StandardOutput {
        let written = match self {
            Self::Create(command) if !command.packing.dry_run.is_on() => &command.archive,
            Self::Repair(command) => &command.new,
            Self::Repack(command) => &command.new,
            Self::Import(command) => &command.archive,
            Self::Export(command) => &command.target,
            Self::Train(command) => &command.trees,
            Self::Extract(command) if command.stdout => return StandardOutput::Contents,
            _ => return StandardOutput::Report,
        };
        if Output::is_standard(written) {
            StandardOutput::Archive
        } else {
            StandardOutput::Report
        }
    }
}

/// Runs the `hpa` command on this process's arguments, with every filter that is linked in.
///
/// It takes over the process's panic hook and its handling of Ctrl-C, so call it from `main`:
///
/// ```no_run
/// fn main() -> std::process::ExitCode {
///     hpa::main()
/// }
/// ```
pub fn main() -> ExitCode {
    Allocator::on_failure(out_of_memory::stop);
    let matches = command().try_get_matches();
    let cli = match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => cli,
        Err(stop) => return usage::answer(&stop),
    };
    let ui = Arc::new(Ui::new(cli.messages, cli.command.standard_output()));

    // A panic comes back as an error that names its filter, so the usual report would only be noise.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }

    let result = run_guarded(cli.command, &ui);
    ui.exit(result).into()
}

/// Runs `command` so that a signal leaves no temporary file behind, and a panic becomes an error.
fn run_guarded(command: Command, ui: &Arc<Ui>) -> Result<()> {
    let interrupted = ui.clone();
    os::clean_up_on_signals(
        move || interrupted.clear(),
        out_of_memory::last_words(ui.clone()),
    )?;

    let run = std::panic::AssertUnwindSafe(|| command.run(ui));
    std::panic::catch_unwind(run).unwrap_or_else(|_| {
        let cause = "stopped by a bug in hpa; RUST_BACKTRACE=1 shows where";
        Err(Error::new(ErrorKind::Filter, cause))
    })
}
