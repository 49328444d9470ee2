//! Telling what a file is from its first bytes.

use super::wrapping::Wrapping;
use super::{seven_zip, tar, zip};
use crate::format::ends::ARCHIVE_MAGIC;

/// This many bytes are enough to tell.
pub const START_LEN: usize = tar::BLOCK;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SourceKind {
    Empty,
    Tar,
    /// Zeros, or a header that fails its checksum: an empty or a damaged tar, unless a zip follows.
    DoubtfulTar,
    Compressed,
    Zip,
    SevenZip,
    Hpa,
    /// A program or a script, which may be followed by an archive for it to extract.
    Program,
    /// A PDF, which may have a zip attached.
    Document,
    /// An archive of a format that cannot be imported, with the words for it.
    OtherArchive(&'static str),
    /// A compressed stream that cannot be read, with the name of the program that can.
    OtherCompression(&'static str),
    Unknown,
}

impl SourceKind {
    pub fn of(start: &[u8]) -> Self {
        // A tar starts with a member's name, which may be any other format's signature.
        if tar::is_header(start) {
            return Self::Tar;
        }

        match start {
            [] => Self::Empty,
            _ if start.starts_with(&ARCHIVE_MAGIC) => Self::Hpa,
            _ if start.starts_with(&seven_zip::SIGNATURE) => Self::SevenZip,
            _ if zip::is_start(start) => Self::Zip,
            _ if Wrapping::recognise(start).is_some() => Self::Compressed,
            _ if tar::has_magic(start) || start == [0; tar::BLOCK] => Self::DoubtfulTar,
            // Windows, scripts, ELF, and Mach-O for one processor or for several.
            [b'M', b'Z', ..]
            | [b'#', b'!', ..]
            | [0x7f, b'E', b'L', b'F', ..]
            | [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..]
            | [0xca, 0xfe, 0xba, 0xbe, ..] => Self::Program,
            _ if start.starts_with(b"Rar!\x1a\x07") => Self::OtherArchive("a RAR archive"),
            _ if start.starts_with(b"!<arch>\n") => Self::OtherArchive("an ar archive"),
            _ if start.starts_with(b"%PDF") => Self::Document,
            _ if is_cpio(start) => Self::OtherArchive("a cpio archive"),
            [0x04, 0x22, 0x4d, 0x18, ..] => Self::OtherCompression("lz4"),
            [b'L', b'Z', b'I', b'P', ..] => Self::OtherCompression("lzip"),
            [0x89, b'L', b'Z', b'O', ..] => Self::OtherCompression("lzop"),
            [0x5d, 0, 0, ..] => Self::OtherCompression("lzma"),
            [0x1f, 0x9d, ..] => Self::OtherCompression("compress"),
            _ => Self::Unknown,
        }
    }
}

/// Its signature is only digits, with which a text may start too. But so is the rest of its header.
fn is_cpio(start: &[u8]) -> bool {
    const SHORTEST_HEADER: usize = 76;
    let header = start.get(..SHORTEST_HEADER).unwrap_or_default();
    header.starts_with(b"07070") && header.iter().all(u8::is_ascii_hexdigit)
}
