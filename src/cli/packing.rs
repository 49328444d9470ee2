//! The arguments that `create` and `add` share.

use std::path::Path;
use std::sync::Arc;

use super::arguments::{CodingArguments, Reproducibility, Resources, Splitting};
use super::choosing::Choosing;
use super::dry_run::DryRun;
use super::ui::Ui;
use crate::{Monitor, PackOptions, Result, WriteOptions};

#[derive(clap::Args)]
pub struct Packing {
    #[command(flatten)]
    pub dry_run: DryRun,
    #[command(flatten)]
    pub splitting: Splitting,
    #[command(flatten)]
    choosing: Choosing,
    #[command(flatten)]
    coding: CodingArguments,
    #[command(flatten)]
    reproducibility: Reproducibility,
    #[command(flatten)]
    pub resources: Resources,
}

impl Packing {
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.choosing.paths()
    }

    pub fn write_options(&self, monitor: Arc<dyn Monitor>) -> Result<WriteOptions> {
        Ok(self.coding.options(&self.resources)?.monitor(monitor))
    }

    pub fn pack_options(&self, write: WriteOptions) -> Result<PackOptions> {
        let mut options = (self.choosing.options())
            .write_options(write)
            .dry_run(self.dry_run.is_on())
            .xattrs(!self.reproducibility.no_xattrs)
            .normalize_modes(self.reproducibility.normalize_modes);
        if let Some(prefix) = &self.reproducibility.prefix {
            options = options.prefix(prefix.as_encoded_bytes());
        }
        if let Some(latest) = self.reproducibility.latest_time()? {
            options = options.reproducible(latest);
        }
        if let Some(bytes) = self.splitting.volume_size {
            options = options.volume_size(bytes);
        }
        if let Some(bytes) = self.resources.memory_limit() {
            options = options.max_memory(bytes);
        }
        Ok(options)
    }

    /// Starts the spinner, unless it would write over what the user types.
    pub fn show_activity(&self, ui: &Ui) {
        if !self.choosing.is_being_typed() {
            ui.show_activity();
        }
    }
}
