//! What a partitioner is given, and what it gives back.

use super::{Cost, Error, ErrorKind, Histogram, Kind, Result, Summary};

/// Prices a phase, with its framing, under the coders that will run on it.
pub trait Pricer {
    /// A quick estimate.
    fn estimate(&self, summary: &Summary) -> Cost;

    /// The real price, as nearly as a histogram tells it.
    fn price(&self, histogram: &Histogram) -> Option<Cost>;
}

/// The bytes to partition, and what is known about them.
pub struct Survey<'a> {
    bytes: &'a [u8],
    joins: &'a [usize],
    pricer: &'a dyn Pricer,
}

impl<'a> Survey<'a> {
    /// A survey of one member's `bytes`.
    pub const fn new(bytes: &'a [u8], pricer: &'a dyn Pricer) -> Self {
        Self {
            bytes,
            joins: &[],
            pricer,
        }
    }

    /// Sets [`joins`](Self::joins).
    #[must_use]
    pub const fn with_joins(self, joins: &'a [usize]) -> Self {
        Self { joins, ..self }
    }

    /// The bytes to cover.
    pub const fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The rising offsets at which one member ends and the next starts. A sample has none.
    pub const fn joins(&self) -> &'a [usize] {
        self.joins
    }

    /// What a phase will cost.
    pub const fn pricer(&self) -> &'a dyn Pricer {
        self.pricer
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stretch {
    pub len: usize,
    pub phase: usize,
}

/// What a partitioner has already found out about one of its phases.
#[derive(Clone, Debug, Default)]
pub(crate) struct PhaseHints {
    pub histogram: Option<Box<Histogram>>,
    pub kind: Option<Kind>,
}

/// Stretches that cover some bytes from the start, each routed to a phase.
#[derive(Clone, Debug, Default)]
pub struct Partition {
    pub(crate) stretches: Vec<Stretch>,
    pub(crate) phases: Vec<PhaseHints>,
}

impl Partition {
    /// A partition that covers nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes the next `len` bytes a phase of their own, and returns its number.
    pub fn cut(&mut self, len: usize) -> usize {
        let phase = self.phases.len();
        self.route(len, phase);
        phase
    }

    /// Sends the next `len` bytes to a phase. Phases are numbered from 0; one that gets no bytes is dropped.
    pub fn route(&mut self, len: usize, phase: usize) {
        self.hints(phase);
        match self.stretches.last_mut() {
            Some(last) if last.phase == phase => last.len += len,
            _ if len > 0 => self.stretches.push(Stretch { len, phase }),
            _ => {}
        }
    }

    /// Hands on the exact histogram of a phase, so that its coder need not count again.
    pub fn set_histogram(&mut self, phase: usize, histogram: Histogram) {
        self.hints(phase).histogram = Some(Box::new(histogram));
    }

    /// Says what kind of data a phase holds. Levels choose their candidates by what `kinds` says.
    pub fn set_kind(&mut self, phase: usize, kind: Kind) {
        self.hints(phase).kind = Some(kind);
    }

    /// As [`set_kind`](Self::set_kind), by the kind's name in lower case. Another label says nothing.
    pub fn set_label(&mut self, phase: usize, label: &'static str) {
        self.hints(phase).kind = Kind::labelled(label);
    }

    fn hints(&mut self, phase: usize) -> &mut PhaseHints {
        if phase >= self.phases.len() {
            self.phases.resize_with(phase + 1, PhaseHints::default);
        }
        &mut self.phases[phase]
    }

    /// Checks that it covers `len` bytes, drops the phases that got none, and closes the gaps in
    /// the numbering.
    pub(crate) fn covering(mut self, len: usize) -> Result<Self> {
        let mut lens = self.stretches.iter().map(|stretch| stretch.len);
        if lens.try_fold(0, usize::checked_add) != Some(len) {
            return Err(Error::new(
                ErrorKind::Filter,
                "its stretches do not cover the bytes",
            ));
        }

        let mut used = vec![false; self.phases.len()];
        for stretch in &self.stretches {
            used[stretch.phase] = true;
        }

        let mut new_numbers = Vec::with_capacity(used.len());
        let mut used_count = 0;
        for &is_used in &used {
            new_numbers.push(used_count);
            used_count += usize::from(is_used);
        }
        for stretch in &mut self.stretches {
            stretch.phase = new_numbers[stretch.phase];
        }

        let mut used = used.into_iter();
        self.phases.retain(|_| used.next() == Some(true));
        Ok(self)
    }
}
