//! `hpa extract`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Limits, Members, Ownership, SnapshotChoice};
use super::dry_run::{DryRun, monitor};
use super::keys::Unlocking;
use super::ui::Ui;
use crate::fs::{InputFile, print_contents};
use crate::{ErrorKind, Monitor, Result, UnpackOptions, unpack};

/// Restore the members of an archive
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa extract out.hpa
  hpa extract out.hpa -C elsewhere dir/docs '*.txt'
  hpa extract --stdout out.hpa dir/notes.txt | less
  hpa extract --salvage damaged.hpa -C rescued")]
pub struct Extract {
    /// The archive to read
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// Restore into this directory, which is made if need be
    #[arg(
        short = 'C',
        long,
        value_name = "DIR",
        default_value = ".",
        hide_default_value = true
    )]
    directory: PathBuf,
    /// Replace existing files
    #[arg(short, long)]
    force: bool,
    /// Leave existing files as they are
    #[arg(long, conflicts_with = "force")]
    skip_existing: bool,
    /// Drop this many leading directories from every name
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    #[command(flatten)]
    ownership: Ownership,
    /// Follow the directory's own symlinks to directories within it
    #[arg(long)]
    keep_directory_symlink: bool,
    /// Write the files' contents to standard output instead
    #[arg(short = 'O', long, conflicts_with_all = ["directory", "skip_existing", "strip_components", "dry_run"])]
    pub stdout: bool,
    /// Search a damaged archive for all that survives; a partial file becomes NAME.damaged
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    dry_run: DryRun,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    limits: Limits,
}

impl Extract {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let actions = self.dry_run.actions(ui);
        let options = self.options(monitor(actions.as_ref(), ui), ui)?;
        if self.stdout {
            if std::io::stdout().is_terminal() {
                ui.clear();
            }
            let printed = print_contents(&self.archive, &options);
            // Only the JSON has the totals, since the output is the result.
            ui.done();
            return printed;
        }

        let (verb, advice) = match unpack(&self.archive, &self.directory, options) {
            Ok(_) => ("extracted", ""),
            Err(error) if !error.is_reported() => return Err(error),
            Err(error) if error.kind() == ErrorKind::Damaged => (
                "went through",
                "; 'hpa verify' tells whether the damage can be mended",
            ),
            Err(_) => ("went through", ""),
        };
        let name = InputFile::name_of(&self.archive);
        if let Some(actions) = actions {
            return actions.print_for_disk(&name);
        }
        ui.summary(format_args!("{verb} {name}: {}{advice}", ui.done()));
        Ok(())
    }

    fn options(&self, monitor: Arc<dyn Monitor>, ui: &Arc<Ui>) -> Result<UnpackOptions> {
        let read = self.unlocking.unlock(self.limits.options(ui), ui)?;
        let mut options = UnpackOptions::new()
            .force(self.force)
            .skip_existing(self.skip_existing)
            .strip_components(self.strip_components)
            .numeric_owner(self.ownership.numeric_owner)
            .same_owner(!self.ownership.no_same_owner)
            .keep_directory_symlink(self.keep_directory_symlink)
            .salvage(self.salvage)
            .dry_run(self.dry_run.is_on())
            .read_options(self.snapshot.applied_to(read).monitor(monitor));
        for glob in &self.members.globs {
            options = options.select(glob.as_encoded_bytes());
        }
        for glob in self.members.exclusions()? {
            options = options.exclude(glob);
        }
        Ok(options)
    }
}
