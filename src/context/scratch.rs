//! Room for what does not fit in memory. It can be kept from reaching a disk in the clear.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use chacha20poly1305::{AeadInOut, KeyInit, XChaCha20Poly1305, XNonce};
use zeroize::Zeroizing;

use super::lock;
use crate::io::{SharedStorage, Storage};
use crate::os;

/// Bytes are sealed this many at a time. Longer pages are faster to write, and slower for a short read.
const PAGE_LEN: u64 = 16 << 10;
/// A page with its Poly1305 authenticator.
const SEALED_PAGE_LEN: u64 = PAGE_LEN + 16;

/// How a job's scratch room is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scratch {
    Clear,
    /// Under a random key that never leaves memory.
    Sealed,
}

impl Scratch {
    /// An empty storage that has no name, and is gone when it is dropped.
    pub fn new_storage(self) -> io::Result<SharedStorage> {
        let storage = os::temporary_storage()?;
        Ok(match self {
            Self::Clear => storage,
            Self::Sealed => Arc::new(SealedStorage::new(storage)?),
        })
    }

    /// How many more bytes would fill it.
    pub fn free_room() -> u64 {
        os::free_temporary_room()
    }
}

/// Each page is sealed once, when it is full, with its number as the nonce.
struct SealedStorage {
    storage: SharedStorage,
    cipher: XChaCha20Poly1305,
    pages: Mutex<SealedPages>,
}

#[derive(Default)]
struct SealedPages {
    /// How many have been sealed and stored.
    stored: u64,
    /// The bytes after them.
    last: Vec<u8>,
    /// The page that was read most recently, with its number.
    opened: Option<(u64, Vec<u8>)>,
}

impl SealedPages {
    fn size(&self) -> u64 {
        self.stored * PAGE_LEN + self.last.len() as u64
    }
}

impl SealedStorage {
    fn new(storage: SharedStorage) -> io::Result<Self> {
        let mut key = Zeroizing::new([0; 32]);
        os::fill_with_random(&mut key[..])?;
        Ok(Self {
            storage,
            cipher: XChaCha20Poly1305::new((&*key).into()),
            pages: Mutex::default(),
        })
    }

    fn store_last_page(&self, pages: &mut SealedPages) -> io::Result<()> {
        // A copy is sealed, so that after a failed write the same nonce meets the same bytes.
        let mut sealed = Vec::with_capacity(SEALED_PAGE_LEN as usize);
        sealed.extend_from_slice(&pages.last);
        self.cipher
            .encrypt_in_place(&nonce(pages.stored), &[], &mut sealed)
            .map_err(|_| io::Error::other("cannot be encrypted"))?;
        let written = self.storage.size()? % SEALED_PAGE_LEN;
        self.storage.append(&sealed[written as usize..])?;
        pages.stored += 1;
        pages.last.clear();
        Ok(())
    }

    fn page<'a>(&self, pages: &'a mut SealedPages, number: u64) -> io::Result<&'a [u8]> {
        if number == pages.stored {
            return Ok(&pages.last);
        }
        let page = match pages.opened.take() {
            Some((opened, page)) if opened == number => page,
            _ => {
                let start = number * SEALED_PAGE_LEN;
                let mut page = self.storage.read_range(start..start + SEALED_PAGE_LEN)?;
                self.cipher
                    .decrypt_in_place(&nonce(number), &[], &mut page)
                    .map_err(|_| io::Error::other("was changed by something else"))?;
                page
            }
        };
        Ok(&pages.opened.insert((number, page)).1)
    }
}

impl Storage for SealedStorage {
    fn size(&self) -> io::Result<u64> {
        Ok(lock(&self.pages).size())
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        let pages = &mut *lock(&self.pages);
        let end = range.end.min(pages.size());
        let mut bytes = Vec::with_capacity(end.saturating_sub(range.start) as usize);
        let mut position = range.start;
        while position < end {
            let rest = &self.page(pages, position / PAGE_LEN)?[(position % PAGE_LEN) as usize..];
            let len = (end - position).min(rest.len() as u64);
            bytes.extend_from_slice(&rest[..len as usize]);
            position += len;
        }
        Ok(bytes)
    }

    fn append(&self, mut bytes: &[u8]) -> io::Result<()> {
        let pages = &mut *lock(&self.pages);
        while !bytes.is_empty() {
            if pages.last.len() == PAGE_LEN as usize {
                self.store_last_page(pages)?;
            }
            let room = PAGE_LEN as usize - pages.last.len();
            let (taken, rest) = bytes.split_at(bytes.len().min(room));
            pages.last.extend_from_slice(taken);
            bytes = rest;
        }
        Ok(())
    }
}

fn nonce(page_number: u64) -> XNonce {
    let mut nonce = XNonce::default();
    nonce[..8].copy_from_slice(&page_number.to_le_bytes());
    nonce
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::MemoryStorage;

    #[test]
    fn sealed_bytes_are_not_stored_in_the_clear() {
        let text = b"secret ".repeat(9000);
        let stored = MemoryStorage::new();
        let sealed = SealedStorage::new(Arc::new(stored.clone())).unwrap();
        sealed.append(&text).unwrap();

        assert!(stored.size().unwrap() > text.len() as u64 - PAGE_LEN);
        assert_eq!(memchr::memmem::find(&stored.to_vec(), b"secret"), None);
    }
}
