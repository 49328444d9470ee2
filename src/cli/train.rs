//! `hpa train`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::arguments::check_replaceable;
use super::ui::{Ui, print};
use crate::Result;
use crate::archive::{Globs, Monitor};
use crate::error::At;
use crate::filter::Tree;
use crate::format::ends::TREES_MAGIC;
use crate::format::trees;
use crate::fs::{Input, Output, Walk};
use crate::plan::train::{Learnt, Samples};
use crate::report::{Table, percent};
use crate::text::{Size, counted};
use crate::unix::Identity;

/// Learn Huffman trees from sample files, for 'create --trees'
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  hpa train --count 4 mail.trees samples/
  hpa create --trees mail.trees --no-solid --chain pretrained mail.hpa mail/

With --verbose it also prints the length of every byte's code in each tree.")]
pub struct Train {
    /// The trees file to write
    trees: PathBuf,
    /// Files, or directories of them, that are like those to be archived
    #[arg(required = true, value_name = "SAMPLE")]
    samples: Vec<PathBuf>,
    /// The most trees to learn
    #[arg(long, value_name = "N", default_value_t = 8)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=Tree::MAX_COUNT as i64))]
    count: u8,
    /// Replace an existing trees file
    #[arg(short, long)]
    force: bool,
}

impl Train {
    pub fn run(self, ui: &Ui) -> Result<()> {
        let (directories, files): (Vec<&Path>, Vec<&Path>) =
            self.samples.iter().map(PathBuf::as_path).partition(|path| path.is_dir());
        let inputs: Vec<Identity> = files
            .iter()
            .filter_map(|path| path.metadata().ok())
            .map(|metadata| Identity::of(&metadata))
            .collect();
        check_replaceable(
            &self.trees,
            "trees",
            TREES_MAGIC,
            "the trees file's name comes first: hpa train out.trees SAMPLE...",
        )?;
        let output = Output::create_binary(&self.trees, self.force, &inputs)?;
        let mut samples = Samples::default();
        let mut add = |path: &Path| {
            Input::open(path)
                .and_then(|input| samples.add(&input.file, |len| ui.advance(len)).at(&input.name))
        };
        files.into_iter().try_for_each(&mut add)?;
        // A symlink that the user names is followed.
        let directories: Vec<PathBuf> = directories.into_iter().map(|path| path.join(".")).collect();
        for found in
            Walk::new(None, &directories.iter().map(PathBuf::as_path).collect::<Vec<_>>(), Globs::default())?
        {
            let added = found.and_then(|found| {
                let is_sample =
                    found.metadata.is_file() && !output.identities.contains(&Identity::of(&found.metadata));
                if is_sample { add(&found.path) } else { Ok(()) }
            });
            added.unwrap_or_else(|problem| ui.warn(problem.advise("skipped")));
        }
        let learnt = samples.learn(self.count.into())?;
        let (file, name) = (
            trees::to_file(&learnt.iter().map(|learnt| learnt.tree.clone()).collect::<Vec<_>>())?,
            output.name.clone(),
        );
        output.fill(|out| out.write_all(&file))?;
        ui.clear();
        if self.trees != Path::new("-") {
            print(|out| report(out, &learnt, ui.verbose))?;
        }
        ui.summary(format_args!("wrote {} to {name}", counted(learnt.len(), "tree")));
        Ok(())
    }
}

fn report(out: &mut dyn Write, learnt: &[Learnt], with_lengths: bool) -> io::Result<()> {
    let all = learnt.iter().fold((0, 0), |(bytes, bits), learnt| (bytes + learnt.bytes, bits + learnt.bits));
    let name = |learnt: &Learnt| format!("trained-{}", learnt.tree.number() + 1);
    let mut table = Table::new(&["tree<", "sampled", "share", "bits per byte"]);
    for (name, (bytes, bits)) in
        learnt.iter().map(|learnt| (name(learnt), (learnt.bytes, learnt.bits))).chain([("all".into(), all)])
    {
        table.row([
            &name,
            &Size(bytes),
            &format!("{:.1}%", percent(bytes, all.0)),
            &format!("{:.3}", bits as f64 / bytes as f64),
        ]);
    }
    table.write(out, 0)?;
    for learnt in learnt.iter().filter(|_| with_lengths) {
        writeln!(out, "\n{}", name(learnt))?;
        for row in learnt.tree.lengths().chunks(64) {
            writeln!(out, "{}", row.iter().map(|length| format!("{length:x}")).collect::<String>())?;
        }
    }
    Ok(())
}
