//! Reading from a failing disk.

use std::io::{self, Read, Seek, SeekFrom};

use crate::unix;

const SECTOR_SIZE: u64 = 4096;

/// Gives zeros for each sector that the device cannot read, so that it is mended like any other hole.
pub struct Forgiving<R> {
    input: R,
    position: u64,
    len: u64,
}

impl<R: Seek> Forgiving<R> {
    pub fn new(mut input: R) -> io::Result<Self> {
        let len = input.seek(SeekFrom::End(0))?;
        Ok(Self {
            input,
            position: len,
            len,
        })
    }
}

impl<R: Read + Seek> Forgiving<R> {
    /// Reads no further than the end of the current sector.
    fn read_in_sector(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let end = (self.position + 1).next_multiple_of(SECTOR_SIZE);
        let left = end.min(self.len).saturating_sub(self.position);
        let len = buffer.len().min(left as usize);

        self.input.seek(SeekFrom::Start(self.position))?;
        match self.input.read(&mut buffer[..len]) {
            Err(error) if unix::is_bad_sector(&error) => {
                buffer[..len].fill(0);
                self.input
                    .seek(SeekFrom::Start(self.position + len as u64))?;
                Ok(len)
            }
            read => read,
        }
    }
}

impl<R: Read + Seek> Read for Forgiving<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = match self.input.read(buffer) {
            Err(error) if unix::is_bad_sector(&error) => self.read_in_sector(buffer)?,
            read => read?,
        };
        self.position += read as u64;
        Ok(read)
    }
}

impl<R: Seek> Seek for Forgiving<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.input.seek(to)?;
        Ok(self.position)
    }
}
