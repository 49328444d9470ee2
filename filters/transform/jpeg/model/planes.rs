//! What is remembered of the blocks that are coded, for predicting their neighbours.

use super::edges::Side;
use crate::filters::transform::jpeg::picture::Picture;

/// One coded block. Its arrays are in natural order: 8 × vertical frequency + horizontal frequency.
#[derive(Clone)]
#[repr(C, align(32))]
pub struct BlockSummary {
    /// The coefficients, with the DC value's error in its place.
    pub values: [i16; 64],
    /// Each value less its prediction.
    pub errors: [i16; 64],
    /// A running mean of the errors' sizes, over this block and those above and before it.
    pub trend: [u16; 64],
    /// A mean of each error's size, the four sizes around it, and its trend.
    pub blend: [u16; 64],
    pub bottom: [Side; 8],
    pub right: [Side; 8],
    /// The last diagonal that has a value other than zero.
    pub reach: usize,
}

impl BlockSummary {
    #[inline(always)]
    pub fn size(&self, at: usize) -> i32 {
        size_of_error(self.errors[at]).into()
    }
}

/// An error's magnitude in sixteenths, held below 2^14.
#[inline(always)]
pub fn size_of_error(error: i16) -> u16 {
    16 * error.unsigned_abs().min(1023)
}

/// Stands for a block that does not exist.
static BLANK: BlockSummary = BlockSummary {
    values: [0; 64],
    errors: [0; 64],
    trend: [0; 64],
    blend: [0; 64],
    bottom: [Side::FLAT; 8],
    right: [Side::FLAT; 8],
    reach: 0,
};

/// The blocks that a block is predicted from.
pub struct Neighbours<'a> {
    pub above: &'a BlockSummary,
    pub left: &'a BlockSummary,
    pub above_left: &'a BlockSummary,
    pub above_right: &'a BlockSummary,
    /// The blocks at the same place in the last component, and in the one before that.
    pub earlier: [&'a BlockSummary; 2],
    pub has_above: bool,
    pub has_left: bool,
    pub has_earlier: bool,
    /// The quantiser's steps, in zigzag order.
    pub steps: &'a [u8; 64],
}

/// One component's latest lines of blocks: a row of MCUs and one line more, in a ring.
struct Plane {
    across: usize,
    down: usize,
    columns: usize,
    lines_done: usize,
    steps: [u8; 64],
    lines: Vec<Vec<BlockSummary>>,
}

impl Plane {
    fn line(&self, y: usize) -> &[BlockSummary] {
        &self.lines[y % self.lines.len()]
    }
}

/// The planes of all of a picture's components.
pub struct Planes(Vec<Plane>);

/// What surrounds the line of blocks that is being coded.
pub struct Surroundings<'a> {
    plane: &'a Plane,
    above: &'a [BlockSummary],
    /// The line at the same height in each of two earlier components, and its blocks across an MCU.
    earlier: [(&'a [BlockSummary], usize); 2],
}

impl Planes {
    /// The most memory that they take: one line more is at most twice a row.
    pub const fn memory(row_blocks: usize) -> usize {
        2 * row_blocks * size_of::<BlockSummary>()
    }

    pub fn new(picture: &Picture) -> Self {
        let planes = picture.components.iter().map(|component| Plane {
            across: component.across,
            down: component.down,
            columns: picture.mcu_columns() * component.across,
            lines_done: 0,
            steps: *picture.steps(component),
            lines: vec![Vec::new(); component.down + 1],
        });
        Self(planes.collect())
    }

    pub fn columns(&self, component: usize) -> usize {
        self.0[component].columns
    }

    /// Takes the oldest line of `component` as room for the next.
    pub fn take_line(&mut self, component: usize) -> Vec<BlockSummary> {
        let plane = &mut self.0[component];
        let mut line = std::mem::take(&mut plane.lines[plane.lines_done % (plane.down + 1)]);
        line.resize(plane.columns, BLANK.clone());
        line
    }

    pub fn add_line(&mut self, component: usize, line: Vec<BlockSummary>) {
        let plane = &mut self.0[component];
        plane.lines[plane.lines_done % (plane.down + 1)] = line;
        plane.lines_done += 1;
    }

    pub fn surroundings(&self, component: usize) -> Surroundings<'_> {
        let plane = &self.0[component];
        let y = plane.lines_done;
        let earlier = [1, 2].map(|back| match component.checked_sub(back) {
            Some(index) => {
                let other = &self.0[index];
                (other.line(y * other.down / plane.down), other.across)
            }
            None => (&[][..], 0),
        });
        Surroundings {
            plane,
            above: if y == 0 { &[] } else { plane.line(y - 1) },
            earlier,
        }
    }
}

impl<'a> Surroundings<'a> {
    /// The neighbours of the block that comes after those in `line`.
    #[inline(always)]
    pub fn of_next(&self, line: &'a [BlockSummary]) -> Neighbours<'a> {
        let x = line.len();
        let at = |line: &'a [BlockSummary], x: usize| line.get(x).unwrap_or(&BLANK);
        let earlier = |(line, across)| {
            at(
                line,
                ((x * across) as u32 / self.plane.across as u32) as usize,
            )
        };
        Neighbours {
            above: at(self.above, x),
            left: at(line, x.wrapping_sub(1)),
            above_left: at(self.above, x.wrapping_sub(1)),
            above_right: at(self.above, x + 1),
            earlier: [earlier(self.earlier[0]), earlier(self.earlier[1])],
            has_above: !self.above.is_empty(),
            has_left: x > 0,
            has_earlier: !self.earlier[0].0.is_empty(),
            steps: &self.plane.steps,
        }
    }
}
