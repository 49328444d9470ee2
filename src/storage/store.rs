//! The few calls through which the files of one archive are reached, wherever they lie.

use std::io::{self, Read};
use std::ops::Range;

use crate::io::Storage;
use crate::{Error, ErrorKind, Result};

/// A file whose name is the archive's and a suffix: none, or a dot and digits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ListedFile {
    pub suffix: String,
    pub len: u64,
}

/// Some bytes that a file was listed as having.
#[derive(Clone, Debug)]
pub struct FilePart {
    pub suffix: String,
    pub bytes: Range<u64>,
}

/// A folder, a web server or a bucket.
pub trait FileStore: Send + Sync {
    /// What messages call the file with this suffix, without the way to it.
    fn name_of(&self, suffix: &str) -> String;

    /// The files that are there now, in any order.
    fn list(&self) -> Result<Vec<ListedFile>>;

    /// All the bytes of each part. A remote store fetches them side by side.
    fn read(&self, parts: &[FilePart]) -> io::Result<Vec<Vec<u8>>>;

    fn is_remote(&self) -> bool;

    /// Whether [`read`](Self::read) works. It is known after a listing.
    fn has_ranges(&self) -> bool {
        true
    }

    /// A whole file from front to back, for a store without ranges.
    fn download(&self, suffix: &str) -> Result<Box<dyn Read + Send>> {
        Err(Error::invalid("is read in ranges").at(self.name_of(suffix)))
    }

    /// The error for there being no file at all.
    fn absence(&self) -> Error {
        Error::new(ErrorKind::Io(io::ErrorKind::NotFound), "no such archive")
    }

    /// A new file that has no name yet. It is open to those who can read the file `like`.
    fn draft(&self, like: Option<&str>) -> Result<Box<dyn Draft>> {
        let _ = like;
        Err(read_only())
    }

    /// Deletes the files in about this order. One that is gone already is no failure.
    fn remove(&self, suffixes: &[String]) -> Result<()> {
        let _ = suffixes;
        Err(read_only())
    }
}

/// A file that is being written. It vanishes unless it is published.
pub trait Draft: Send {
    fn contents(&self) -> &dyn Storage;

    fn truncate(&mut self, len: u64) -> io::Result<()>;

    /// Gives it a name, durably and all at once. It returns `false` if another file has that name.
    fn publish(self: Box<Self>, suffix: &str) -> Result<bool>;
}

pub fn read_only() -> Error {
    Error::invalid("is on a web server, which can only be read")
        .advise("write to a file or to s3://BUCKET/NAME")
}

/// For a file that is no longer as it was listed.
pub fn changed_meanwhile(name: impl std::fmt::Display) -> Error {
    let cause = "was changed or deleted while it was being read";
    Error::new(ErrorKind::Changed, cause).at(name).outage()
}

/// Whether `text` is a suffix that a volume may have.
pub fn is_volume_suffix(text: &[u8]) -> bool {
    matches!(text, [b'.', digits @ ..]
        if (2..=6).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit))
}

/// Splits a volume's suffix off the end of `name`, if it has one.
pub fn split_suffix(name: &[u8]) -> Option<(&[u8], &str)> {
    let (stem, suffix) = name.split_at(name.iter().rposition(|&byte| byte == b'.')?);
    let is_volume = is_volume_suffix(suffix) && !matches!(stem, [] | [.., b'/']);
    is_volume.then_some((stem, str::from_utf8(suffix).ok()?))
}
