//! The label that `deflate` puts before the contents of a PNG's stream, by which `png` knows them.
//!
//! It says where in the image the contents start. Since an image may go on in the next block, it
//! also holds the last row of pixels before them, without which no later row can be unfiltered.
//! Only the encoders agree on it. To both decoders it is bytes like any others.

use super::passes::{self, IMAGE_HEADER_LEN, Pass};
use super::row_filters::RowFilter;
use crate::filter::{Cursor, put_varint};

const MAGIC: &[u8] = b"\x89rows\r\n\x1a";

/// A place among the filtered rows of an image.
#[derive(Clone, Debug)]
pub struct Label {
    header: [u8; IMAGE_HEADER_LEN],
    rows_done: u64,
    /// The rows still to come, the current one included.
    passes: Vec<Pass>,
    /// The pixels of the row before the current one. Empty at the start of a pass.
    above: Vec<u8>,
    /// The bytes of the current row that lie before the place.
    partial: Vec<u8>,
}

impl Label {
    /// The start of the image whose IHDR chunk holds `header`.
    pub fn new(header: &[u8; IMAGE_HEADER_LEN]) -> Option<Self> {
        Some(Self {
            header: *header,
            rows_done: 0,
            passes: passes::of_image(header)?,
            above: Vec::new(),
            partial: Vec::new(),
        })
    }

    pub fn passes(&self) -> &[Pass] {
        &self.passes
    }

    pub fn has_rows_left(&self) -> bool {
        !self.passes.is_empty()
    }

    pub fn above(&self) -> &[u8] {
        &self.above
    }

    /// How many bytes lie between the place and the next start of a row.
    pub fn rest_of_row(&self) -> usize {
        match self.passes.first() {
            Some(pass) if !self.partial.is_empty() => 1 + pass.row_len - self.partial.len(),
            _ => 0,
        }
    }

    /// How many bytes of filtered rows are still to come.
    pub fn rest_of_image(&self) -> u64 {
        let len = |pass: &Pass| pass.rows as u64 * (1 + pass.row_len as u64);
        self.passes.iter().map(len).sum::<u64>() - self.partial.len() as u64
    }

    /// Moves the place over `filtered`.
    pub fn advance(&mut self, mut filtered: &[u8]) {
        while let Some(&pass) = self.passes.first() {
            let missing = 1 + pass.row_len - self.partial.len();
            let Some(end) = filtered.split_off(..missing) else {
                return self.partial.extend(filtered);
            };
            self.partial.extend(end);

            let filter = RowFilter::numbered(self.partial[0]).unwrap_or(RowFilter::None);
            let row = &mut self.partial[1..];
            self.above.resize(pass.row_len, 0);
            filter.undo(pass.pixel_len, &self.above, row);
            self.above.copy_from_slice(row);
            self.partial.clear();
            self.pass_rows(1);
        }
    }

    fn pass_rows(&mut self, mut count: u64) {
        while let Some(pass) = self.passes.first_mut()
            && count > 0
        {
            let passed = count.min(pass.rows as u64);
            pass.rows -= passed as usize;
            count -= passed;
            self.rows_done += passed;
            if pass.rows == 0 {
                self.passes.remove(0);
                self.above.clear();
            }
        }
    }

    /// Appends the label, for contents that start `gap` bytes after it.
    pub fn write(&self, gap: usize, out: &mut Vec<u8>) {
        out.extend(MAGIC);
        out.extend(self.header);
        put_varint(out, self.rows_done);
        put_varint(out, gap as u64);
        for field in [&self.above, &self.partial] {
            put_varint(out, field.len() as u64);
            out.extend(field);
        }
    }

    /// The label at the start of `bytes`, and the contents after its gap.
    pub fn read(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let mut cursor = Cursor::new(bytes.strip_prefix(MAGIC)?);
        let mut label = Self::new(&cursor.array().ok()?)?;
        label.pass_rows(cursor.varint().ok()?);
        let gap = cursor.at_most(bytes.len()).ok()?;
        let above = cursor.counted_bytes().ok()?;
        let partial = cursor.counted_bytes().ok()?;

        let row_len = label.passes.first()?.row_len;
        if ![0, row_len].contains(&above.len()) || partial.len() > row_len {
            return None;
        }
        label.above = above.into();
        label.partial = partial.into();
        Some((label, cursor.rest().get(gap..)?))
    }
}
