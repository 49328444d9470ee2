//! The formats that an archive can be exported to, and their names.

use std::path::Path;
use std::str::FromStr;

use crate::error::Hint;
use crate::text::Escaped;
use crate::{Error, Result};

/// What [`export`](crate::export) writes. It is parsed from a file's ending, such as `tar.gz`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ExportFormat {
    /// A plain tar, in the pax format.
    Tar,
    /// A tar in gzip.
    TarGzip,
    /// A tar in bzip2.
    TarBzip2,
    /// A tar in xz.
    TarXz,
    /// A tar in zstd.
    TarZstd,
    /// A zip, with deflate.
    Zip,
}

/// Each format with its name, and then the other endings that files have for it.
const ENDINGS: [(ExportFormat, &[&str]); 6] = [
    (ExportFormat::Tar, &["tar"]),
    (ExportFormat::TarGzip, &["tar.gz", "tgz"]),
    (ExportFormat::TarBzip2, &["tar.bz2", "tbz", "tbz2"]),
    (ExportFormat::TarXz, &["tar.xz", "txz"]),
    (ExportFormat::TarZstd, &["tar.zst", "tzst", "tar.zstd"]),
    (
        ExportFormat::Zip,
        &[
            "zip", "jar", "epub", "odt", "ods", "odp", "odg", "docx", "xlsx", "pptx",
        ],
    ),
];

impl ExportFormat {
    pub(crate) fn names() -> [&'static str; 6] {
        ENDINGS.map(|(_, endings)| endings[0])
    }

    /// The format that a file's name ends in, or tar for standard output.
    pub(super) fn of_target(target: &Path) -> Result<Self> {
        if target == Path::new("-") {
            return Ok(Self::Tar);
        }

        let name = target.to_string_lossy();
        let mut endings = name.match_indices('.').map(|(dot, _)| &name[dot + 1..]);
        endings
            .find_map(|ending| ending.parse().ok())
            .ok_or_else(|| {
                let names = Self::names().join(", ");
                Error::invalid(format!("its name ends in none of {names}; rename it, or "))
                    .hint(Hint::ChooseFormat)
                    .at(Escaped::path(target))
            })
    }
}

impl FromStr for ExportFormat {
    type Err = Error;

    fn from_str(ending: &str) -> Result<Self> {
        for (format, known) in ENDINGS {
            if known.iter().any(|known| known.eq_ignore_ascii_case(ending)) {
                return Ok(format);
            }
        }
        Err(Error::invalid(format!(
            "no format '{}'; try {}",
            Escaped::text(ending),
            Self::names().join(", ")
        )))
    }
}
