//! `hpa snapshots`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::Resources;
use super::keys::Unlocking;
use super::ui::{Ui, print};
use crate::fs::{InputFile, opening};
use crate::os::Status;
use crate::read::Tolerance;
use crate::report::snapshots;
use crate::{Result, Timestamp};

/// Show the snapshots that an archive holds
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa snapshots backup.hpa
  hpa extract --snapshot 2 backup.hpa -C then")]
pub struct Snapshots {
    /// The archive to read
    archive: PathBuf,
    /// Print them as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

impl Snapshots {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let input = InputFile::open_binary(&self.archive)?;
        let modified = modification_time(&input);
        let options = self.unlocking.unlock(self.resources.options(ui), ui)?;
        let archive = opening::open(&input, &options, &options.new_context(), Tolerance::Lenient)?;
        archive.opened.report_problems(&input.name);

        // An archive stores its first snapshot's time only once it has a second.
        let mut all = archive.snapshots();
        if let [only] = &mut all[..] {
            only.time = only.time.or(modified);
        }

        ui.clear();
        if self.json {
            print(|out| snapshots::write_json(out, &all))
        } else {
            print(|out| snapshots::write_text(out, &all))
        }
    }
}

/// When the archive was last written, unless it comes through a pipe.
fn modification_time(input: &InputFile) -> Option<Timestamp> {
    let metadata = input.file.metadata().ok()?;
    metadata.is_file().then(|| Status::of(&metadata).mtime)
}
