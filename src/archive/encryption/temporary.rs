//! A temporary file whose contents can be kept from reaching the disk in the clear.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use chacha20poly1305::{AeadInOut, KeyInit, XChaCha20Poly1305, XNonce};

use super::archive_key::{KeyBytes, POLY1305_LEN};
use super::fill_with_random;
use crate::archive::seeking::position_after;

/// Bytes are sealed this many at a time. Longer pages are faster to write, and slower for a short read.
const PAGE_LEN: usize = 16 << 10;
const SEALED_PAGE_LEN: u64 = (PAGE_LEN + POLY1305_LEN) as u64;

/// A file with no name. Writing always appends, and reading goes from where it was last sought.
pub struct TemporaryFile {
    file: File,
    len: u64,
    read_position: u64,
    pages: Option<SealedPages>,
}

impl TemporaryFile {
    /// If it is to be `sealed`, it gets a random key that never leaves memory.
    pub fn new(sealed: bool) -> io::Result<Self> {
        Ok(Self {
            file: tempfile::tempfile()?,
            len: 0,
            read_position: 0,
            pages: sealed.then(SealedPages::new).transpose()?,
        })
    }
}

impl Write for TemporaryFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = match &mut self.pages {
            Some(pages) => pages.append(&self.file, bytes)?,
            None => at(&self.file, self.len)?.write(bytes)?,
        };
        self.len += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Read for TemporaryFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.read_position;
        let read = match &mut self.pages {
            _ if position >= self.len => 0,
            Some(pages) => {
                let page = pages.page(&self.file, position / PAGE_LEN as u64)?;
                (&page[(position % PAGE_LEN as u64) as usize..]).read(buffer)?
            }
            None => at(&self.file, position)?.read(buffer)?,
        };
        self.read_position += read as u64;
        Ok(read)
    }
}

impl Seek for TemporaryFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = position_after(to, self.read_position, self.len);
        self.read_position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.read_position)
    }
}

/// Each page is sealed once, when it is full, with its number as the nonce.
struct SealedPages {
    cipher: XChaCha20Poly1305,
    /// How many pages the file has.
    count: u64,
    /// The bytes after them.
    last: Vec<u8>,
    /// The page that was read most recently, with its number.
    opened: Option<(u64, Vec<u8>)>,
}

impl SealedPages {
    fn new() -> io::Result<Self> {
        let mut key = KeyBytes::default();
        fill_with_random(&mut key[..])?;
        Ok(Self {
            cipher: XChaCha20Poly1305::new((&*key).into()),
            count: 0,
            last: Vec::new(),
            opened: None,
        })
    }

    /// Takes as many of `bytes` as fit in one page.
    fn append(&mut self, file: &File, bytes: &[u8]) -> io::Result<usize> {
        if self.last.len() == PAGE_LEN {
            // A copy is sealed, so that after a failed write the same nonce meets the same bytes.
            let mut sealed = Vec::with_capacity(SEALED_PAGE_LEN as usize);
            sealed.extend_from_slice(&self.last);
            self.cipher
                .encrypt_in_place(&nonce(self.count), &[], &mut sealed)
                .map_err(|_| io::Error::other("cannot be encrypted"))?;
            at(file, self.count * SEALED_PAGE_LEN)?.write_all(&sealed)?;
            self.count += 1;
            self.last.clear();
        }
        let taken = bytes.len().min(PAGE_LEN - self.last.len());
        self.last.extend_from_slice(&bytes[..taken]);
        Ok(taken)
    }

    fn page(&mut self, file: &File, number: u64) -> io::Result<&[u8]> {
        if number == self.count {
            return Ok(&self.last);
        }
        let page = match self.opened.take() {
            Some((opened, page)) if opened == number => page,
            _ => {
                let mut page = vec![0; SEALED_PAGE_LEN as usize];
                at(file, number * SEALED_PAGE_LEN)?.read_exact(&mut page)?;
                self.cipher
                    .decrypt_in_place(&nonce(number), &[], &mut page)
                    .map_err(|_| io::Error::other("was changed by something else"))?;
                page
            }
        };
        Ok(&self.opened.insert((number, page)).1)
    }
}

fn at(mut file: &File, offset: u64) -> io::Result<&File> {
    file.seek(SeekFrom::Start(offset))?;
    Ok(file)
}

fn nonce(page_number: u64) -> XNonce {
    let mut nonce = XNonce::default();
    nonce[..8].copy_from_slice(&page_number.to_le_bytes());
    nonce
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_come_back_from_any_place_and_only_a_sealed_file_hides_them() {
        let text: Vec<u8> = (0..9000)
            .flat_map(|line| format!("secret {line}\n").into_bytes())
            .collect();
        for sealed in [false, true] {
            let mut file = TemporaryFile::new(sealed).unwrap();
            for part in text.chunks(5000) {
                file.write_all(part).unwrap();
            }
            for start in [3 * PAGE_LEN - 1, 0, PAGE_LEN, text.len() - 1, text.len()] {
                let mut rest = Vec::new();
                file.seek(SeekFrom::Start(start as u64)).unwrap();
                file.read_to_end(&mut rest).unwrap();
                assert!(rest == text[start..]);
            }

            let mut on_disk = Vec::new();
            at(&file.file, 0)
                .unwrap()
                .read_to_end(&mut on_disk)
                .unwrap();
            assert!(on_disk.len() > text.len() - PAGE_LEN);
            assert_eq!(memchr::memmem::find(&on_disk, b"secret").is_none(), sealed);
        }
    }
}
