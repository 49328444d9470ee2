//! copies.md: the fields that count from those of the record's previous copy or stamp.

use crate::cursor::{Cursor, unzigzag};
use crate::error::Result;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stamp {
    pub inode: u64,
    /// In nanoseconds since 1970.
    pub change_time: i64,
}

#[derive(Default)]
pub struct Previous {
    source: usize,
    stamp: Stamp,
}

fn zigzag(field: &mut Cursor) -> Result<i64> {
    Ok(unzigzag(field.varint()? as u64))
}

impl Previous {
    /// Reads the number of a copy's source.
    pub fn source(&mut self, extents: &mut Cursor) -> Result<usize> {
        self.source = self.source.wrapping_add(zigzag(extents)? as usize);
        Ok(self.source)
    }

    /// Reads the counted field of head & 0x80. `modified` is the entry's time in nanoseconds.
    pub fn stamp(&mut self, mut field: Cursor, modified: i64) -> Option<Stamp> {
        let origin = match field.u8().ok()? {
            1 => self.stamp.change_time,
            2 => modified,
            _ => return None,
        };
        self.stamp = Stamp {
            inode: self
                .stamp
                .inode
                .wrapping_add_signed(zigzag(&mut field).ok()?),
            change_time: origin.wrapping_add(zigzag(&mut field).ok()?),
        };
        Some(self.stamp)
    }
}
