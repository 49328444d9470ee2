//! The two side streams of a routed split: each stretch's length, and the child that it goes to.

use super::block::Routing;
use crate::filter::{Cursor, Stretch, put_varint};
use crate::{Error, Result};

/// A routed split's stretches before the side streams are coded.
pub struct SideStreams {
    pub unit: usize,
    pub starts: Vec<usize>,
    pub lengths: Vec<u8>,
    pub routes: Vec<u8>,
}

impl SideStreams {
    /// Neighbouring stretches go to different children, and every child gets some.
    pub fn new(stretches: &[Stretch], children: usize) -> Self {
        let unit = stretches.iter().rev().skip(1).fold(0, |unit, stretch| gcd(stretch.len, unit)).max(1);
        let mut sides =
            Self { unit, starts: vec![usize::MAX; children], lengths: Vec::new(), routes: Vec::new() };
        let (mut offset, mut previous) = (0, children - 1);
        for stretch in stretches {
            put_varint(&mut sides.lengths, (stretch.len.div_ceil(unit) - 1) as u64);
            let step = if stretch.phase > previous { stretch.phase } else { stretch.phase + children }
                - previous
                - 1;
            put_varint(&mut sides.routes, step as u64);
            sides.starts[stretch.phase] = sides.starts[stretch.phase].min(offset);
            (offset, previous) = (offset + stretch.len, stretch.phase);
        }
        sides
    }
}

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
    let (mut lengths, mut routes) = (Cursor::new(lengths), Cursor::new(routes));
    let mut starts = vec![usize::MAX; children.len()];
    let (mut offset, mut child) = (0, children.len() - 1);
    let most_units = out.len() / routing.unit;
    while offset < out.len() {
        let left = out.len() - offset;
        let len = (lengths.at_most(most_units)? + 1) * routing.unit;
        child += 1 + routes.at_most(children.len() - 1)?;
        if child >= children.len() {
            child -= children.len();
        }
        let stretch = children[child].split_off(..len.min(left)).filter(|_| len < left + routing.unit);
        let stretch =
            stretch.ok_or_else(|| Error::damaged("a stretch is longer than what is left for it"))?;
        out[offset..offset + stretch.len()].copy_from_slice(stretch);
        starts[child] = starts[child].min(offset);
        offset += stretch.len();
    }
    if starts != routing.starts {
        return Err(Error::damaged("a split's children do not start where it says"));
    }
    lengths.finish().and(routes.finish())
}
