//! Writing members' contents to standard output, end to end.

use std::io::Write;
use std::path::Path;

use super::{UnpackOptions, open_and_choose};
use crate::Result;
use crate::archive::{Concatenator, Links, Pool};
use crate::error::At;
use crate::fs::output::TextOnly;
use crate::fs::{InputFile, Output, opening};

/// `hpa extract --stdout`. A terminal gets only text.
pub fn print_contents(archive: &Path, options: &UnpackOptions) -> Result<()> {
    let input = InputFile::open_binary(archive)?;
    let output = Output::standard(input.identity().as_slice())?;
    if output.is_terminal() {
        write_contents(input, options, &mut TextOnly(&output))?;
    } else {
        write_contents(input, options, &mut &output)?;
    }
    output.keep()
}

fn write_contents(input: InputFile, options: &UnpackOptions, out: &mut dyn Write) -> Result<()> {
    let read = &options.read;
    let pool = Pool::new(read.threads);
    let salvage = options.restore.salvage.then(|| read.monitor.clone());
    let mut sink = Concatenator { out, salvage };

    if input.len.is_none() && !options.looks_back() {
        return opening::read_piped(&input, read, Links::Copied, &pool, &mut sink).map(drop);
    }

    let input = input.spooled(&[])?;
    let (mut reader, mut chosen) = open_and_choose(&input, options)?;
    chosen.retain(|&index| reader.members()[index].has_contents());
    reader
        .deliver(chosen, Links::Copied, &pool, &mut sink)
        .at(&input.name)
}
