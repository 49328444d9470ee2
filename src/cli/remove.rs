//! `hpa remove`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::Resources;
use super::dry_run::{DryRun, describe_snapshot, monitor};
use super::keys::Unlocking;
use super::ui::Ui;
use crate::text::Escaped;
use crate::{Monitor, RemoveOptions, Result};

/// Append a snapshot to an archive that lacks some members
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa remove backup.hpa dir/old '*.tmp'
  hpa prune --keep-last 1 backup.hpa

This frees no space and erases nothing. Earlier snapshots keep the members,
until 'hpa prune' drops those. 'hpa repack --exclude' erases them from all.")]
pub struct Remove {
    /// The archive to change
    archive: PathBuf,
    /// The members to remove, with all that is in them
    #[arg(value_name = "GLOB", required = true)]
    globs: Vec<OsString>,
    #[command(flatten)]
    dry_run: DryRun,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

impl Remove {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let actions = self.dry_run.actions(ui);
        let read = self.unlocking.unlock(self.resources.options(ui), ui)?;
        let options = RemoveOptions::new()
            .read_options(read.monitor(monitor(actions.as_ref(), ui)))
            .dry_run(self.dry_run.is_on());
        let globs = self.globs.iter().map(|glob| glob.as_encoded_bytes());
        let outcome = crate::remove_with_options(&self.archive, globs, options)?;

        let name = Escaped::path(&self.archive).to_string();
        if let Some(actions) = actions {
            return actions.print_for_snapshot(&name, &outcome);
        }
        // Only the JSON has these figures, since all are removals.
        describe_snapshot(ui, &outcome);
        ui.note("earlier snapshots keep what was removed; 'hpa prune' drops those");
        ui.summary(format_args!("removed from {name}: {}", ui.done()));
        Ok(())
    }
}
