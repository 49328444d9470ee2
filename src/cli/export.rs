//! `hpa export`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Limits, Members, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::Ui;
use crate::fs::Output;
use crate::{ExportFormat, ExportOptions, Result};

/// Convert an archive into a tar or zip
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa export out.hpa out.tar.gz
  hpa export out.hpa docs.zip dir/docs
  hpa export out.hpa - | tar -tv")]
pub struct Export {
    /// The archive to read
    archive: PathBuf,
    /// The file to write
    pub target: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// What to write [default: by the target's name, or tar for '-']
    #[arg(long, value_parser = ExportFormat::names())]
    format: Option<String>,
    /// Replace an existing target
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    limits: Limits,
}

impl Export {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let mut options = ExportOptions::new()
            .read_options(
                self.snapshot
                    .applied_to(self.unlocking.unlock(self.limits.options(ui), ui)?),
            )
            .utc(std::env::var_os("SOURCE_DATE_EPOCH").is_some_and(|text| !text.is_empty()))
            .force(self.force);
        if let Some(format) = &self.format {
            options = options.format(format.parse()?);
        }
        for glob in &self.members.globs {
            options = options.select(glob.as_encoded_bytes());
        }
        for glob in self.members.exclusions()? {
            options = options.exclude(glob);
        }

        // The monitor has printed the warnings and kept the totals.
        let _ = crate::export(&self.archive, &self.target, options)?;

        let name = Output::name_of(&self.target);
        ui.summary(format_args!("exported to {name}: {}", ui.done()));
        Ok(())
    }
}
