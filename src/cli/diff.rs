//! `hpa diff`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::{Members, Resources, SnapshotChoice};
use super::keys::Unlocking;
use super::ui::{Ui, print};
use crate::fs::find_differences;
use crate::report::differences;
use crate::text::grouped;
use crate::{Change, DiffOptions, Result, diff_snapshots};

/// Compare an archive with the files on disk, or two of its snapshots
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa diff out.hpa
  hpa diff out.hpa -C elsewhere dir/docs '*.txt'
  hpa diff --ignore time,owner release.hpa
  hpa diff --against 1 backup.hpa

It compares contents, kind, mode, time, owner and link target, and exits 1 if any differs.")]
pub struct Diff {
    /// The archive to read
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    #[command(flatten)]
    snapshot: SnapshotChoice,
    /// Compare with the files in this directory
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    #[arg(hide_default_value = true)]
    directory: PathBuf,
    /// Compare with this snapshot instead of the disk
    #[arg(long, value_name = "N", conflicts_with_all = ["directory", "dereference"])]
    against: Option<u64>,
    /// Do not count these as differences
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    ignore: Vec<Ignorable>,
    /// Look at what each symlink on disk leads to, as 'create --dereference' does
    #[arg(long)]
    dereference: bool,
    #[command(flatten)]
    unlocking: Unlocking,
    #[command(flatten)]
    resources: Resources,
}

/// What a copy of the files may well not have kept.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Ignorable {
    Mode,
    Time,
    Owner,
}

impl Diff {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let options = self.options(ui)?;
        let found = match self.against {
            Some(number) => diff_snapshots(&self.archive, number, options)?
                .differences()
                .to_vec(),
            None => find_differences(&self.archive, &self.directory, options)?,
        };
        if !found.is_empty() {
            ui.found_differences();
        }

        ui.clear();
        if ui.wants_json() {
            ui.print_json(&differences::as_json(&found))?;
        } else {
            print(|out| differences::write_text(out, &found))?;
        }

        let count = grouped(found.len() as u64);
        ui.summary(format_args!("compared {}: {count} different", ui.done()));
        Ok(())
    }

    fn options(&self, ui: &Arc<Ui>) -> Result<DiffOptions> {
        let mut options = DiffOptions::new()
            .dereference(self.dereference)
            .read_options(
                self.snapshot
                    .applied_to(self.unlocking.unlock(self.resources.options(ui), ui)?),
            );

        for glob in &self.members.globs {
            options = options.select(glob.as_encoded_bytes());
        }
        for glob in self.members.exclusions()? {
            options = options.exclude(glob);
        }
        for ignorable in &self.ignore {
            options = options.ignore(match ignorable {
                Ignorable::Mode => Change::Mode,
                Ignorable::Time => Change::Time,
                Ignorable::Owner => Change::Owner,
            });
        }
        Ok(options)
    }
}
