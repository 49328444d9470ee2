//! `hpa list`.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Members, Resources, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::{Ui, print};
use crate::error::At;
use crate::fs::{InputFile, Output, opening};
use crate::read::{Tolerance, stats};
use crate::report::{Listed, html, json, listing, stats_text};
use crate::{Archive, Result, Stats};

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
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// Show modes, owners, sizes and times
    #[arg(short, long)]
    long: bool,
    /// Show each file's SHA-256, as sha256sum does
    #[arg(long)]
    sha256: bool,
    /// Show each block's phases, what won them, and their overhead
    #[arg(short, long)]
    stats: bool,
    /// With --stats, show every block, member, phase and chain
    #[arg(short, long)]
    all: bool,
    /// Write the phase map to this page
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
        let input = InputFile::open_binary(&self.archive)?;
        let inputs = Vec::from_iter(input.identity());
        let page = match &self.html {
            Some(path) => Some(Output::create(path, self.force, &inputs, &**ui)?),
            None => None,
        };

        let archive = opening::open(&input, &options, &options.new_context(), Tolerance::Lenient)?;
        archive.opened.report_problems(&input.name);
        let indices = selection.choose(archive.members(), &input.name, &**ui)?;
        let is_everything = selection.is_everything();

        let mut stats = None;
        if self.stats || page.is_some() {
            let read = if is_everything {
                archive.stats()
            } else {
                stats_of_members(&archive, &indices)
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
            });
        }
        ui.clear();

        if let Some((page, stats)) = page.zip(stats.as_ref()) {
            let name = page.name.clone();
            page.fill(|out| html::phase_map(out, &input.name, stats, &listed, is_everything))
                .at(&name)?;
            if !ui.wants_json() {
                ui.summary(format_args!("wrote the phase map to {name}"));
                return Ok(());
            }
        }

        if ui.wants_json() {
            let archive_bytes = archive.opened.archive_len();
            ui.print_json(&json::listing(archive_bytes, &listed, stats.as_ref()))
        } else if let Some(stats) = &stats {
            print(|out| stats_text::write(out, stats, &listed, self.all, is_everything, "--all"))
        } else if self.long {
            print(|out| listing::long(out, &listed, self.sha256))
        } else if self.sha256 {
            print_checksums(&listed)
        } else {
            print(|out| listing::names(out, &listed))
        }
    }
}

/// The stats of the blocks that hold the members at `indices`.
fn stats_of_members(archive: &Archive, indices: &[usize]) -> Result<Stats> {
    let mut blocks = BTreeSet::new();
    for &index in indices {
        blocks.extend(archive.opened.holder(index).blocks());
    }
    stats::of_blocks(archive.reading(), Vec::from_iter(blocks))
}

/// `sha256sum --check` needs each name's exact bytes, and [`print`] would drop escape sequences.
fn print_checksums(listed: &[Listed<'_>]) -> Result<()> {
    let out = Output::standard(&[])?;
    let is_exact = !out.is_terminal();
    out.fill(|out| listing::checksums(out, listed, is_exact))
}
