//! Scratch room for the bytes that do not fit in memory.

use bytes::Bytes;

use crate::context::Scratch;
use crate::error::At;
use crate::io::SharedStorage;
use crate::{Error, Result};

/// What messages call it.
const NAME: &str = "a temporary file for shared bytes";

/// It takes room only when something is first appended.
pub struct Spill {
    scratch: Scratch,
    storage: Option<SharedStorage>,
    len: u64,
    has_failed: bool,
}

impl Spill {
    pub const fn new(scratch: Scratch) -> Self {
        Self {
            scratch,
            storage: None,
            len: 0,
            has_failed: false,
        }
    }

    pub const fn len(&self) -> u64 {
        self.len
    }

    /// How much more it may take as a cache: it leaves at least as much free as it holds.
    pub fn spare_room(&self) -> u64 {
        if self.has_failed {
            return 0;
        }
        Scratch::free_room().saturating_sub(self.len) / 2
    }

    /// Frees its room.
    pub fn clear(&mut self) {
        self.storage = None;
        self.len = 0;
    }

    /// Appends `bytes`, and returns the offset at which they start.
    pub fn append(&mut self, bytes: &[u8]) -> Result<u64> {
        let mut append = || {
            let storage = match &self.storage {
                Some(storage) => storage,
                None => self.storage.insert(self.scratch.new_storage()?),
            };
            let offset = storage.size()?;
            storage.append(bytes).map(|()| offset)
        };
        let offset = append().within(NAME).map_err(Error::located);
        self.has_failed |= offset.is_err();
        self.len += bytes.len() as u64;
        offset
    }

    pub fn read(&self, offset: u64, len: usize) -> Result<Bytes> {
        let read = (self.storage.as_ref()).map(|room| room.read_range(offset..offset + len as u64));
        match read.transpose().within(NAME)? {
            Some(bytes) if bytes.len() == len => Ok(bytes.into()),
            _ => Err(std::io::Error::from(std::io::ErrorKind::UnexpectedEof)).within(NAME),
        }
    }
}
