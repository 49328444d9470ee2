//! The command line: one file a command.

mod analyze;
mod arguments;
mod create;
mod export;
mod extract;
mod filters;
mod import;
mod list;
mod manual;
mod opening;
mod train;
mod ui;
mod verify;

use std::process::ExitCode;
use std::sync::Arc;

use clap::{Parser, Subcommand};
use ui::Ui;

use crate::{Error, ErrorKind, Result, unix};

/// An archiver that finds the phases of your data, and codes each with whatever wins a trial
#[derive(Parser)]
#[command(
    name = "hpa",
    bin_name = "hpa",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  hpa create out.hpa dir/
  hpa list --stats out.hpa
  hpa extract out.hpa -C elsewhere

'-' is standard input or output wherever a file is named.
Exit status: 0 done; 1 done, but something was skipped or changed;
2 failed, or damage found."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print no progress and no summary
    #[arg(short, long, global = true, help_heading = "Messages", overrides_with = "verbose")]
    quiet: bool,
    /// Name each member as it is done
    #[arg(short, long, global = true, help_heading = "Messages")]
    verbose: bool,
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
            Self::Import(command) => command.run(ui),
            Self::Export(command) => command.run(ui),
            Self::Analyze(command) => command.run(ui),
            Self::Train(command) => command.run(ui),
            Self::Filters(command) => command.run(),
            Self::Completions(command) => command.run(),
            Self::Man(command) => command.run(),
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
    let cli = Cli::parse();
    let ui = Arc::new(Ui::new(cli.quiet, cli.verbose));
    // A panic comes back as an error that names its filter, so the usual report would only be noise.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
    let interrupted = ui.clone();
    let outcome =
        unix::clean_up_on_signals(move || interrupted.clear()).map_err(Error::from).and_then(|()| {
            let run = std::panic::AssertUnwindSafe(|| cli.command.run(&ui));
            let bug =
                || Error::new(ErrorKind::Filter, "stopped by a bug in hpa; RUST_BACKTRACE=1 shows where");
            std::panic::catch_unwind(run).unwrap_or_else(|_| Err(bug()))
        });
    ui.exit(outcome)
}
