//! The paths that git tracks, from an index of version 2, 3 or 4. gitformat-index(5) has the layout.

use std::path::Path;

use super::config::Config;
use super::git_file;
use crate::filter::Cursor;
use crate::os::Symlinks;
use crate::text::Escaped;
use crate::{Error, Result};

/// For the file, and for its paths once they are spelled out. It is room for ten million.
const MAX_BYTES: u64 = 1 << 30;
/// An entry's times, device and inode.
const BYTES_BEFORE_MODE: usize = 24;
/// Its owner, group and size.
const BYTES_AFTER_MODE: usize = 12;
/// Set in the mode of a submodule, and of a directory that a sparse index has folded.
const DIRECTORY_BIT: u32 = 0o040_000;
const HAS_MORE_FLAGS: u16 = 0x4000;

/// In order. The path of a submodule ends in a slash.
#[derive(Default)]
pub struct TrackedPaths(Vec<Vec<u8>>);

impl TrackedPaths {
    /// With `core.ignoreCase`, they are put in lower case.
    pub fn read(git_directory: &Path, config: &Config) -> Result<Self> {
        let hash_len = if config.uses_sha_256 { 32 } else { 20 };
        let path = git_directory.join("index");
        let bytes = git_file::read(&path, Symlinks::Follow, MAX_BYTES)?;
        if bytes.is_empty() {
            return Ok(Self::default());
        }

        let malformed =
            |_| Error::invalid("is damaged, or of a later git").at(Escaped::path(&path));
        let mut index = parse(&bytes, hash_len).map_err(malformed)?;
        if let Some(link) = index.link {
            let name = format!("sharedindex.{}", hex::encode(link.hash));
            let shared = git_file::read(&git_directory.join(name), Symlinks::Follow, MAX_BYTES)?;
            let mut shared = parse(&shared, hash_len).map_err(malformed)?.paths;
            clear_deleted(&mut shared, link.bitmaps).map_err(malformed)?;
            index.paths.append(&mut shared);
        }

        let mut paths = index.paths;
        if config.ignore_case {
            paths
                .iter_mut()
                .for_each(|path| path.make_ascii_lowercase());
        }
        paths.sort_unstable();
        Ok(Self(paths))
    }

    pub fn has(&self, path: &[u8]) -> bool {
        self.0
            .binary_search_by(|tracked| tracked[..].cmp(path))
            .is_ok()
    }

    /// `directory` ends in a slash.
    pub fn has_any_below(&self, directory: &[u8]) -> bool {
        let next = self.0.partition_point(|tracked| &tracked[..] <= directory);
        self.0
            .get(next)
            .is_some_and(|path| path.starts_with(directory))
    }
}

struct Index<'a> {
    paths: Vec<Vec<u8>>,
    link: Option<Link<'a>>,
}

/// A split index has most of its paths in a shared one.
struct Link<'a> {
    hash: &'a [u8],
    bitmaps: &'a [u8],
}

fn parse(bytes: &[u8], hash_len: usize) -> Result<Index<'_>> {
    let mut cursor = Cursor::new(bytes);
    let signature = cursor.array()?;
    let version = number(&mut cursor)?;
    if signature != *b"DIRC" || !(2..=4).contains(&version) {
        return Err(Error::damaged("has an unknown header"));
    }

    let mut paths = Vec::new();
    let mut path = Vec::new();
    let mut total = 0;
    for _ in 0..number(&mut cursor)? {
        let start = cursor.rest().len();
        cursor.bytes(BYTES_BEFORE_MODE)?;
        let mode = number(&mut cursor)?;
        cursor.bytes(BYTES_AFTER_MODE + hash_len)?;
        if u16::from_be_bytes(cursor.array()?) & HAS_MORE_FLAGS != 0 {
            cursor.array::<2>()?;
        }

        // Version 4 gives what differs from the path before. The others pad an entry to 8 bytes.
        let dropped = if version == 4 {
            varint(&mut cursor)?
        } else {
            path.len()
        };
        path.truncate(path.len().saturating_sub(dropped));
        let len = memchr::memchr(0, cursor.rest()).unwrap_or(usize::MAX);
        path.extend(cursor.bytes(len)?);
        let entry_len = start - cursor.rest().len();
        cursor.bytes(if version == 4 { 1 } else { 8 - entry_len % 8 })?;

        total += path.len() as u64;
        if total > MAX_BYTES {
            return Err(Error::damaged("has paths that are too long"));
        }
        let lacks_slash = mode & DIRECTORY_BIT != 0 && !path.ends_with(b"/");
        paths.push([&path[..], if lacks_slash { &b"/"[..] } else { b"" }].concat());
    }

    let mut link = None;
    while cursor.rest().len() > hash_len {
        let signature = cursor.array()?;
        let len = number(&mut cursor)?;
        let mut extension = Cursor::new(cursor.bytes(len as usize)?);
        if signature == *b"link" {
            let hash = extension.bytes(hash_len)?;
            let bitmaps = extension.rest();
            link = hash
                .iter()
                .any(|&byte| byte != 0)
                .then_some(Link { hash, bitmaps });
        }
    }
    Ok(Index { paths, link })
}

/// Empties each path whose bit is set in the first of `bitmaps`.
///
/// That is in EWAH: a marker word gives a run of words of equal bits, and how many plain words follow.
fn clear_deleted(paths: &mut [Vec<u8>], bitmaps: &[u8]) -> Result<()> {
    let mut cursor = Cursor::new(bitmaps);
    let _bit_count = number(&mut cursor)?;
    let word_count = number(&mut cursor)? as usize;
    let (words, _) = cursor.bytes(word_count.saturating_mul(8))?.as_chunks();
    let mut words = words.iter().map(|&word| u64::from_be_bytes(word));

    let mut paths = paths.iter_mut();
    while let Some(marker) = words.next() {
        let run = ((marker >> 1) as u32 as usize).saturating_mul(64);
        let run = std::iter::repeat_n(marker & 1, run);
        let plain = words.by_ref().take((marker >> 33) as usize);
        let plain = plain.flat_map(|word| (0..64).map(move |bit| word >> bit & 1));
        for (bit, path) in run.chain(plain).zip(&mut paths) {
            if bit == 1 {
                path.clear();
            }
        }
    }
    Ok(())
}

fn number(cursor: &mut Cursor) -> Result<u32> {
    cursor.array().map(u32::from_be_bytes)
}

/// git's own kind: the high digits come first, and each that is continued counts one more.
fn varint(cursor: &mut Cursor) -> Result<usize> {
    let mut value: usize = 0;
    loop {
        let byte = cursor.byte()?;
        value = value.saturating_add(usize::from(byte & 0x7f));
        if byte < 0x80 {
            return Ok(value);
        }
        value = value.saturating_add(1).saturating_mul(128);
    }
}
