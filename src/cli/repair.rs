//! `hpa repair`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Limits, Splitting};
use super::keys::Unlocking;
use super::ui::Ui;
use crate::fs::Output;
use crate::text::Size;
use crate::{RepairOptions, Result};

/// Mend a damaged archive from its parity, into a new file
#[derive(clap::Args)]
#[command(after_help = "\
Without --parity, only a footer can be mended. The archive is never changed, and no key is needed.
With a key, an encrypted archive's members are checked too, and those that are lost are named.
Exit status: 0 if NEW is whole; 2 if it is not, and then it holds all that could be mended.

Examples:
  hpa create --parity 5 photos.hpa photos/
  hpa repair photos.hpa mended.hpa")]
pub struct Repair {
    /// The damaged archive
    archive: PathBuf,
    /// The archive to write
    pub new: PathBuf,
    /// Replace an existing archive
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    splitting: Splitting,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    limits: Limits,
}

impl Repair {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let passphrase = self.unlocking.passphrase()?;
        let read = self.limits.options(ui);
        let read = self.unlocking.add_keys(read, passphrase.as_ref(), ui)?;
        let mut options = RepairOptions::new().read_options(read).force(self.force);
        if let Some(bytes) = self.splitting.volume_size {
            options = options.volume_size(bytes);
        }
        let name = Output::name_of(&self.new);

        ui.show_activity();
        let repaired = crate::repair(&self.archive, &self.new, options);
        if let Ok(outcome) = &repaired {
            ui.fact("archive_bytes", outcome.output_bytes());
        }
        match &repaired {
            Ok(outcome) => ui.summary(format_args!(
                "{name} is whole: {}",
                Size(outcome.output_bytes())
            )),
            Err(error) if error.is_reported() => ui.summary(format_args!(
                "{name} is still damaged; 'hpa extract --salvage' restores what survives"
            )),
            Err(_) => {}
        }
        repaired.map(drop)
    }
}
