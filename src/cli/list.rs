//! `hpa list`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{Members, Resources, report_unmatched};
use super::opening;
use super::ui::{Ui, print};
use crate::archive::Monitor;
use crate::error::At;
use crate::fs::{Input, Output};
use crate::report::{Listed, html, json, listing, stats_text};
use crate::{Reader, Result};

/// Show the members of an archive, or where its bytes went
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa list --long out.hpa
  hpa list --stats out.hpa
  hpa list --stats --html map.html out.hpa
  hpa list --sha256 out.hpa | sha256sum --check --strict")]
pub struct List {
    /// The archive to read
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    /// Show modes, owners, sizes and times
    #[arg(short, long)]
    long: bool,
    /// Show each file's SHA-256, as sha256sum does
    #[arg(long)]
    sha256: bool,
    /// Show each block's phases, what won them, and their overhead
    #[arg(short, long)]
    stats: bool,
    /// With --stats, show every block, member and phase
    #[arg(short, long)]
    all: bool,
    /// Print all of it as JSON
    #[arg(long)]
    json: bool,
    /// Write the phase map to this page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Replace an existing page
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    resources: Resources,
}

impl List {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let input = Input::open_binary(&self.archive)?.spooled(&[])?;
        let page = self
            .html
            .as_deref()
            .map(|path| Output::create(path, self.force, &Vec::from_iter(input.identity())))
            .transpose()?;
        let mut reader = opening::open(&input, self.resources.options(ui), Reader::lenient)?;
        reader.damage.drain(..).for_each(|damage| ui.fail(damage.at(&input.name)));
        let mut selection = self.members.selection();
        let (indices, whole) =
            (reader.select(|member| selection.selects(&member.path)), selection.is_everything());
        report_unmatched(&selection, &input.name, ui)?;
        let stats = (self.stats || page.is_some()).then(|| match whole {
            true => reader.stats(),
            false => reader.stats_of(Vec::from_iter(
                indices.iter().flat_map(|&index| reader.holder(index).blocks()).collect::<BTreeSet<_>>(),
            )),
        });
        let stats = stats.transpose().map_err(|error| opening::advised(error, &input.name, &[]))?;
        let listed: Vec<Listed<'_>> = indices
            .into_iter()
            .map(|index| Listed { member: &reader.members()[index], holder: reader.holder(index) })
            .collect();
        ui.clear();
        if let Some((page, stats)) = page.zip(stats.as_ref()) {
            let name = page.name.clone();
            page.fill(|out| html::phase_map(out, &input.name, stats, &listed, whole)).at(&name)?;
            if !self.json {
                ui.summary(format_args!("wrote the phase map to {name}"));
                return Ok(());
            }
        }
        if self.sha256 && !self.json && !self.long && stats.is_none() {
            let out = Output::create(Path::new("-"), false, &[])?;
            let exact = !out.is_terminal();
            return out.fill(|out| listing::checksums(out, &listed, exact));
        }
        print(|out| match &stats {
            _ if self.json => json::listing(out, reader.archive_len(), &listed, stats.as_ref()),
            Some(stats) => stats_text::write(out, stats, &listed, self.all, whole),
            None if self.long => listing::long(out, &listed, self.sha256),

            None => listing::names(out, &listed),
        })
    }
}
