//! `hpa create`.

use std::path::PathBuf;
use std::sync::Arc;

use super::dry_run::{describe_snapshot, monitor};
use super::packing::Packing;
use super::protecting::Protecting;
use super::ui::Ui;
use crate::Result;
use crate::fs::Output;

/// Pack files and directories into an archive
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa create out.hpa dir/
  hpa create --level 9 --exclude target out.hpa project/
  hpa create --rule '*.log' bwt+cluster+huffman out.hpa logs/
  hpa create --parity 5 --encrypt photos.hpa photos/
  hpa create --volume-size 1G photos.hpa photos/
  git ls-files -z | hpa create --null --files-from - source.hpa
  hpa create --stdin-command 'pg_dump shop' --stdin-name shop.sql shop.hpa")]
pub struct Create {
    /// The archive to write
    pub archive: PathBuf,
    /// Replace an existing archive
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    pub packing: Packing,
    #[command(flatten)]
    protecting: Protecting,
}

impl Create {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let actions = self.packing.dry_run.actions(ui);
        let write = self.packing.write_options(monitor(actions.as_ref(), ui))?;
        let write = self.protecting.add_to(write, ui)?;
        let options = self.packing.pack_options(write)?.force(self.force);

        self.packing.show_activity(ui);
        let outcome = crate::pack(&self.archive, self.packing.paths(), options)?;

        let name = Output::name_of(&self.archive);
        if let Some(actions) = actions {
            return actions.print_for_snapshot(&name, &outcome);
        }
        // Only the JSON has these figures, since all is new.
        describe_snapshot(ui, &outcome);
        let sizes = ui.packed_into(outcome.output_bytes());
        ui.summary(format_args!("created {name}: {sizes}"));
        Ok(())
    }
}
