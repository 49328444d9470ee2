//! The two side streams of a routed split: each stretch's length, and the child that it goes to.

use super::block::Routing;
use crate::filter::{Cursor, Stretch, put_varint};
use crate::{Error, Result};

/// A routed split's stretches before the side streams are coded.
pub struct SideStreams {
    /// The greatest length of which every stretch but the last is a multiple.
    pub unit: usize,
    /// Where each child's first stretch starts.
    pub starts: Vec<usize>,
    pub lengths: Vec<u8>,
    pub routes: Vec<u8>,
}

impl SideStreams {
    /// Neighbouring stretches go to different children, and every child gets some.
    pub fn new(stretches: &[Stretch], children: usize) -> Self {
        let all_but_last = stretches.iter().rev().skip(1);
        let unit = all_but_last
            .fold(0, |unit, stretch| gcd(stretch.len, unit))
            .max(1);
        let mut sides = Self {
            unit,
            starts: vec![usize::MAX; children],
            lengths: Vec::new(),
            routes: Vec::new(),
        };

        let mut offset = 0;
        let mut previous = children - 1;
        for stretch in stretches {
            put_varint(&mut sides.lengths, (stretch.len.div_ceil(unit) - 1) as u64);
            // A route counts the children that are passed over, round the ring from the previous one.
            let passed_over = (stretch.phase + children - previous - 1) % children;
            put_varint(&mut sides.routes, passed_over as u64);
            sides.starts[stretch.phase] = sides.starts[stretch.phase].min(offset);
            offset += stretch.len;
            previous = stretch.phase;
        }
        sides
    }
}

/// The greatest common divisor, by Euclid's algorithm.
fn gcd(a: usize, b: usize) -> usize {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// Reads the stretches of a routed split from its two side streams.
pub struct StretchReader<'a> {
    lengths: Cursor<'a>,
    routes: Cursor<'a>,
    unit: usize,
    children: usize,
    previous_child: usize,
    /// The bytes of the split that no stretch has covered yet.
    left: usize,
}

impl<'a> StretchReader<'a> {
    /// A reader for a split of `len` bytes.
    pub const fn new(
        routing: &Routing<'_>,
        lengths: &'a [u8],
        routes: &'a [u8],
        len: usize,
    ) -> Self {
        Self {
            lengths: Cursor::new(lengths),
            routes: Cursor::new(routes),
            unit: routing.unit,
            children: routing.starts.len(),
            previous_child: routing.starts.len() - 1,
            left: len,
        }
    }

    /// The next stretch, until the split is covered.
    #[inline]
    pub fn next_stretch(&mut self) -> Result<Option<Stretch>> {
        if self.left == 0 {
            return Ok(None);
        }
        // Only the last stretch may overshoot, and by less than a unit.
        let most_units = self.left.div_ceil(self.unit);
        let units = self.lengths.at_most(usize::MAX)?.saturating_add(1);
        if units > most_units {
            return Err(too_long());
        }
        let len = self.left.min(units * self.unit);
        let mut phase = self.previous_child + 1 + self.routes.at_most(self.children - 1)?;
        if phase >= self.children {
            phase -= self.children;
        }

        self.left -= len;
        self.previous_child = phase;
        Ok(Some(Stretch { len, phase }))
    }
}

fn too_long() -> Error {
    Error::damaged("a stretch is longer than what is left for it")
}

/// Deals the children's bytes back into `out`.
pub fn scatter(
    routing: &Routing<'_>,
    lengths: &[u8],
    routes: &[u8],
    mut children: Vec<&[u8]>,
    out: &mut [u8],
) -> Result<()> {
    let mut stretches = StretchReader::new(routing, lengths, routes, out.len());
    let mut starts = vec![usize::MAX; children.len()];
    let mut offset = 0;
    while let Some(Stretch { len, phase }) = stretches.next_stretch()? {
        let stretch = children[phase].split_off(..len).ok_or_else(too_long)?;
        out[offset..offset + len].copy_from_slice(stretch);
        starts[phase] = starts[phase].min(offset);
        offset += len;
    }

    if starts != routing.starts {
        return Err(Error::damaged(
            "a split's children do not start where it says",
        ));
    }
    stretches.lengths.finish().and(stretches.routes.finish())
}
