//! What a coder is given, and what it gives back.

use std::cell::OnceCell;

use super::{Histogram, Tree};

/// The bytes that one coder codes with one table.
#[derive(Debug)]
pub struct Phase<'a> {
    bytes: &'a [u8],
    trees: &'a [Tree],
    histogram: OnceCell<Histogram>,
}

impl<'a> Phase<'a> {
    /// A phase of `bytes`, which may be coded with any of `trees`.
    pub const fn new(bytes: &'a [u8], trees: &'a [Tree]) -> Self {
        Self {
            bytes,
            trees,
            histogram: OnceCell::new(),
        }
    }

    pub(crate) fn with_histogram(self, histogram: Option<Histogram>) -> Self {
        Self {
            histogram: histogram.map_or(self.histogram, OnceCell::from),
            ..self
        }
    }

    /// The bytes to code.
    pub const fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The trained trees on offer.
    pub const fn trees(&self) -> &'a [Tree] {
        self.trees
    }

    /// The histogram of the bytes, counted at most once for all the coders in a trial.
    pub fn histogram(&self) -> &Histogram {
        self.histogram.get_or_init(|| Histogram::of(self.bytes))
    }
}

/// A coded phase.
#[derive(Clone, Debug)]
pub struct Coded {
    pub(crate) table: Vec<u8>,
    pub(crate) payload: Vec<u8>,
    pub(crate) tree: Option<u8>,
}

impl Coded {
    /// `table` says how the phase is coded and counts as overhead; `payload` is the rest.
    pub const fn new(table: Vec<u8>, payload: Vec<u8>) -> Self {
        Self {
            table,
            payload,
            tree: None,
        }
    }

    /// The table.
    pub fn table(&self) -> &[u8] {
        &self.table
    }

    /// The payload.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// Asks the archive to store `tree`, one of [`Phase::trees`], for the decoder.
    #[must_use]
    pub fn needing(self, tree: &Tree) -> Self {
        Self {
            tree: Some(tree.number()),
            ..self
        }
    }
}
