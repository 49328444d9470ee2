//! PNG's IDAT chunks, among which one zlib stream is spread.

use std::ops::Range;

pub const IDAT: &[u8] = b"IDAT";
/// A chunk's length and type.
pub const HEADER_LEN: usize = 8;
pub const CRC_LEN: usize = 4;

/// The data of consecutive IDAT chunks in some bytes.
pub struct Chunks<'a> {
    bytes: &'a [u8],
    /// The last may reach past the bytes.
    data: Vec<Range<usize>>,
}

/// A step in spreading a stream among chunks again.
#[derive(Clone, Copy, Debug)]
pub enum Fragment<'a> {
    /// A whole chunk with this much data, and the right CRC.
    Chunk(usize),
    /// These bytes, and then this much data.
    Loose(&'a [u8], usize),
}

impl<'a> Chunks<'a> {
    /// `bytes` start with a chunk's header, or else with the last `data_left` bytes of a chunk's data.
    pub fn new(bytes: &'a [u8], data_left: Option<usize>) -> Self {
        let mut data = Vec::new();
        let mut at = 0;
        if let Some(len) = data_left {
            data.push(0..len);
            at = len + CRC_LEN;
        }
        while let Some((len, rest)) = bytes.get(at..).and_then(<[u8]>::split_first_chunk)
            && rest.starts_with(IDAT)
            && let Ok(len) = usize::try_from(i32::from_be_bytes(*len))
        {
            let start = at + HEADER_LEN;
            data.push(start..start + len);
            at = start + len + CRC_LEN;
        }
        Self { bytes, data }
    }

    /// Where the last chunk ends, which may be past the end of the bytes.
    pub fn end(&self) -> usize {
        self.data.last().map_or(0, |data| data.end + CRC_LEN)
    }

    /// Whether the bytes show that no more chunks follow.
    pub fn are_all_present(&self) -> bool {
        self.end() + HEADER_LEN <= self.bytes.len()
    }

    fn present(&self, data: &Range<usize>) -> &'a [u8] {
        &self.bytes[data.start..data.end.min(self.bytes.len())]
    }

    /// The data, end to end.
    pub fn joined(&self) -> Vec<u8> {
        let parts: Vec<_> = self.data.iter().map(|data| self.present(data)).collect();
        parts.concat()
    }

    /// Where the first `len` bytes of the data end, and how much of that chunk's data is left there.
    pub fn locate(&self, mut len: usize) -> Option<(usize, usize)> {
        for data in &self.data {
            if len <= data.len() {
                return Some((data.start + len, data.len() - len));
            }
            len -= data.len();
        }
        None
    }

    /// The steps that make all of the bytes from the data.
    pub fn fragments(&self) -> Vec<Fragment<'a>> {
        let mut fragments = Vec::new();
        let mut at = 0;
        for data in &self.data {
            let present = self.present(data);
            let stored_crc = self.bytes.get(data.end..data.end + CRC_LEN);
            if data.start >= HEADER_LEN && stored_crc == Some(&crc(present)) {
                let before = &self.bytes[at..data.start - HEADER_LEN];
                if !before.is_empty() {
                    fragments.push(Fragment::Loose(before, 0));
                }
                fragments.push(Fragment::Chunk(present.len()));
                at = data.end + CRC_LEN;
            } else if data.start + present.len() > at {
                fragments.push(Fragment::Loose(&self.bytes[at..data.start], present.len()));
                at = data.start + present.len();
            }
        }
        if at < self.bytes.len() {
            fragments.push(Fragment::Loose(&self.bytes[at..], 0));
        }
        fragments
    }
}

/// The CRC of an IDAT chunk that holds `data`.
pub fn crc(data: &[u8]) -> [u8; CRC_LEN] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(IDAT);
    hasher.update(data);
    hasher.finalize().to_be_bytes()
}
