//! The names that one extraction has used.

use std::collections::HashMap;
use std::fs::File;

use sha2::{Digest, Sha256};

use super::target::SafePath;
use crate::archive::Bookmark;
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Made {
    Directory,
    Other,
}

/// A name's digest stands for it, so that a million long names take little memory.
type Key = [u8; 16];

#[derive(Default)]
pub struct Names {
    /// What has each name, and one more than the number of its bookmark or 0.
    made: HashMap<Key, (Made, u32), foldhash::fast::RandomState>,
    bookmarks: Vec<SafePath>,
    /// Bookmarked files whose names later members have taken.
    displaced: HashMap<usize, File>,
}

fn key(path: &SafePath) -> Key {
    let digest = Sha256::digest(path.as_bytes());
    std::array::from_fn(|index| digest[index])
}

impl Names {
    pub fn made(&self, path: &SafePath) -> Option<Made> {
        self.made.get(&key(path)).map(|(made, _)| *made)
    }

    pub fn claim(&mut self, path: &SafePath, made: Made) {
        self.made.insert(key(path), (made, 0));
    }

    /// The member that claimed `path` did not get there after all.
    pub fn forget(&mut self, path: &SafePath) {
        self.made.remove(&key(path));
    }

    pub fn bookmark(&mut self, path: &SafePath) -> Bookmark {
        self.bookmarks.push(path.clone());
        self.made.entry(key(path)).and_modify(|(_, bookmark)| *bookmark = self.bookmarks.len() as u32);
        Bookmark(self.bookmarks.len() - 1)
    }

    /// Keeps a bookmarked file readable though it is about to lose its name.
    pub fn hold_open(&mut self, path: &SafePath, open: impl FnOnce() -> Option<File>) {
        // The limit leaves descriptors for the extraction itself.
        const MOST_HELD: usize = 512;
        if let Some(&(_, bookmark @ 1..)) =
            self.made.get(&key(path)).filter(|_| self.displaced.len() < MOST_HELD)
        {
            self.displaced.extend(open().map(|file| (bookmark as usize - 1, file)));
        }
    }

    pub fn open(
        &self,
        Bookmark(number): Bookmark,
        open: impl FnOnce(&SafePath) -> Result<File>,
    ) -> Result<File> {
        let path = &self.bookmarks[number];
        match (self.displaced.get(&number), self.made.get(&key(path))) {
            (Some(file), _) => Ok(file.try_clone()?),
            (None, Some(&(_, bookmark))) if bookmark as usize == number + 1 => open(path),
            _ => Err(Error::invalid(format!(
                "shares its bytes with {path}, which is not there to copy; extract from a file rather than a pipe"
            ))),
        }
    }
}
