//! Tracing a block's bytes to the phases that hold them, without decoding those.
//!
//! Splits say exactly where their bytes went, and a transform may say so by its portions. Below any
//! other transform the trail ends. The bytes that end up together are a **region**.

use std::cell::Cell;
use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use crate::context::Context;
use crate::filter::{Filter, Instance, Tree, guarded};
use crate::format::block::{Body, Node, Routing};
use crate::format::decode::Decoder;
use crate::format::routing::StretchReader;
use crate::{Error, Result};

/// Routes and the like are decoded up to one part in this many of the block, or to
/// [`LEAST_DECODED`] bytes. That keeps stats much quicker than extraction.
const DECODED_SHARE: usize = 8;
const LEAST_DECODED: usize = 64 << 10;

/// Bytes of a block that count as costing the same.
pub struct Region {
    /// The phases that hold them, in the block's stored order.
    pub phases: Range<usize>,
    /// About what each of them takes.
    pub cost_per_byte: f64,
}

/// The next `len` bytes belong to this region.
#[derive(Clone, Copy)]
pub struct RegionRun {
    pub len: usize,
    pub region: usize,
}

/// The regions of one block.
pub struct Tracer<'a> {
    trees: &'a [Tree],
    context: &'a Context,
    /// How many more bytes may be decoded.
    allowance: Cell<usize>,
    regions: Vec<Region>,
}

impl<'a> Tracer<'a> {
    /// The regions below a block's `root`, and the runs that cover its bytes in order.
    pub fn trace(
        root: &Node<'_>,
        trees: &'a [Tree],
        context: &'a Context,
    ) -> (Vec<Region>, Vec<RegionRun>) {
        let mut tracer = Self {
            trees,
            context,
            allowance: Cell::new(LEAST_DECODED.max(root.len / DECODED_SHARE)),
            regions: Vec::new(),
        };
        let runs = tracer.runs(root, 0);
        (tracer.regions, runs)
    }

    /// The runs that cover `node`. It is one region if it is a coder, or cannot be followed.
    fn runs(&mut self, node: &Node<'_>, first_phase: usize) -> Vec<RegionRun> {
        let traced = match &node.body {
            Body::Coder(_) => None,
            Body::Transform { streams, .. } => self.through_transform(node, streams, first_phase),
            Body::Split { children, routing } => {
                self.through_split(node.len, children, routing.as_deref(), first_phase)
            }
        };
        traced.unwrap_or_else(|| {
            let phases = first_phase..first_phase + phase_count(node);
            let region = self.add_region(phases, node.stored_len() as f64, node.len);
            vec![RegionRun {
                len: node.len,
                region,
            }]
        })
    }

    fn add_region(&mut self, phases: Range<usize>, cost: f64, len: usize) -> usize {
        self.regions.push(Region {
            phases,
            cost_per_byte: cost / len as f64,
        });
        self.regions.len() - 1
    }

    fn through_split(
        &mut self,
        len: usize,
        children: &[Node<'_>],
        routing: Option<&Routing<'_>>,
        mut first_phase: usize,
    ) -> Option<Vec<RegionRun>> {
        let mut runs_by_child = Vec::new();
        for child in children {
            runs_by_child.push(VecDeque::from(self.runs(child, first_phase)));
            first_phase += phase_count(child);
        }
        let Some(routing) = routing else {
            return Some(runs_by_child.into_iter().flatten().collect());
        };

        let lengths = self.decode(&routing.lengths).ok()?;
        let routes = self.decode(&routing.routes).ok()?;
        let mut stretches = StretchReader::new(routing, &lengths, &routes, len);
        let mut runs = Vec::new();
        while let Some(mut stretch) = stretches.next_stretch().ok()? {
            let child_runs = &mut runs_by_child[stretch.phase];
            while stretch.len > 0 {
                let next = child_runs.front_mut()?;
                let len = next.len.min(stretch.len);
                runs.push(RegionRun { len, ..*next });
                stretch.len -= len;
                next.len -= len;
                child_runs.pop_front_if(|run| run.len == 0);
            }
        }
        Some(runs)
    }

    fn through_transform(
        &mut self,
        node: &Node<'_>,
        streams: &[Option<Node<'_>>],
        first_phase: usize,
    ) -> Option<Vec<RegionRun>> {
        let name = node.filter.name;
        let Ok(Instance::Transform(transform)) = Filter::decoder(name, node.filter.version) else {
            return None;
        };
        let stream = |number: usize| match streams.get(number) {
            Some(Some(stream)) => self.decode(stream),
            _ => Ok(Vec::new()),
        };
        let mut portions =
            guarded(name, || transform.decoder().portions(node.len, &stream)).ok()?;
        portions.retain(|portion| portion.len > 0);
        let mut lens = portions.iter().map(|portion| portion.len);
        if lens.try_fold(0, usize::checked_add) != Some(node.len) {
            return None;
        }

        // The phases and the stored bytes before each stream, and after the last.
        let mut before = vec![(first_phase, 0)];
        for stream in streams {
            let (phases, stored) = before[before.len() - 1];
            before.push(stream.as_ref().map_or((phases, stored), |stream| {
                (phases + phase_count(stream), stored + stream.stored_len())
            }));
        }
        let before = |stream: usize| before[stream.min(streams.len())];

        let mut lens: HashMap<&Range<usize>, usize> = HashMap::new();
        for portion in &portions {
            *lens.entry(&portion.streams).or_default() += portion.len;
        }
        let own_cost = |streams: &Range<usize>| {
            1 + before(streams.end)
                .1
                .saturating_sub(before(streams.start).1)
        };
        // Each portion bears its share of the parameters, and of the streams that none names.
        let all_own: usize = lens.keys().map(|streams| own_cost(streams)).sum();
        let scale = node.stored_len() as f64 / all_own as f64;

        let mut regions = HashMap::new();
        let runs = portions.iter().map(|portion| {
            let streams = &portion.streams;
            let region = *regions.entry(streams).or_insert_with(|| {
                let phases = before(streams.start).0..before(streams.end.max(streams.start)).0;
                self.add_region(phases, scale * own_cost(streams) as f64, lens[streams])
            });
            RegionRun {
                len: portion.len,
                region,
            }
        });
        Some(runs.collect())
    }

    fn decode(&self, node: &Node<'_>) -> Result<Vec<u8>> {
        let mut work = 0usize;
        node.walk(&mut |below| work = work.saturating_add(below.len));
        let left = self.allowance.get().checked_sub(work);
        self.allowance
            .set(left.ok_or_else(|| Error::limit("the stream is too long to decode for stats"))?);

        let decoder = Decoder::new(node, self.trees)?;
        self.context.check_memory(decoder.memory(node))?;
        decoder.decode(node)
    }
}

/// How many phases lie below `node`. A split's routes are none.
fn phase_count(node: &Node<'_>) -> usize {
    match &node.body {
        Body::Coder(_) => 1,
        Body::Transform { .. } => node.below().map(phase_count).sum(),
        Body::Split { children, .. } => children.iter().map(phase_count).sum(),
    }
}
