//! Writing members out as tar or zip.

use std::io::{BufWriter, Read, Seek, Write};

use super::wrapping::Wrapping;
use super::{tar, zip};
use crate::archive::Pool;
use crate::fs::Output;
use crate::{Reader, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Tar(Option<Wrapping>),
    Zip,
}

impl Format {
    /// Each format with its name, and then the other endings that files have for it.
    const ALL: [(Self, &'static [&'static str]); 6] = [
        (Self::Tar(None), &["tar"]),
        (Self::Tar(Some(Wrapping::Gzip)), &["tar.gz", "tgz"]),
        (Self::Tar(Some(Wrapping::Bzip2)), &["tar.bz2", "tbz", "tbz2"]),
        (Self::Tar(Some(Wrapping::Xz)), &["tar.xz", "txz"]),
        (Self::Tar(Some(Wrapping::Zstd)), &["tar.zst", "tzst", "tar.zstd"]),
        (Self::Zip, &["zip", "jar"]),
    ];

    pub fn names() -> [&'static str; 6] {
        Self::ALL.map(|(_, endings)| endings[0])
    }

    /// The format that a file's name ends in.
    pub fn of_name(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let fits = |ending: &&str| name.strip_suffix(ending).is_some_and(|stem| stem.ends_with('.'));
        Self::ALL.into_iter().find(|(_, endings)| endings.iter().any(fits)).map(|(format, _)| format)
    }
}

/// Writes the members at `indices`, which rise.
pub fn export<R: Read + Seek>(
    reader: &mut Reader<R>,
    indices: Vec<usize>,
    format: Format,
    output: &Output,
) -> Result<()> {
    let (pool, mut out) = (Pool::new(reader.options().threads), BufWriter::with_capacity(256 << 10, output));
    match format {
        Format::Tar(None) => tar::write(reader, indices, &pool, &mut out)?,
        Format::Tar(Some(wrapping)) => {
            wrapping.wrap(&mut out, |out| tar::write(reader, indices, &pool, out))?
        }
        Format::Zip if output.is_own_file() => {
            zip::write(reader, indices, &pool, ::zip::ZipWriter::new(&mut out))?
        }
        Format::Zip => zip::write(reader, indices, &pool, ::zip::ZipWriter::new_stream(&mut out))?,
    }
    Ok(out.flush()?)
}
