//! Finding the earlier file that a new one is most likely a version of.

use crate::MemberKind;
use crate::catalog::History;

/// Smaller files are not guessed at by their size, which so many of them share.
const MIN_SIZE_FOR_GUESS: u64 = 256 << 10;

/// An earlier file, by its index in the history.
#[derive(Clone, Copy)]
pub struct SimilarFile {
    pub index: usize,
    /// It has another path, so it may have nothing to do with the new file.
    pub is_guess: bool,
}

/// The files of the history, sorted in three ways. Among equals, the latest comes last.
pub struct SimilarFiles {
    by_path: Vec<usize>,
    by_file_name: Vec<usize>,
    large_by_extension: Vec<usize>,
}

type SortKey = fn(&[u8]) -> &[u8];

fn file_name(path: &[u8]) -> &[u8] {
    memchr::memrchr(b'/', path).map_or(path, |slash| &path[slash + 1..])
}

/// Digits are no part of it: `dump.1` is like `dump.2`.
fn extension(path: &[u8]) -> &[u8] {
    let name = file_name(path);
    let ending = memchr::memrchr(b'.', name).map_or(&[][..], |dot| &name[dot + 1..]);
    if ending.iter().all(u8::is_ascii_digit) {
        &[]
    } else {
        ending
    }
}

impl SimilarFiles {
    pub fn new(history: &History) -> Self {
        let is_file =
            |&index: &usize| history[index].kind == MemberKind::File && history[index].size > 0;
        let mut by_path: Vec<usize> = (0..history.len()).filter(is_file).collect();

        let mut by_file_name = by_path.clone();
        by_file_name.sort_by_key(|&index| (file_name(&history[index].path), history[index].size));

        let mut large_by_extension = by_path.clone();
        large_by_extension.retain(|&index| history[index].size >= MIN_SIZE_FOR_GUESS);
        large_by_extension
            .sort_by_key(|&index| (extension(&history[index].path), history[index].size));

        by_path.sort_by_key(|&index| &history[index].path);
        Self {
            by_path,
            by_file_name,
            large_by_extension,
        }
    }

    /// The latest file that had `path`. Failing that, one of about this `size` that has the same
    /// name in another directory, or else the same extension. A stream has no size.
    pub fn find(&self, history: &History, path: &[u8], size: Option<u64>) -> Option<SimilarFile> {
        let after = self
            .by_path
            .partition_point(|&index| &history[index].path[..] <= path);
        if let Some(&index) = self.by_path[..after].last()
            && history[index].path == path
        {
            return Some(SimilarFile {
                index,
                is_guess: false,
            });
        }

        let closest = |sorted: &[usize], key: SortKey| {
            let key_of = |index: usize| key(&history[index].path);
            let start = sorted.partition_point(|&index| key_of(index) < key(path));
            let end = sorted.partition_point(|&index| key_of(index) <= key(path));
            closest_in_size(history, &sorted[start..end], size)
        };
        let index = closest(&self.by_file_name, file_name)
            .or_else(|| closest(&self.large_by_extension, extension))?;
        Some(SimilarFile {
            index,
            is_guess: true,
        })
    }
}

/// Of `files`, which rise in size, the closest that is within a factor of two. With no `size`, the latest.
fn closest_in_size(history: &History, files: &[usize], size: Option<u64>) -> Option<usize> {
    let Some(size) = size else {
        return files.iter().copied().max();
    };
    let larger = files.partition_point(|&index| history[index].size <= size);
    let neighbours = &files[larger.saturating_sub(1)..files.len().min(larger + 1)];
    let is_near =
        |&index: &usize| (size / 2..=size.saturating_mul(2)).contains(&history[index].size);
    let near = neighbours.iter().copied().filter(is_near);
    near.min_by_key(|&index| history[index].size.abs_diff(size))
}
