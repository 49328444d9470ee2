//! Leaving out the bytes of a pixel that say nothing, such as an alpha that is always opaque.

use crate::filter::{Cursor, Error, Result};

/// Where one byte of every pixel comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColourChannel {
    Stored,
    /// It equals the byte before it in the pixel.
    Copy,
    Constant(u8),
}

/// One [`ColourChannel`] for each byte of a pixel. At least one is stored, and the first is no copy.
#[derive(Clone, Debug)]
pub struct Channels(Vec<ColourChannel>);

impl Channels {
    /// Those that store the least of `pixels`, which is not empty.
    pub fn of(pixels: &[u8], pixel_len: usize) -> Self {
        let all = || pixels.chunks_exact(pixel_len);
        let channel = |index: usize| {
            if all().all(|pixel| pixel[index] == pixels[index]) {
                ColourChannel::Constant(pixels[index])
            } else if index > 0 && all().all(|pixel| pixel[index] == pixel[index - 1]) {
                ColourChannel::Copy
            } else {
                ColourChannel::Stored
            }
        };
        let mut channels: Vec<_> = (0..pixel_len).map(channel).collect();
        if !channels.contains(&ColourChannel::Stored) {
            channels[0] = ColourChannel::Stored;
        }
        Self(channels)
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        for channel in &self.0 {
            match *channel {
                ColourChannel::Stored => out.push(0),
                ColourChannel::Copy => out.push(1),
                ColourChannel::Constant(value) => out.extend([2, value]),
            }
        }
    }

    pub fn read(cursor: &mut Cursor<'_>, pixel_len: usize) -> Result<Self> {
        let mut channels = Vec::new();
        for _ in 0..pixel_len {
            channels.push(match cursor.at_most(2)? {
                0 => ColourChannel::Stored,
                1 => ColourChannel::Copy,
                _ => ColourChannel::Constant(cursor.byte()?),
            });
        }
        if !channels.contains(&ColourChannel::Stored) || channels[0] == ColourChannel::Copy {
            return Err(Error::damaged("a band's channels have no source"));
        }
        Ok(Self(channels))
    }

    pub fn stored_count(&self) -> usize {
        self.stored_indices().count()
    }

    fn stored_indices(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&index| self.0[index] == ColourChannel::Stored)
    }

    /// Keeps only the stored bytes of `pixels`.
    pub fn narrow(&self, pixels: &mut Vec<u8>) {
        let indices: Vec<_> = self.stored_indices().collect();
        if indices.len() == self.0.len() {
            return;
        }
        let mut kept = 0;
        for start in (0..pixels.len()).step_by(self.0.len()) {
            for index in &indices {
                pixels[kept] = pixels[start + index];
                kept += 1;
            }
        }
        pixels.truncate(kept);
    }

    /// Fills `row` from its `stored` bytes.
    pub fn widen(&self, stored: &[u8], row: &mut [u8]) {
        if stored.len() == row.len() {
            return row.copy_from_slice(stored);
        }
        let stored_count = self.stored_count();
        let mut source = 0;
        for (index, channel) in self.0.iter().enumerate() {
            let pixels = row.chunks_exact_mut(self.0.len());
            match *channel {
                ColourChannel::Constant(value) => pixels.for_each(|pixel| pixel[index] = value),
                ColourChannel::Copy => pixels.for_each(|pixel| pixel[index] = pixel[index - 1]),
                ColourChannel::Stored => {
                    for (pixel, stored) in pixels.zip(stored.chunks_exact(stored_count)) {
                        pixel[index] = stored[source];
                    }
                    source += 1;
                }
            }
        }
    }
}
