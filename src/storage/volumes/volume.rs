//! One volume, as it was listed.

use std::ops::Range;

use crate::format::volumes::LEAST_VOLUME_SIZE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Volume {
    pub number: u64,
    pub len: u64,
}

impl Volume {
    pub fn first_bytes(self) -> (u64, Range<u64>) {
        (self.number, 0..self.len.min(LEAST_VOLUME_SIZE))
    }
}
