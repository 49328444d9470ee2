//! Reading from a failing disk.

use std::io;
use std::ops::Range;

use crate::context::is_bad_sector;
use crate::io::Storage;

const SECTOR_SIZE: u64 = 4096;

/// Gives zeros for each sector that the device cannot read, so that it is mended like any other damage.
pub struct ZeroFillingStorage<'a>(pub &'a dyn Storage);

impl Storage for ZeroFillingStorage<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_range(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        match self.0.read_range(range.clone()) {
            Err(error) if is_bad_sector(&error) => {}
            read => return read,
        }

        let end = range.end.min(self.size()?);
        let mut bytes = Vec::new();
        let mut start = range.start;
        while start < end {
            let sector_end = (start + 1).next_multiple_of(SECTOR_SIZE).min(end);
            bytes.extend(match self.0.read_range(start..sector_end) {
                Err(error) if is_bad_sector(&error) => vec![0; (sector_end - start) as usize],
                read => read?,
            });
            start = sector_end;
        }
        Ok(bytes)
    }
}
