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

/// Deals the children's bytes back into `out`.
pub fn scatter(
    routing: &Routing<'_>,
    lengths: &[u8],
    routes: &[u8],
    mut children: Vec<&[u8]>,
    out: &mut [u8],
) -> Result<()> {
    let mut lengths = Cursor::new(lengths);
    let mut routes = Cursor::new(routes);
    let mut starts = vec![usize::MAX; children.len()];
    let mut offset = 0;
    let mut child = children.len() - 1;
    let most_units = out.len() / routing.unit;

    while offset < out.len() {
        let left = out.len() - offset;
        let len = (lengths.at_most(most_units)? + 1) * routing.unit;
        child += 1 + routes.at_most(children.len() - 1)?;
        if child >= children.len() {
            child -= children.len();
        }

        // Only the last stretch may overshoot, and by less than a unit.
        let stretch = children[child]
            .split_off(..len.min(left))
            .filter(|_| len < left + routing.unit);
        let stretch = stretch
            .ok_or_else(|| Error::damaged("a stretch is longer than what is left for it"))?;
        out[offset..offset + stretch.len()].copy_from_slice(stretch);
        starts[child] = starts[child].min(offset);
        offset += stretch.len();
    }

    if starts != routing.starts {
        return Err(Error::damaged(
            "a split's children do not start where it says",
        ));
    }
    lengths.finish().and(routes.finish())
}
