//! `hpa export`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{Limits, Members, report_unmatched};
use super::opening;
use super::ui::Ui;
use crate::convert::{Format, export};
use crate::error::At;
use crate::fs::{Input, Output};
use crate::text::Escaped;
use crate::{Error, Reader, Result};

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
    target: PathBuf,
    #[command(flatten)]
    members: Members,
    /// What to write [default: by the target's name, or tar for '-']
    #[arg(long, value_parser = Format::names())]
    format: Option<String>,
    /// Replace an existing target
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    limits: Limits,
}

impl Export {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let named = self.format.as_deref().or((self.target == Path::new("-")).then_some("tar"));
        let format = Format::of_name(
            &named.map_or_else(|| self.target.to_string_lossy(), |format| format!(".{format}").into()),
        );
        let format = format.ok_or_else(|| {
            Error::invalid(format!(
                "its name ends in none of {}; rename it, or use --format",
                Format::names().join(", ")
            ))
            .at(Escaped::path(&self.target))
        })?;
        let input = Input::open_binary(&self.archive)?.spooled(&[])?;
        let mut reader = opening::open(&input, self.limits.options(ui), Reader::with_options)?;
        let mut selection = self.members.selection();
        let indices = reader.select(|member| selection.selects(&member.path));
        report_unmatched(&selection, &input.name, ui)?;
        let output = Output::create_binary(&self.target, self.force, &Vec::from_iter(input.identity()))?;
        export(&mut reader, indices, format, &output).at(&input.name)?;
        let name = output.name.clone();
        output.keep()?;
        ui.summary(format_args!("exported to {name}: {}", ui.done()));
        Ok(())
    }
}
