//! `hpa import`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{CodingArguments, Limits, Reproducibility, Splitting};
use super::protecting::Protecting;
use super::ui::Ui;
use crate::fs::Output;
use crate::{ImportOptions, NameEncoding, Result};

/// Convert a tar, zip or 7z into an archive
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa import backup.tar.gz backup.hpa
  hpa import photos.7z photos.hpa
  hpa import --name-encoding cp932 old.zip old.hpa
  git archive HEAD | hpa import - source.hpa")]
pub struct Import {
    /// A zip, a 7z, or a tar that is plain or in gzip, bzip2, xz or zstd
    source: PathBuf,
    /// The archive to write
    pub archive: PathBuf,
    /// The encoding of names that the source does not mark as UTF-8, such as cp866
    #[arg(long, value_name = "LABEL")]
    name_encoding: Option<NameEncoding>,
    /// Replace an existing archive
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    splitting: Splitting,
    #[command(flatten)]
    coding: CodingArguments,
    #[command(flatten)]
    reproducibility: Reproducibility,
    #[command(flatten)]
    protecting: Protecting,
    #[command(flatten)]
    limits: Limits,
}

impl Import {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let write = self.coding.options(&self.limits.resources)?;
        let mut options = ImportOptions::new()
            .read_options(self.limits.options(ui))
            .write_options(self.protecting.add_to(write, ui)?)
            .xattrs(!self.reproducibility.no_xattrs)
            .normalize_modes(self.reproducibility.normalize_modes)
            .force(self.force);
        if let Some(prefix) = &self.reproducibility.prefix {
            options = options.prefix(prefix.as_encoded_bytes());
        }
        if let Some(encoding) = self.name_encoding {
            options = options.name_encoding(encoding);
        }
        if let Some(latest) = self.reproducibility.latest_time()? {
            options = options.reproducible(latest);
        }
        if let Some(bytes) = self.splitting.volume_size {
            options = options.volume_size(bytes);
        }
        if let Some(bytes) = self.limits.resources.memory_limit() {
            options = options.max_memory(bytes);
        }

        ui.show_activity();
        let outcome = crate::import(&self.source, &self.archive, options)?;

        let name = Output::name_of(&self.archive);
        let sizes = ui.packed_into(outcome.output_bytes());
        ui.summary(format_args!("created {name}: {sizes}"));
        Ok(())
    }
}
