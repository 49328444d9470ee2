//! `hpa history`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Members, Resources, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::{Ui, print};
use crate::fs::find_versions;
use crate::report::versions;
use crate::{HistoryOptions, Result};

/// Show each version of some files, and the snapshots that have it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa history backup.hpa dir/notes.txt
  hpa history backup.hpa '*.conf'
  hpa extract --snapshot 2 --stdout backup.hpa dir/notes.txt

A change of only the time, mode or owner begins no new version.")]
#[command(mut_arg("globs", |globs| globs.required(true)))]
#[command(mut_arg("snapshot", |snapshot| snapshot.help("Stop at this snapshot [default: the last]")))]
pub struct HistoryCommand {
    /// The archive to read
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

impl HistoryCommand {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let exclusions = self.members.exclusions()?.into_iter();
        let read = self.unlocking.unlock(self.resources.options(ui), ui)?;
        let options = exclusions
            .fold(HistoryOptions::new(), HistoryOptions::exclude)
            .read_options(self.snapshot.applied_to(read));
        let globs = self.members.globs.iter();
        let globs = globs.map(|glob| glob.as_encoded_bytes());
        let found = find_versions(&self.archive, globs, options)?;

        ui.clear();
        if ui.wants_json() {
            ui.print_json(&versions::as_json(found.versions()))
        } else {
            print(|out| versions::write_text(out, found.versions(), found.snapshots()))
        }
    }
}
