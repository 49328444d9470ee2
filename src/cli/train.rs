//! `hpa train`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::ui::{Ui, print};
use crate::Result;
use crate::context::Monitor;
use crate::error::At;
use crate::error::WritingJob;
use crate::filter::Tree;
use crate::format::trees;
use crate::fs::{InputFile, Output, SourcePath, Walk, WalkOptions, check_output_name};
use crate::os::{self, Identity};
use crate::plan::train::{Learnt, Samples};
use crate::report::{Table, percent};
use crate::text::{Size, counted, parse_size};

/// Learn Huffman trees and a dictionary from sample files, for 'create --trees'
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa train --count 4 mail.trees samples/
  hpa create --trees mail.trees --no-solid mail.hpa mail/

With --verbose it also prints the length of every byte's code in each tree.")]
pub struct Train {
    /// The trees file to write
    pub trees: PathBuf,
    /// Files, or directories of them, that are like those to be archived
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
    /// The most trees to learn
    #[arg(long, value_name = "N", default_value_t = 8)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=Tree::MAX_COUNT as i64))]
    count: u8,
    /// The longest dictionary, from 0 to 256K
    #[arg(long, value_name = "SIZE", default_value = "112K", value_parser = dictionary_size)]
    dictionary: usize,
    /// Replace an existing trees file
    #[arg(short, long)]
    force: bool,
}

fn dictionary_size(text: &str) -> Result<usize, String> {
    let size = parse_size(text)
        .ok()
        .and_then(|size| usize::try_from(size).ok());
    size.filter(|&size| size <= Tree::MAX_DICTIONARY_LEN)
        .ok_or_else(|| "expected a size from 0 to 256K".to_owned())
}

impl Train {
    pub fn run(self, ui: &Ui) -> Result<()> {
        let inputs: Vec<Identity> = self
            .samples
            .iter()
            .filter_map(|path| os::metadata(path).ok())
            .map(|metadata| Identity::of(&metadata))
            .collect();
        check_output_name(&self.trees, WritingJob::Train, ui)?;
        let output = Output::create_binary(&self.trees, self.force, &inputs, ui)?;

        let samples = self.read_samples(&output.identities, ui)?;
        ui.show_activity();
        let learnt = samples.learn(self.count.into())?;

        let mut learnt_trees: Vec<Tree> = learnt.iter().map(|learnt| learnt.tree.clone()).collect();
        let mut written = counted(learnt.len(), "tree");
        // The dictionary takes the number after the trees, if there is one left.
        if learnt.len() < Tree::MAX_COUNT
            && let Some(tree) = samples.learn_dictionary(learnt.len() as u8, self.dictionary)?
        {
            let len = tree.dictionary().unwrap_or_default().len();
            written = format!("{written} and a dictionary of {}", Size(len as u64));
            learnt_trees.push(tree);
        }
        let file = trees::to_file(&learnt_trees)?;
        let name = output.name.clone();
        output.fill(|out| out.write_all(&file))?;

        ui.clear();
        ui.fact("trees", learnt.len());
        if !Output::is_standard(&self.trees) && !ui.wants_json() {
            print(|out| write_table(out, &learnt))?;
            if ui.is_verbose() {
                print(|out| write_code_lengths(out, &learnt))?;
            }
        }
        ui.summary(format_args!("wrote {written} to {name}"));
        Ok(())
    }

    /// A file that was named must be readable. One that a walk finds is skipped if it is not.
    fn read_samples(&self, outputs: &[Identity], ui: &Ui) -> Result<Samples> {
        let mut samples = Samples::default();
        let mut add = |path: &Path| {
            let input = InputFile::open(path)?;
            samples
                .add(&input.file, |len| ui.advance(len))
                .at(&input.name)
        };

        let mut roots = Vec::new();
        for path in &self.samples {
            if os::is_directory(path) {
                // The dot makes the walk follow a symlink that the user names.
                roots.push(SourcePath::root(None, &path.join(".")));
            } else {
                add(path)?;
            }
        }

        for found in Walk::new(roots, WalkOptions::default()) {
            let added = found.and_then(|found| {
                let is_output = outputs.contains(&Identity::of(&found.metadata));
                if found.metadata.is_file() && !is_output {
                    add(&found.path)?;
                }
                Ok(())
            });
            if let Err(problem) = added {
                ui.warn(problem.advise("skipped"));
            }
        }
        Ok(samples)
    }
}

fn tree_name(learnt: &Learnt) -> String {
    format!("trained-{}", learnt.tree.number() + 1)
}

/// How much of the samples went to each tree, and how well it codes them.
fn write_table(out: &mut dyn Write, all: &[Learnt]) -> io::Result<()> {
    let all_bytes: u64 = all.iter().map(|learnt| learnt.bytes).sum();
    let all_bits: u64 = all.iter().map(|learnt| learnt.bits).sum();

    let mut table = Table::new(&["tree<", "sampled", "share", "bits per byte"]);
    let mut add_row = |name: &str, bytes: u64, bits: u64| {
        let share = format!("{:.1}%", percent(bytes, all_bytes));
        let bits_per_byte = format!("{:.3}", bits as f64 / bytes as f64);
        table.row([&name, &Size(bytes), &share, &bits_per_byte]);
    };
    for learnt in all {
        add_row(&tree_name(learnt), learnt.bytes, learnt.bits);
    }
    add_row("all", all_bytes, all_bits);
    table.write(out, 0)
}

/// The length of each byte's code as one hexadecimal digit, 64 to a line.
fn write_code_lengths(out: &mut dyn Write, all: &[Learnt]) -> io::Result<()> {
    for learnt in all {
        writeln!(out, "\n{}", tree_name(learnt))?;
        for row in learnt.tree.lengths().chunks(64) {
            for length in row {
                write!(out, "{length:x}")?;
            }
            writeln!(out)?;
        }
    }
    Ok(())
}
