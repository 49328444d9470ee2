//! A guard against a forgotten output name.
//!
//! Whoever forgets to name the output names an input in its place, as in `hpa create -f *.txt`.
//! Even `--force` must not cost them that file.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{At, Hint, WritingJob};
use crate::format::ends::{ARCHIVE_MAGIC, TREES_MAGIC};
use crate::text::Escaped;
use crate::{Error, Result};

/// Fails if `path` is a file with neither the extension nor the first bytes of what `job` writes.
pub fn check_replaceable(path: &Path, job: WritingJob) -> Result<()> {
    let (extension, magic, description) = match job {
        WritingJob::Train => ("trees", TREES_MAGIC, "a trees file"),
        _ => ("hpa", ARCHIVE_MAGIC, "an hpa archive"),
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

    let cause = Error::invalid(format!("already exists and is not {description}, so "));
    let cause = cause
        .hint(Hint::NeverReplaced)
        .hint(Hint::OrderOfPaths(job));
    Err(cause.at(Escaped::path(path)))
}
