//! `hpa remove`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::Resources;
use super::keys::Unlocking;
use super::ui::Ui;
use crate::text::Escaped;
use crate::{Monitor, Result};

/// Append a snapshot to an archive that lacks some members
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa remove backup.hpa dir/old '*.tmp'
  hpa repack --keep 1 backup.hpa smaller.hpa

This frees no space and erases nothing. Earlier snapshots keep the members,
until 'hpa repack --keep N' writes an archive without those snapshots.")]
pub struct Remove {
    /// The archive to change
    archive: PathBuf,
    /// The members to remove, with all that is in them
    #[arg(value_name = "GLOB", required = true)]
    globs: Vec<OsString>,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

impl Remove {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let options = self.unlocking.unlock(self.resources.options(ui), ui)?;
        let globs = self.globs.iter().map(|glob| glob.as_encoded_bytes());

        // The monitor has printed the warnings and kept the totals.
        let _ = crate::remove(&self.archive, globs, options)?;

        ui.note("earlier snapshots keep what was removed; 'hpa repack --keep N' drops those");
        let name = Escaped::path(&self.archive);
        ui.summary(format_args!("removed from {name}: {}", ui.done()));
        Ok(())
    }
}
