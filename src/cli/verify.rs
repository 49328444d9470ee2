//! `hpa verify`.

use std::path::PathBuf;
use std::sync::Arc;

use super::arguments::Limits;
use super::opening;
use super::ui::Ui;
use crate::archive::{Links, Monitor, Pool, Verifier};
use crate::error::At;
use crate::fs::Input;
use crate::{Reader, Result};

/// Check every byte of an archive, and every member's SHA-256
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa verify out.hpa
  hpa verify --max-memory 256M --max-size 10G upload.hpa")]
pub struct Verify {
    /// The archive to check
    archive: PathBuf,
    #[command(flatten)]
    limits: Limits,
}

impl Verify {
    pub fn run(self, ui: &Arc<Ui>) -> Result<()> {
        let (input, options) = (Input::open_binary(&self.archive)?.spooled(&[])?, self.limits.options(ui));
        let (pool, name) = (Pool::new(options.threads), &input.name);
        // Opening it as salvage does lets this name the members that damage to the index or the ends affects.
        let mut reader = opening::open(&input, options, Reader::salvage)?;
        let damage = [std::mem::take(&mut reader.damage), reader.check_other_records()].concat();
        damage.into_iter().for_each(|damage| ui.fail(damage.at(name)));
        let mut verifier = Verifier::new(ui.clone());
        reader.deliver(reader.select(|_| true), Links::Linked, &pool, &mut verifier).at(name)?;
        if ui.has_failed() {
            let (whole, found) = (reader.members().len() - verifier.failed, reader.members().len());
            let advice = "'hpa extract --salvage' restores what survives";
            ui.summary(format_args!(
                "{name} failed: {whole} of the {found} members found are whole; {advice}"
            ));
        } else {
            ui.summary(format_args!("{name} is whole: {}", ui.done()));
        }
        Ok(())
    }
}
