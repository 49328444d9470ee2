//! Writing members' contents to standard output, end to end.

use std::io::Write;
use std::path::Path;

use super::choosing::{open_and_choose, storage_for};
use super::options::UnpackOptions;
use crate::Result;
use crate::catalog::Links;
use crate::context::Context;
use crate::error::At;
use crate::fs::opening::OpenedPipe;
use crate::fs::output::TextOnly;
use crate::fs::{ArchiveInput, Output, opening};
use crate::read::Concatenator;

/// `hpa extract --stdout`. A terminal gets only text.
pub fn print_contents(archive: &Path, options: &UnpackOptions) -> Result<()> {
    let context = &options.read.new_context();
    let input = ArchiveInput::open(archive, context)?;
    let output = Output::standard(&input.identities())?;
    if output.is_terminal() {
        write_contents(input, options, context, &mut TextOnly(&output))?;
    } else {
        write_contents(input, options, context, &mut &output)?;
    }
    output.keep()
}

fn write_contents(
    input: ArchiveInput,
    options: &UnpackOptions,
    context: &Context,
    out: &mut dyn Write,
) -> Result<()> {
    let read = &options.read;
    let salvage = options.restore.salvage.then(|| context.monitor.clone());
    let mut sink = Concatenator { out, salvage };

    let storage = if input.is_pipe() && !options.looks_back() {
        match opening::open_pipe(input.feed()?, &input.name, read, context)? {
            OpenedPipe::Streaming(pipe) => {
                return pipe.read(read, context, Links::Copied, &mut sink).map(drop);
            }
            OpenedPipe::Copied(copy) => copy,
        }
    } else {
        storage_for(&input, options, context)?
    };
    let (archive, mut chosen) = open_and_choose(&storage, &input.name, options, context)?;
    chosen.retain(|&index| archive.members()[index].has_contents());
    archive
        .reading()
        .deliver(chosen, Links::Copied, &mut sink)
        .at(&input.name)
}
