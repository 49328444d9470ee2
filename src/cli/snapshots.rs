//! `hpa snapshots`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::Resources;
use super::keys::Unlocking;
use super::ui::{Ui, print};
use crate::Result;
use crate::fs::{ArchiveInput, opening};
use crate::read::Tolerance;
use crate::report::snapshots;

/// Show the snapshots that an archive holds
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa snapshots backup.hpa
  hpa extract --snapshot 2 backup.hpa -C then")]
pub struct Snapshots {
    /// The archive to read
    archive: PathBuf,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

impl Snapshots {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let options = self.resources.options(ui);
        let context = options.new_context();
        let input = ArchiveInput::open(&self.archive, &context)?;
        let options = self.unlocking.unlock(options, ui)?;
        let archive = opening::open(&input, &options, &context, Tolerance::Lenient)?;
        archive.opened.report_problems(&input.name);

        let all = archive.snapshots();
        ui.clear();
        if ui.wants_json() {
            ui.print_json(&snapshots::as_json(&all))
        } else {
            print(|out| snapshots::write_text(out, &all))
        }
    }
}
