//! The choices of a JPEG encoder that its coefficients do not tell.

use crate::filter::{Cursor, Result, put_varint};

/// What it takes, beside the coefficients, to write one scan again.
#[derive(Default)]
pub struct ScanNotes<'a> {
    /// The length of the scan's data.
    pub len: usize,
    /// For each restart interval, a byte whose low bits fill the interval's last byte; then, if a
    /// marker follows, the count of stray bytes before the marker, and those bytes.
    pub paddings: &'a [u8],
    /// Varints: the gaps, in blocks, between the places where an end-of-band run was cut short.
    pub cuts: &'a [u8],
}

impl<'a> ScanNotes<'a> {
    pub fn read(notes: &mut Cursor<'a>) -> Result<Self> {
        Ok(Self {
            len: notes.at_most(u32::MAX as usize)?,
            paddings: notes.counted_bytes()?,
            cuts: notes.counted_bytes()?,
        })
    }

    pub fn write(&self, notes: &mut Vec<u8>) {
        put_varint(notes, self.len as u64);
        for list in [self.paddings, self.cuts] {
            put_varint(notes, list.len() as u64);
            notes.extend_from_slice(list);
        }
    }
}
