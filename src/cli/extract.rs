//! `hpa extract`.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::arguments::{Limits, Members, report_unmatched};
use super::opening::{self, advised};
use super::ui::Ui;
use crate::archive::{Joined, Links, Monitor, Pool, Sink, read_stream};
use crate::error::At;
use crate::format::ends::{ARCHIVE_MAGIC, HEADER_LEN, check_header};
use crate::fs::{Existing, Input, Output, Pipe, RestoreOptions, Restorer, TextOnly};
use crate::text::counted;
use crate::{Error, ReadOptions, Reader, Result};

/// Restore the members of an archive
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa extract out.hpa
  hpa extract out.hpa -C elsewhere dir/docs '*.txt'
  hpa extract --stdout out.hpa dir/notes.txt | less
  hpa extract --salvage damaged.hpa -C rescued")]
pub struct Extract {
    /// The archive to read
    archive: PathBuf,
    #[command(flatten)]
    members: Members,
    /// Restore into this directory, which is made if need be
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".", hide_default_value = true)]
    directory: PathBuf,
    /// Replace existing files
    #[arg(short, long)]
    force: bool,
    /// Leave existing files as they are
    #[arg(long, conflicts_with = "force")]
    skip_existing: bool,
    /// Drop this many leading directories from every name
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    strip_components: usize,
    /// Write the files' contents to standard output instead
    #[arg(short = 'O', long, conflicts_with_all = ["directory", "skip_existing", "strip_components"])]
    stdout: bool,
    /// Search a damaged archive for all that survives; a partial file becomes NAME.damaged
    #[arg(long)]
    salvage: bool,
    #[command(flatten)]
    limits: Limits,
}

impl Extract {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let (input, options) = (Input::open_binary(&self.archive)?, self.limits.options(ui));
        // Choosing among members can make a later one stand in for an earlier, which a pipe has passed.
        let looks_back = !self.members.selection().is_everything()
            || self.salvage
            || self.skip_existing
            || self.strip_components > 0;
        let name = input.name.clone();
        match input.len {
            None if !looks_back => self.extract_pipe(&input, &options, ui)?,
            _ => self.extract_file(&input.spooled(&[])?, options, ui)?,
        }
        if !self.stdout {
            ui.summary(format_args!(
                "{} {name}: {}",
                if ui.has_failed() { "went through" } else { "extracted" },
                ui.done()
            ));
        }
        Ok(())
    }

    fn restorer<'a>(&self, input: &Input, pool: &'a Pool, ui: &'a Ui) -> Result<Restorer<'a>> {
        let existing = match (self.force, self.skip_existing) {
            (true, _) => Existing::Replace,
            (_, true) => Existing::Skip,
            _ => Existing::Refuse,
        };
        let options = RestoreOptions {
            existing,
            strip_components: self.strip_components,
            salvage: self.salvage,
            archive: input.identity(),
        };
        Restorer::new(&self.directory, options, pool, ui)
    }

    /// Hands standard output to `deliver` as a sink.
    fn print(
        &self,
        input: &Input,
        ui: &Arc<Ui>,
        deliver: impl FnOnce(&mut dyn Sink) -> Result<()>,
    ) -> Result<()> {
        let output = Output::create(Path::new("-"), false, &Vec::from_iter(input.identity()))?;
        let salvage = self.salvage.then(|| ui.clone() as Arc<dyn Monitor>);
        if !output.is_terminal() {
            return deliver(&mut Joined { out: &output, salvage });
        }
        ui.clear();
        deliver(&mut Joined { out: TextOnly(&output), salvage })
    }

    fn extract_pipe(&self, input: &Input, options: &ReadOptions, ui: &Arc<Ui>) -> Result<()> {
        let (pool, mut start) = (Pool::new(options.threads), Vec::new());
        (&input.file).take(HEADER_LEN as u64).read_to_end(&mut start).at(&input.name)?;
        if let Err(error) = check_header(&start, ARCHIVE_MAGIC) {
            drop((&input.file).take(opening::START_LEN).read_to_end(&mut start));
            return Err(advised(error, &input.name, &start));
        }
        let whole = io::Cursor::new(&start).chain(Pipe::new(&input.file));
        let read = |sink: &mut dyn Sink| {
            read_stream(whole, options, &pool, sink).map_err(|error| advised(error, &input.name, &start))
        };
        if self.stdout {
            return self.print(input, ui, read);
        }
        let mut restorer = self.restorer(input, &pool, ui)?;
        let outcome = read(&mut restorer);
        outcome.and(restorer.finish())
    }

    fn extract_file(&self, input: &Input, options: ReadOptions, ui: &Arc<Ui>) -> Result<()> {
        let (pool, mut selection) = (Pool::new(options.threads), self.members.selection());
        let mut reader =
            opening::open(input, options, if self.salvage { Reader::salvage } else { Reader::lenient })?;
        reader.damage.drain(..).for_each(|damage| ui.fail(damage.at(&input.name)));
        let mut indices = reader.select(|member| selection.selects(&member.path));
        report_unmatched(&selection, &input.name, ui)?;
        if self.stdout {
            indices.retain(|&index| {
                reader.members()[index].sha256().is_some() || reader.members()[index].size() > 0
            });
            return self.print(input, ui, |sink| {
                reader.deliver(indices, Links::Copied, &pool, sink).at(&input.name)
            });
        }
        let mut restorer = self.restorer(input, &pool, ui)?;
        let selected = indices.len();
        indices.retain(|&index| restorer.wants(&reader.members()[index]));
        if self.skip_existing && indices.len() < selected {
            ui.note(&format!("passed over {}", counted(selected - indices.len(), "member")));
        } else if self.strip_components > 0 && indices.is_empty() && selected > 0 {
            ui.warn(Error::invalid("--strip-components leaves no member with a name").at(&input.name));
        }
        let outcome = reader.deliver(indices, Links::Linked, &pool, &mut restorer).at(&input.name);
        outcome.and(restorer.finish())
    }
}
