//! A guard against a forgotten output name.
//!
//! Whoever forgets to name the output names an input in its place, as in `hpa create -f *.txt`.
//! Even `--force` must not cost them that file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::At;
use crate::format::ends::{ARCHIVE_MAGIC, TREES_MAGIC};
use crate::text::Escaped;
use crate::{Error, Result};

/// The kind of file that is about to be written.
#[derive(Clone, Copy)]
pub enum Replaceable {
    Archive,
    Trees,
}

/// Fails if `path` is a file that is of that `kind` neither by its name nor by its first bytes.
/// The message ends in `usage`.
pub fn check_replaceable(path: &Path, kind: Replaceable, usage: &str) -> Result<()> {
    let (extension, magic, description) = match kind {
        Replaceable::Archive => ("hpa", ARCHIVE_MAGIC, "an hpa archive"),
        Replaceable::Trees => ("trees", TREES_MAGIC, "a trees file"),
    };
    let has_extension = path
        .extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(extension));
    if path == Path::new("-") || has_extension || !path.is_file() {
        return Ok(());
    }

    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(magic.len() as u64).read_to_end(&mut start))
        .at(Escaped::path(path))?;
    if start.is_empty() || start == magic {
        return Ok(());
    }

    let cause = format!("already exists and is not {description}, so not even --force replaces it");
    Err(Error::invalid(cause).advise(usage).at(Escaped::path(path)))
}
