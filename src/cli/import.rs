//! `hpa import`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Coding, Limits, check_replaceable};
use super::ui::Ui;
use crate::convert::{ImportOptions, NameEncoding, import};
use crate::error::At;
use crate::format::ends::ARCHIVE_MAGIC;
use crate::fs::{Input, Output};
use crate::{Result, Writer};

/// Convert a tar or zip into an archive
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa import backup.tar.gz backup.hpa
  hpa import --name-encoding cp932 old.zip old.hpa
  git archive HEAD | hpa import - source.hpa")]
pub struct Import {
    /// A zip, or a tar that is plain or in gzip, bzip2, xz or zstd
    source: PathBuf,
    /// The archive to write
    archive: PathBuf,
    /// The encoding of names that the source does not mark as UTF-8, such as cp866
    #[arg(long, value_name = "LABEL")]
    name_encoding: Option<NameEncoding>,
    /// Replace an existing archive
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    coding: Coding,
    #[command(flatten)]
    limits: Limits,
}

impl Import {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let coding = self.coding.options(&self.limits.resources)?;
        let options = ImportOptions {
            read: self.limits.options(ui),
            name_encoding: self.name_encoding,
            reproducible: self.coding.latest_time()?,
        };
        let source = Input::open_binary(&self.source)?;
        check_replaceable(
            &self.archive,
            "hpa",
            ARCHIVE_MAGIC,
            "the source comes first: hpa import SOURCE out.hpa",
        )?;
        let output = Output::create_binary(&self.archive, self.force, &Vec::from_iter(source.identity()))?;
        let (mut writer, source_name) =
            (Writer::within(&output, coding, self.limits.resources.max_memory)?, source.name.clone());
        import(source, &mut writer, &options).at(source_name)?;
        let (len, name) = (writer.finish_with_len()?.1, output.name.clone());
        output.keep()?;
        ui.summary(format_args!("created {name}: {}", ui.packed_into(len)));
        Ok(())
    }
}
