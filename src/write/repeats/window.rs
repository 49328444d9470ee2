//! The latest stored bytes, against which a repeat is matched byte by byte.

use std::collections::VecDeque;

/// The window grows and moves on by this many bytes at a time.
pub const SEGMENT_LEN: usize = 1 << 20;

/// It grows to this length whether or not anything repeats.
const LEAST_SEGMENTS: usize = 16;

pub struct Window {
    /// All are full but the last.
    segments: VecDeque<Vec<u8>>,
    max_segments: usize,
    /// Whether to grow past the least length. Fresh memory costs more than hashing what leaves.
    pub may_grow: bool,
    /// The positions of the first byte that it holds, and of the byte after its last.
    start: u64,
    end: u64,
}

impl Window {
    /// Memory is taken only as bytes arrive.
    pub fn new(capacity: usize) -> Self {
        Self {
            segments: VecDeque::new(),
            max_segments: (capacity / SEGMENT_LEN).max(1),
            may_grow: true,
            start: 0,
            end: 0,
        }
    }

    pub const fn start(&self) -> u64 {
        self.start
    }

    pub const fn end(&self) -> u64 {
        self.end
    }

    /// Appends `bytes`, and shows `leaving` each segment that has to make room.
    pub fn append(&mut self, mut bytes: &[u8], mut leaving: impl FnMut(&[u8])) {
        while !bytes.is_empty() {
            let mut segment = match self.segments.pop_back_if(|last| last.len() < SEGMENT_LEN) {
                Some(last) => last,
                None => self.empty_segment(&mut leaving),
            };
            let (front, rest) = bytes.split_at(bytes.len().min(SEGMENT_LEN - segment.len()));
            segment.extend_from_slice(front);
            self.segments.push_back(segment);
            self.end += front.len() as u64;
            bytes = rest;
        }
    }

    fn empty_segment(&mut self, leaving: &mut impl FnMut(&[u8])) -> Vec<u8> {
        let len = self.segments.len();
        let is_full = len == self.max_segments || (len >= LEAST_SEGMENTS && !self.may_grow);
        let Some(mut oldest) = self.segments.pop_front_if(|_| is_full) else {
            return Vec::with_capacity(SEGMENT_LEN);
        };
        leaving(&oldest);
        self.start += SEGMENT_LEN as u64;
        oldest.clear();
        oldest
    }

    /// How many bytes at the front of `bytes` equal those from `position` on.
    pub fn match_forwards(&self, position: u64, bytes: &[u8]) -> usize {
        let mut matched = 0;
        while let Some((segment, offset)) = self.locate(position + matched as u64) {
            let stored = &segment[offset..];
            let more = common_prefix(stored, &bytes[matched..]);
            matched += more;
            if more < stored.len() {
                break;
            }
        }
        matched
    }

    /// How many bytes at the back of `bytes` equal those just before `position`.
    pub fn match_backwards(&self, position: u64, bytes: &[u8]) -> usize {
        let mut matched = 0;
        while let Some(last) = position.checked_sub(matched as u64 + 1)
            && let Some((segment, offset)) = self.locate(last)
        {
            let stored = &segment[..=offset];
            let more = common_suffix(stored, &bytes[..bytes.len() - matched]);
            matched += more;
            if more < stored.len() {
                break;
            }
        }
        matched
    }

    /// The segment that holds `position`, and the offset in it.
    fn locate(&self, position: u64) -> Option<(&[u8], usize)> {
        if !(self.start..self.end).contains(&position) {
            return None;
        }
        let distance = (position - self.start) as usize;
        Some((
            &self.segments[distance / SEGMENT_LEN],
            distance % SEGMENT_LEN,
        ))
    }
}

/// Bytes are compared this many at a time, and one by one only in the stride that differs.
const STRIDE: usize = 32;

fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let strides = left.as_chunks::<STRIDE>().0.iter();
    let pairs = strides.zip(right.as_chunks::<STRIDE>().0);
    let len = STRIDE * pairs.take_while(|(left, right)| left == right).count();

    let pairs = left[len..].iter().zip(&right[len..]);
    len + pairs.take_while(|(left, right)| left == right).count()
}

fn common_suffix(left: &[u8], right: &[u8]) -> usize {
    let strides = left.as_rchunks::<STRIDE>().1.iter().rev();
    let pairs = strides.zip(right.as_rchunks::<STRIDE>().1.iter().rev());
    let len = STRIDE * pairs.take_while(|(left, right)| left == right).count();

    let pairs = left
        .iter()
        .rev()
        .skip(len)
        .zip(right.iter().rev().skip(len));
    len + pairs.take_while(|(left, right)| left == right).count()
}
