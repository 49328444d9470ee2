//! `hpa list`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Members, Resources, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::{Ui, print};
use crate::Result;
use crate::error::At;
use crate::fs::{ArchiveInput, Output, opening};
use crate::read::Tolerance;
use crate::report::breakdown::Grouping;
use crate::report::stats_text::{self, Detail};
use crate::report::{Listed, StatsReport, html, json, listing};

/// Show the members of an archive, or where its bytes went
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa list --long out.hpa
  hpa list https://example.org/set.hpa
  hpa list --stats out.hpa
  hpa list --stats --by directory out.hpa
  hpa list --stats --html map.html out.hpa
  hpa list --sha256 out.hpa | sha256sum --check --strict")]
pub struct List {
    /// The archive to read
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// Show modes, owners, sizes and times
    #[arg(short, long)]
    long: bool,
    /// Show each file's SHA-256, as sha256sum does
    #[arg(long)]
    sha256: bool,
    /// Show which chains, folders, types and files cost the space; --verbose adds every phase
    #[arg(short, long)]
    stats: bool,
    /// Show the stored bytes of every directory, type or file
    #[arg(long, value_name = "GROUP")]
    by: Option<Grouping>,
    /// With --stats, show every phase, and every member of each block
    #[arg(short, long)]
    all: bool,
    /// Write the treemap and the phase map to this page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Replace an existing page
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

impl List {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let selection = self.members.selection()?;
        let options = self
            .snapshot
            .applied_to(self.unlocking.unlock(self.resources.options(ui), ui)?);
        let context = options.new_context();
        let input = ArchiveInput::open(&self.archive, &context)?;
        let inputs = input.identities();
        let page = match &self.html {
            Some(path) => Some(Output::create(path, self.force, &inputs, &**ui)?),
            None => None,
        };

        let archive = opening::open(&input, &options, &context, Tolerance::Lenient)?;
        archive.opened.report_problems(&input.name);
        let indices = selection.choose(archive.members(), &input.name, &**ui)?;
        let is_everything = selection.is_everything();

        let mut stats = None;
        if self.stats || self.by.is_some() || page.is_some() {
            let read = if is_everything {
                archive.stats()
            } else {
                archive.stats_of(&indices)
            };
            stats = Some(read.map_err(|error| {
                opening::advised_by_start(error, &input.name, archive.reading().storage)
            })?);
        }

        let mut listed = Vec::new();
        for index in indices {
            listed.push(Listed {
                member: &archive.members()[index],
                holder: archive.opened.holder(index),
                stats: stats.as_ref().and_then(|stats| stats.member(index)),
            });
        }
        let report = stats.as_ref().map(|stats| StatsReport {
            stats,
            listed: &listed,
            is_whole: is_everything,
        });
        ui.clear();

        if let Some((page, report)) = page.zip(report) {
            let name = page.name.clone();
            page.fill(|out| html::phase_map(out, &input.name, report))
                .at(&name)?;
            if !ui.wants_json() {
                ui.summary(format_args!("wrote the phase map to {name}"));
                return Ok(());
            }
        }

        if ui.wants_json() {
            let archive_bytes = archive.opened.archive_len();
            ui.print_json(&json::listing(
                archive_bytes,
                &listed,
                stats.as_ref(),
                self.by,
            ))
        } else if let Some((report, grouping)) = report.zip(self.by) {
            print(|out| stats_text::write_by(out, report, grouping))
        } else if let Some(report) = report {
            let detail = match (self.all, ui.is_verbose()) {
                (true, _) => Detail::Members,
                (false, true) => Detail::Phases,
                (false, false) => Detail::Brief,
            };
            print(|out| stats_text::write(out, report, detail, "--verbose"))
        } else if self.long {
            print(|out| listing::long(out, &listed, self.sha256))
        } else if self.sha256 {
            print_checksums(&listed)
        } else {
            print(|out| listing::names(out, &listed))
        }
    }
}

/// `sha256sum --check` needs each name's exact bytes, and [`print`] would drop escape sequences.
fn print_checksums(listed: &[Listed<'_>]) -> Result<()> {
    let out = Output::standard(&[])?;
    let is_exact = !out.is_terminal();
    out.fill(|out| listing::checksums(out, listed, is_exact))
}
