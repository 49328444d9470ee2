//! Bytes on their way through a chain.

use crate::filter::{Histogram, Kind};

/// Some bytes, which are never empty, with what the filters before have found out about them.
#[derive(Clone, Copy)]
pub struct Data<'a> {
    pub bytes: &'a [u8],
    /// The rising offsets at which one member or claim ends and the next starts.
    pub joins: &'a [usize],
    pub kind: Option<Kind>,
    pub histogram: Option<&'a Histogram>,
}

impl<'a> Data<'a> {
    /// Bytes of which nothing is known.
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            joins: &[],
            kind: None,
            histogram: None,
        }
    }

    pub const fn with_joins(self, joins: &'a [usize]) -> Self {
        Self { joins, ..self }
    }

    /// A `sample` of these bytes. Their joins hold only for one that is all of them.
    pub fn sampled(&self, sample: &'a [u8]) -> Self {
        if sample.len() == self.bytes.len() {
            Self::new(sample).with_joins(self.joins)
        } else {
            Self::new(sample)
        }
    }
}

/// [`Data`] that a transform has made. It owns its bytes, so that whoever codes it can free them early.
pub struct OwnedData {
    pub bytes: Vec<u8>,
    pub joins: Vec<usize>,
    pub kind: Option<Kind>,
}

impl OwnedData {
    pub fn as_data(&self) -> Data<'_> {
        Data {
            kind: self.kind,
            ..Data::new(&self.bytes).with_joins(&self.joins)
        }
    }
}
