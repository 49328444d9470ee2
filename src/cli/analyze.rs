//! `hpa analyze`.

use std::path::PathBuf;

use super::arguments::Threads;
use super::ui::{Ui, print};
use crate::Result;
use crate::context::{Context, ContextOptions, Monitor};
use crate::error::At;
use crate::fs::{InputFile, Output};
use crate::report::analysis::analyze;
use crate::report::{analysis_text, html};

/// What one thread takes to run a scheme on a full block.
const THREAD_MEMORY: u64 = 128 << 20;

/// Compare the papers' Huffman schemes on one file
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa analyze /bin/ls
  hpa analyze --html figures.html data.bin")]
pub struct Analyze {
    /// The file to try them on
    file: PathBuf,
    /// Draw the papers' figures on this page
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Replace an existing page
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    threads: Threads,
}

impl Analyze {
    pub fn run(self, ui: &Ui) -> Result<()> {
        let input = InputFile::open(&self.file)?;
        let inputs = Vec::from_iter(input.identity());
        let page = match &self.html {
            Some(path) => Some(Output::create(path, self.force, &inputs, ui)?),
            None => None,
        };
        if let Some(len) = input.len {
            ui.expect(len);
        }

        let mut options = ContextOptions {
            threads: self.threads.count(),
            ..ContextOptions::default()
        };
        options.threads = Some(options.threads_that_fit(THREAD_MEMORY, 0));
        let context = Context::new(&options);
        let analysis =
            analyze(input.name.clone(), &input.file, &context.pool, ui).at(&input.name)?;
        ui.clear();

        if let Some(page) = page {
            let name = page.name.clone();
            page.fill(|out| html::figures(out, &analysis)).at(&name)?;
            if !ui.wants_json() {
                ui.summary(format_args!("wrote the figures to {name}"));
                return Ok(());
            }
        }

        if ui.wants_json() {
            ui.print_json(&analysis)
        } else {
            print(|out| analysis_text::write(out, &analysis))
        }
    }
}
