//! What a partitioner is given, and what it gives back.

use super::{Cost, Histogram, Kind, Summary};

/// Prices a phase, with its framing, under the coders that will run on it.
pub trait Pricer {
    /// A quick estimate.
    fn estimate(&self, summary: &Summary) -> Cost;

    /// The real price, as nearly as a histogram tells it.
    fn price(&self, histogram: &Histogram) -> Option<Cost>;
}

/// The bytes to partition, and what is known about them.
pub struct Survey<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) joins: &'a [usize],
    pub(crate) pricer: &'a dyn Pricer,
}

impl<'a> Survey<'a> {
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
pub(crate) struct Findings {
    pub histogram: Option<Box<Histogram>>,
    pub kind: Option<Kind>,
}

/// Stretches that cover some bytes from the start, each routed to a phase.
#[derive(Clone, Debug, Default)]
pub struct Partition {
    pub(crate) stretches: Vec<Stretch>,
    pub(crate) phases: Vec<Findings>,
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
        self.findings(phase);
        match self.stretches.last_mut() {
            Some(last) if last.phase == phase => last.len += len,
            _ if len > 0 => self.stretches.push(Stretch { len, phase }),
            _ => {}
        }
    }

    /// Hands on the exact histogram of a phase, so that its coder need not count again.
    pub fn set_histogram(&mut self, phase: usize, histogram: Histogram) {
        self.findings(phase).histogram = Some(Box::new(histogram));
    }

    /// Says what kind of data a phase holds. Levels choose their candidates by what `kinds` says.
    pub fn set_kind(&mut self, phase: usize, kind: Kind) {
        self.findings(phase).kind = Some(kind);
    }

    /// As [`set_kind`](Self::set_kind), by the kind's name in lower case. Another label says nothing.
    pub fn set_label(&mut self, phase: usize, label: &'static str) {
        self.findings(phase).kind = Kind::labelled(label);
    }

    fn findings(&mut self, phase: usize) -> &mut Findings {
        if phase >= self.phases.len() {
            self.phases.resize_with(phase + 1, Findings::default);
        }
        &mut self.phases[phase]
    }

    /// Drops the phases that got no bytes, and closes the gaps in the numbering.
    pub(crate) fn compacted(mut self) -> Self {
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
        self
    }
}
