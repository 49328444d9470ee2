//! `hpa mount`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Limits, Ownership, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::Ui;
use crate::fs::mount::prepare;
use crate::text::{Escaped, counted};
use crate::{Monitor, MountOptions, Result, os};

/// Show an archive as a read-only file system, until Ctrl-C
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa mount backup.hpa mnt
  hpa mount --snapshot 1 backup.hpa mnt
  hpa mount --all-snapshots backup.hpa mnt

It needs FUSE (Debian: fuse3). 'fusermount3 -u mnt' also ends it.")]
pub struct MountCommand {
    /// The archive to read
    archive: PathBuf,
    /// The directory to show it in
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// Show a folder for each snapshot, and 'latest'; with --snapshot, those up to N
    #[arg(long)]
    all_snapshots: bool,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    #[command(flatten)]
    ownership: Ownership,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    limits: Limits,
}

impl MountCommand {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let options = MountOptions::new()
            .all_snapshots(self.all_snapshots)
            .numeric_owner(self.ownership.numeric_owner)
            .same_owner(!self.ownership.no_same_owner)
            .read_options(
                self.snapshot
                    .applied_to(self.unlocking.unlock(self.limits.options(ui), ui)?),
            );
        let mountable = prepare(&self.archive, &self.directory, options)?;
        let shown = match mountable.folder_count() {
            Some(count) => format!(
                "{}, the last with {}",
                counted(count, "snapshot"),
                ui.done()
            ),
            None => ui.done(),
        };

        // This comes first, since a signal that ended the process would leave a dead mount behind.
        let unmounter = mountable.unmounter();
        os::divert_next_signal(move || unmounter.unmount());
        let mount = mountable.mount(&self.directory)?;

        let directory = Escaped::path(&self.directory);
        ui.clear();
        ui.note(&format!(
            "mounted on {directory}: {shown}; Ctrl-C unmounts it"
        ));

        let ended = mount.wait();
        if ended.as_ref().err().is_none_or(|error| error.is_reported()) {
            ui.summary(format_args!("unmounted {directory}"));
        }
        ended.map(drop)
    }
}
